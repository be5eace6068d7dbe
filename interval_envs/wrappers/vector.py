"""The wrappers of a vector environment, in next-step or same-step autoreset."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from ..envs.vector import spread_seeds
from . import actions, observations, restrict
from .transform import Inner, Reports, Transform

Env = gym.vector.VectorEnv[Any, Any, Any]


class _Wrapper(gym.vector.VectorWrapper):
    def __init__(self, env: Env, kind: type[Transform], **arguments: Any) -> None:
        if not isinstance(env, gym.vector.VectorEnv):
            raise ValueError(f"for a single environment use interval_envs.wrappers.{kind.name}")
        super().__init__(env)
        mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        if mode is AutoresetMode.DISABLED:
            raise ValueError(
                f"{kind.name} needs next-step or same-step autoreset; wrap each environment instead"
            )
        self._same_step = mode is AutoresetMode.SAME_STEP
        inner = Inner.of(env, env.single_observation_space, env.single_action_space)
        self.transform: Any = kind(inner, env.num_envs, **arguments)
        self.single_observation_space = self.transform.observation_space
        self.single_action_space = self.transform.action_space
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        self._restarting = np.zeros(env.num_envs, np.bool_)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if options and "reset_mask" in options:
            raise ValueError(
                f"{self.transform.name} cannot reset some slots only; wrap each environment instead"
            )
        observation, info = self.env.reset(seed=seed, options=options)
        if seed is not None and not isinstance(seed, Integral):
            # With several agents a world, a list has one seed a world.
            agents = self.num_envs // len(seed)
            seed = [
                each if each is None else int(each) * agents + agent
                for each in seed
                for agent in range(agents)
            ]
        self.transform.seed(spread_seeds(seed, self.num_envs))
        self._restarting[:] = False
        return self.transform.present(observation, ~self._restarting), info

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        transform = self.transform
        if not len(transform.mask):
            raise gym.error.ResetNeeded("call reset() before step()")
        if transform.changes_action:
            inner = transform.act(transform.read(actions, self.num_envs), ~self._restarting)
            actions = inner.astype(transform.inner.actions.dtype)[:, None]
        observation, rewards, terminated, truncated, info = self.env.step(actions)
        idle, ended = info.get("idle", self._restarting), terminated | truncated
        rewards, reports = transform.conclude(rewards, ~idle, ended)
        if transform.changes_action and "executed_action" not in info:
            reports["executed_action"] = (actions.copy(), ~idle)
        _report(info, reports, np.ones_like(ended))
        if not self._same_step:
            self._restarting = ended
            return transform.present(observation, idle), rewards, terminated, truncated, info
        if ended.any():
            _report(info.setdefault("final_info", {}), reports, ended)
            info["final_obs"] = self._final_observations(info["final_obs"], np.flatnonzero(ended))
        return transform.present(observation, idle | ended), rewards, terminated, truncated, info

    def _final_observations(self, inner: np.ndarray, slots: np.ndarray) -> np.ndarray:
        batch = self.transform.observe(
            self.transform.stack(inner[slots]), slots, np.zeros(len(slots), np.bool_)
        )
        final = np.full(self.num_envs, None, dtype=object)
        for row, slot in enumerate(slots):
            final[slot] = (
                {key: each[row] for key, each in batch.items()} if isinstance(batch, dict) else batch[row]
            )
        return final


def _report(info: dict[str, Any], reports: Reports, among: np.ndarray) -> None:
    """Add values in Gymnasium's form, where `_key` marks the slots that have `key`."""
    for key, (values, present) in reports.items():
        if isinstance(values, dict):
            values = {**values, **{f"_{name}": present & among for name in values}}
        info[key], info[f"_{key}"] = values, present & among


class ProjectAction(_Wrapper):
    """`wrappers.ProjectAction` for a vector environment."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, actions.Project)


class ReplaceAction(_Wrapper):
    """`wrappers.ReplaceAction` for a vector environment."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, actions.Replace)


class ScaleAction(_Wrapper):
    """`wrappers.ScaleAction` for a vector environment."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, actions.Scale)


class DiscretizeAction(_Wrapper):
    """`wrappers.DiscretizeAction` for a vector environment."""

    def __init__(self, env: Env, k: int = 9) -> None:
        super().__init__(env, actions.Discretize, k=k)

    def action_masks(self) -> np.ndarray:
        """Which actions are allowed now, as sb3-contrib asks for it."""
        return self.transform.allowed(self.transform.intervals, self.transform.mask)


class NormalizeAction(_Wrapper):
    """`wrappers.NormalizeAction` for a vector environment."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, actions.Normalize)


class WidenPoints(_Wrapper):
    """`wrappers.WidenPoints` for a vector environment."""

    def __init__(self, env: Env, width: float | None = None) -> None:
        super().__init__(env, actions.Widen, width=width)


class FlattenIntervals(_Wrapper):
    """`wrappers.FlattenIntervals` for a vector environment."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, observations.Flatten)


class NoisyIntervals(_Wrapper):
    """`wrappers.NoisyIntervals` for a vector environment."""

    def __init__(self, env: Env, noise: float | None = None, correlation: float = 0.0) -> None:
        super().__init__(env, observations.Noisy, noise=noise, correlation=correlation)


class RestrictActions(_Wrapper):
    """`wrappers.RestrictActions` for a vector environment."""

    def __init__(
        self, env: Env, allowed: restrict.Restriction, max_intervals: int = 8, penalty: float = 1.0
    ) -> None:
        super().__init__(
            env, restrict.Restrict, allowed=allowed, max_intervals=max_intervals, penalty=penalty
        )


class RecordIntervalStatistics(_Wrapper):
    """`wrappers.RecordIntervalStatistics` for a vector environment."""

    def __init__(self, env: Env) -> None:
        super().__init__(env, observations.RecordStatistics)
