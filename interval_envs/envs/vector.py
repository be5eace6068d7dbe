"""The native Gymnasium vector environment."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from ..support import checks
from ..support.limits import MAX_THREADS
from .buffers import IDLE, TERMINATED, TRUNCATED
from .core import Observation, make_core, read_options, unused_seed
from .pitfalls import warn_if_idle_steps_are_counted
from .presenter import METADATA, Presenter
from .single import step_info
from .threads import Team, range_fault

_MODES = {
    "next-step": AutoresetMode.NEXT_STEP,
    "same-step": AutoresetMode.SAME_STEP,
    "disabled": AutoresetMode.DISABLED,
}


def spread_seeds(seed: Any, count: int) -> list[int | None]:
    """One seed for each of `count` environments: `s + i` from a number `s`, or those of a list."""
    if seed is None:
        return [None] * count
    if isinstance(seed := checks.as_whole(seed), Integral):
        seed = range(int(seed), int(seed) + count)
    if not isinstance(seed, Sequence | np.ndarray) or len(seed) != count:
        raise ValueError(f"seed must be a whole number or a list of {count}, got {checks.shown(seed)}")
    return [None if each is None else checks.whole("seed", each, 0, 2**128) for each in seed]


def reset_mask(options: Mapping[str, Any] | None, count: int) -> np.ndarray:
    """Which of `count` sub-environments a reset with these options is for."""
    given = read_options(options).get("reset_mask")
    mask = np.ones(count, np.bool_) if given is None else np.array(given)
    if mask.dtype != np.bool_ or mask.shape != (count,):
        raise ValueError(
            f"reset_mask must be {count} booleans, one per sub-environment, got {checks.shown(given)}"
        )
    return mask


class IntervalVectorEnv(gym.vector.VectorEnv[Observation, Any, np.ndarray]):
    """`num_envs` worlds of `core_type` in one compiled call. Each agent of each world is a sub-environment.

    Args:
        num_envs: The number of worlds. World `i` of a batch seeded `s` has the episodes of a single
            environment seeded `s + i`.
        autoreset_mode: "next-step", "same-step", "disabled", or Gymnasium's `AutoresetMode` for one of them.
        render_mode: None, "rgb_array" or "human". Drawing needs the `render` extra.
        num_threads: Shares the worlds among threads, with the same results. It pays from some thousand
            worlds.
        max_episode_steps: Truncates episodes after this many steps, and raises `max_steps` to match unless
            that is given.
        **arguments: Those of the task.
    """

    core_type: ClassVar[Any]

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        *,
        num_threads: int = 1,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        matches = (mode for name, mode in _MODES.items() if autoreset_mode in (name, mode, mode.value))
        self.autoreset_mode = next(matches, None)
        if self.autoreset_mode is None:
            raise ValueError(checks.unknown("autoreset_mode", autoreset_mode, _MODES))
        # Gymnasium writes "no limit" as -1.
        limit = None if max_episode_steps == -1 else max_episode_steps
        self._time_limit = limit if limit is None else checks.whole("max_episode_steps", limit, 1, 2**63)
        self.core = make_core(self.core_type, num_envs, arguments, self._time_limit)
        self._threads = checks.whole("num_threads", num_threads, 1, MAX_THREADS)
        self.core.team = Team(self.core.out, self._threads)
        self.num_envs = self.core.num_envs
        self.single_action_space = self.core.action_space
        self.single_observation_space = self.core.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.metadata = {**METADATA, **self.core.hints, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._presenter = Presenter(self.core, render_mode)
        self._seeds: list[int] = []
        self._seeded_with: np.random.Generator | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode in every sub-environment, or in some.

        Args:
            seed: One number, or a list with a seed for each world or each sub-environment.
            options: Your own episodes, as the class describes them. `reset_mask`, an array of booleans,
                limits the reset to some sub-environments and leaves the others as they are.
        """
        core, worlds = self.core, self._worlds_to_reset(reset_mask(options, self.num_envs))
        seeds = self._world_seeds(seed)
        if None in seeds and self.np_random is not self._seeded_with:
            first = unused_seed(self)
            seeds = [first + world if each is None else each for world, each in enumerate(seeds)]
        seeds = [each if marked else None for each, marked in zip(seeds, worlds.tolist(), strict=True)]
        core.reset(seeds, read_options(options, but="reset_mask"), worlds)
        if self._threads > 1 and not self._seeds and (fault := range_fault(core)):
            raise ValueError(fault)
        if seed is not None:
            super().reset(seed=seeds[0])
        self._seeded_with = self.np_random
        self._report_seeds(seeds)
        self._presenter.record(stepped=False)
        info = self._info(np.zeros_like(core.out.flags), worlds.repeat(core.agents), self._finished())
        return core.observe(), info

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take actions of shape (num_envs, 1) or (num_envs,). The info has an array for each key."""
        core = self.core
        actions = checks.actions(actions, self.num_envs)
        if not self._seeds:
            raise gym.error.ResetNeeded("call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and core.out.over.any():
            raise gym.error.ResetNeeded(
                f"sub-environment {core.out.over.argmax() * core.agents} has ended and autoreset is disabled:"
                " call reset(options={'reset_mask': ...}) before step()"
            )
        if core.agents > 1:
            warn_if_idle_steps_are_counted()
        core.step(actions)
        if self._time_limit is not None:
            late = core.out.steps >= self._time_limit
            core.out.flags[TRUNCATED] |= late.repeat(core.agents) & ~core.out.flags[IDLE]
            core.out.over[late] = True
        flags = core.out.flags.copy()
        info = self._info(flags, ~flags[IDLE], flags[IDLE])
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            self._restart_at_once(flags, info)
        self._presenter.record()
        return core.observe(), core.out.reward.copy(), flags[TERMINATED], flags[TRUNCATED], info

    def render(self) -> tuple[Any, ...] | None:
        """Give a frame of each sub-environment's whole world. In "human" mode, show the first world."""
        if self.render_mode != "rgb_array":
            self._presenter.render()
            return None
        frames: list[Any] = [self._presenter.render(world) for world in range(self.core.num_worlds)]
        return tuple(each.copy() if agent else each for each in frames for agent in range(self.core.agents))

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window and end the threads."""
        # Gymnasium also closes an environment whose constructor failed.
        if hasattr(self, "_presenter"):
            self._presenter.screen.close()
            self.core.team.close()

    def _world_seeds(self, seed: Any) -> list[int | None]:
        """Given one for each sub-environment, as Gymnasium asks, a world takes that of its first."""
        if isinstance(seed, Sequence | np.ndarray) and len(seed) == self.num_envs:
            return spread_seeds(seed, self.num_envs)[:: self.core.agents]
        return spread_seeds(seed, self.core.num_worlds)

    def _report_seeds(self, seeds: list[int | None]) -> None:
        """Keep `np_random_seed` at what gives another environment these streams: a number, or one a world."""
        before = self._seeds or [0] * len(seeds)
        self._seeds = [old if new is None else new for old, new in zip(before, seeds, strict=True)]
        first = self._seeds[0]
        in_a_row = self._seeds == list(range(first, first + len(seeds)))
        self._np_random_seed = first if in_a_row else tuple(self._seeds)  # type: ignore[assignment]

    def _worlds_to_reset(self, mask: np.ndarray) -> np.ndarray:
        """A world restarts as a whole, so a marked agent whose neighbours still play goes on waiting."""
        if not self._seeds and not mask.all():
            raise gym.error.ResetNeeded(
                "the first reset() must be for every sub-environment: leave out reset_mask"
            )
        marked, finished = (each.reshape(self.core.num_worlds, -1) for each in (mask, self._finished()))
        worlds = marked.any(1) & (marked | finished).all(1)
        if (marked & ~finished)[~worlds].any():
            raise ValueError("reset_mask marks a running sub-environment, but not the others of its world")
        return worlds

    def _finished(self) -> np.ndarray:
        """Which sub-environments have ended their episode and wait for the next."""
        out, agents = self.core.out, self.core.agents
        ended = out.flags[IDLE] | out.flags[TERMINATED] | out.flags[TRUNCATED]
        return ended & (out.steps > 0).repeat(agents)

    def _info(self, flags: np.ndarray, present: np.ndarray, idle: np.ndarray | None = None) -> dict[str, Any]:
        info = {}
        for key, values in step_info(self.core, flags).items():
            info[key], info[f"_{key}"] = values, present.copy()
        if idle is not None and self.core.multi_agent:
            info["idle"], info["_idle"] = idle, np.ones(self.num_envs, np.bool_)
        return info

    def _restart_at_once(self, flags: np.ndarray, info: dict[str, Any]) -> None:
        ended = flags[TERMINATED] | flags[TRUNCATED]
        if not ended.any():
            return
        last = self.core.observe()
        final = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended).tolist():
            # Copies, so that a stored final observation does not keep the whole batch alive.
            final[index] = {key: batch[index].copy() for key, batch in last.items()}
        info.update(final_obs=final, _final_obs=ended, _final_info=ended.copy())
        info["final_info"] = self._info(flags & ended, ended)
        self.core.restart(self.core.out.over.copy())
