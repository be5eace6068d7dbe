"""The Gymnasium environment: a batch of one."""

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ..support import checks, frames
from .buffers import FLAG_COUNT, SUCCESS, TERMINATED, TRAPPED, TRUNCATED, VIOLATION
from .core import Core, Observation, make_core, unused_seed
from .presenter import METADATA, Presenter


def step_info(core: Core, flags: Sequence[bool] | np.ndarray = (False,) * FLAG_COUNT) -> dict[str, Any]:
    info = {"violation": flags[VIOLATION], "trapped": flags[TRAPPED]}
    if core.has_goal:
        info["is_success"] = flags[SUCCESS]
    return info


class IntervalEnv(gym.Env[Observation, Any]):
    """One world of `core_type`. With several agents it is the first one's view; the rest play `greedy`.

    Args:
        render_mode: None, "rgb_array" or "human". Drawing needs the `render` extra.
        **arguments: Those of the task.
    """

    core_type: ClassVar[Any]
    metadata = METADATA

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        self.core = make_core(self.core_type, 1, arguments, frames.time_limit_of_make())
        self.action_space = self.core.action_space
        self.observation_space: Any = self.core.observation_space
        self.metadata = {**METADATA, **self.core.hints}
        self.render_mode = render_mode
        self._presenter = Presenter(self.core, render_mode)
        self._running = False
        self._seeded_with: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode. `options` holds for that one alone, and a refused option changes nothing."""
        if seed is not None:
            seed = checks.whole("seed", seed, 0, 2**128)
        is_new = seed is None and self.np_random is not self._seeded_with
        self.core.reset([unused_seed(self) if is_new else seed], options)
        super().reset(seed=seed)
        self._seeded_with, self._running = self.np_random, True
        return self._observe(), step_info(self.core)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Take an action. A forbidden one is a violation; NaN or infinity raises `ValueError`.

        The info has `violation`, `trapped` (nothing was allowed) and, where there is a goal, `is_success`.
        """
        core = self.core
        actions = checks.actions(action)
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
        if core.agents > 1:
            actions = np.append(actions, core.greedy()(core.observe())[1:])
        core.step(actions)
        flags = core.out.flags[:, 0].tolist()
        self._running = not (flags[TERMINATED] or flags[TRUNCATED])
        reward = core.out.reward.item(0)
        return self._observe(), reward, flags[TERMINATED], flags[TRUNCATED], step_info(core, flags)

    def render(self) -> Any:
        """Draw the present state. With `render_mode="rgb_array"`, return it as an array."""
        return self._presenter.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._presenter.screen.close()

    def _observe(self) -> Observation:
        self._presenter.record()
        return {key: batch[0] for key, batch in self.core.observe().items()}
