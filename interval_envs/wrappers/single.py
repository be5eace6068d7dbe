"""The wrappers of one environment."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np

from . import actions, observations, restrict
from .transform import Inner, Transform

Env = gym.Env[Any, Any]


class _Wrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    def __init__(self, env: Env, kind: type[Transform], **arguments: Any) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise ValueError(f"for a vector environment use interval_envs.wrappers.vector.{kind.name}")
        gym.utils.RecordConstructorArgs.__init__(self, _disable_deepcopy=True, **arguments)
        super().__init__(env)
        self.transform: Any = kind(Inner.of(env, env.observation_space, env.action_space), 1, **arguments)
        self.observation_space, self.action_space = (
            self.transform.observation_space,
            self.transform.action_space,
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.transform.seed([seed])
        return self._present(observation, first=True), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        transform, live, extra = self.transform, np.ones(1, np.bool_), {}
        if not len(transform.mask):
            raise gym.error.ResetNeeded("call reset() before step()")
        if transform.changes_action:
            action = transform.act(transform.read(action, None), live).astype(transform.inner.actions.dtype)
            extra["executed_action"] = action.copy()
        observation, reward, terminated, truncated, info = self.env.step(action)
        rewards, reports = transform.conclude(
            np.array([reward], float), live, np.array([terminated or truncated])
        )
        # An inner wrapper's executed action wins: it is nearer to what the environment received.
        info = {**extra, **info}
        for key, (values, _) in reports.items():
            info[key] = (
                {name: each.item() for name, each in values.items()}
                if isinstance(values, dict)
                else values.item()
            )
        return (
            self._present(observation, first=False),
            rewards.item(),
            bool(terminated),
            bool(truncated),
            info,
        )

    def _present(self, observation: Any, first: bool) -> Any:
        batch = self.transform.present(self.transform.stack([observation]), np.array([first]))
        return {key: each[0] for key, each in batch.items()} if isinstance(batch, dict) else batch[0]


class ProjectAction(_Wrapper):
    """Move a forbidden action to the nearest allowed one."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, actions.Project)


class ReplaceAction(_Wrapper):
    """Replace a forbidden action with a uniform draw from the allowed set. `reset` seeds the draws."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, actions.Replace)


class ScaleAction(_Wrapper):
    """Map the whole action range onto the allowed intervals laid end to end."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, actions.Scale)


class DiscretizeAction(_Wrapper):
    """Offer `k` evenly spaced actions, ends included, and add their `action_mask` to the observation."""

    def __init__(self, env: Env, k: int = 9) -> None:
        super().__init__(env, actions.Discretize, k=k)

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed now, as sb3-contrib asks for it."""
        return self.transform.allowed(self.transform.intervals, self.transform.mask)[0]


class NormalizeAction(_Wrapper):
    """Put actions and intervals alike on [-1, 1]."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, actions.Normalize)


class WidenPoints(_Wrapper):
    """Show each single allowed point as a short interval, and play the point for any action in it.

    `width` is in action units (default: a fifth of the range), and at most half the gap to a neighbour.
    """

    def __init__(self, env: Env, width: float | None = None) -> None:
        super().__init__(env, actions.Widen, width=width)


class FlattenIntervals(_Wrapper):
    """Give one scaled vector: the state, the intervals, their mask and any `action_mask`. Outermost."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, observations.Flatten)


class NoisyIntervals(_Wrapper):
    """Add Gaussian errors to the reported ends, while the true ones still govern.

    `noise` is their deviation in action units (default: 1/44 of the range, so 5 degrees for a disc), and
    `correlation` is that between one step's error and the next.
    """

    def __init__(self, env: Env, noise: float | None = None, correlation: float = 0.0) -> None:
        super().__init__(env, observations.Noisy, noise=noise, correlation=correlation)


class RestrictActions(_Wrapper):
    """Give an environment with one continuous action the interval API.

    `allowed(observation)` or `allowed(observation, step)` returns the allowed (low, high) pairs.
    A forbidden action costs `penalty`, and the nearest allowed one is executed in its place.
    """

    def __init__(
        self, env: Env, allowed: restrict.Restriction, max_intervals: int = 8, penalty: float = 1.0
    ) -> None:
        super().__init__(
            env, restrict.Restrict, allowed=allowed, max_intervals=max_intervals, penalty=penalty
        )


class RecordIntervalStatistics(_Wrapper):
    """Report each episode's action-space metrics in `info["interval_statistics"]` at its last step."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, observations.RecordStatistics)
