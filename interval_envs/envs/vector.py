"""The native Gymnasium vector environment."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from ..support import checks
from .buffers import IDLE, SUCCESS, TERMINATED, TRAPPED, TRUNCATED, VIOLATION
from .core import Core, Observation
from .presenter import METADATA, Presenter

_MODES = {"next-step": AutoresetMode.NEXT_STEP, "same-step": AutoresetMode.SAME_STEP}


def spread_seeds(seed: Any, count: int) -> list[int | None]:
    """One seed for each of `count` environments: `s + i` from a number `s`, or those of a list."""
    if seed is None:
        return [None] * count
    if isinstance(seed, Integral):
        seed = range(int(seed), int(seed) + count)
    if not isinstance(seed, Sequence | np.ndarray) or len(seed) != count:
        raise ValueError(f"seed must be a whole number or a list of {count}, got {checks.shown(seed)}")
    return [None if each is None else checks.whole("seed", each, 0, 2**128) for each in seed]


class IntervalVectorEnv(gym.vector.VectorEnv[Observation, Any, np.ndarray]):
    """`num_envs` worlds of `core_type` in one compiled call. Each agent of each world is a slot."""

    core_type: ClassVar[Any]

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        matches = (mode for name, mode in _MODES.items() if autoreset_mode in (name, mode, mode.value))
        self.autoreset_mode = next(matches, None)
        if self.autoreset_mode is None:
            raise ValueError(checks.unknown("autoreset_mode", autoreset_mode, _MODES))
        self.core: Core = self.core_type(num_envs, **arguments)
        self.num_envs = self.core.num_slots
        self.single_action_space = self.core.action_space
        self.single_observation_space = self.core.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.metadata = {**METADATA, **self.core.hints, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._presenter = None if render_mode is None else Presenter(self.core, render_mode)
        self._started = False
        self._info_rows = {"violation": VIOLATION, "trapped": TRAPPED}
        if self.core.has_goal:
            self._info_rows["is_success"] = SUCCESS

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        seeds = spread_seeds(seed, self.core.num_worlds)
        self.core.reset(seeds, options)
        super().reset(seed=seeds[0])
        self._started = True
        if self._presenter is not None:
            self._presenter.record()
        return self.core.observe(), {}

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        core = self.core
        actions = checks.actions(actions, self.num_envs)
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        core.step(actions)
        flags = core.out.flags.copy()
        info = self._info(flags, ~flags[IDLE])
        if core.multi_agent:
            info["idle"], info["_idle"] = flags[IDLE], np.ones(self.num_envs, np.bool_)
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            self._restart_at_once(flags, info)
        if self._presenter is not None:
            self._presenter.record()
        return core.observe(), core.out.reward.copy(), flags[TERMINATED], flags[TRUNCATED], info

    def render(self) -> tuple[Any, ...] | None:
        """One frame a world; in "human" mode the window shows the first."""
        if self._presenter is None:
            return None
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before render()")
        if self.render_mode == "human":
            self._presenter.render()
            return None
        return tuple(self._presenter.render(world) for world in range(self.core.num_worlds))

    def close_extras(self, **kwargs: Any) -> None:
        if getattr(self, "_presenter", None) is not None:
            self._presenter.close()  # type: ignore[union-attr]

    def _info(self, flags: np.ndarray, present: np.ndarray) -> dict[str, Any]:
        info = {}
        for key, row in self._info_rows.items():
            info[key], info[f"_{key}"] = flags[row], present.copy()
        return info

    def _restart_at_once(self, flags: np.ndarray, info: dict[str, Any]) -> None:
        ended = flags[TERMINATED] | flags[TRUNCATED]
        if not ended.any():
            return
        last = self.core.observe()
        final = np.full(self.num_envs, None, dtype=object)
        for slot in np.flatnonzero(ended).tolist():
            # Copies, so that a stored final observation does not keep the whole batch alive.
            final[slot] = {key: batch[slot].copy() for key, batch in last.items()}
        info.update(final_obs=final, _final_obs=ended, _final_info=ended.copy())
        info["final_info"] = self._info(flags & ended, ended)
        self.core.restart(self.core.out.over.copy())
