"""Wrappers moved from around an environment to around a policy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from ..support import checks
from .restrict import Restrict
from .transform import Batch, Transform, layers

_TRANSFORMING = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


class WrappedPolicy:
    """A policy that was trained on the wrapped environment `like`, as one for the bare environment."""

    def __init__(self, policy: Callable[[Any], Any], like: Any) -> None:
        self.policy, self._seeds = policy, [0]
        self._models = _policy_transforms(like)
        self._transforms: list[Transform] = []

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        self._seeds, self._transforms = list(seeds), []
        if hasattr(self.policy, "begin_episodes"):
            self.policy.begin_episodes(seeds)

    def __call__(self, observation: Batch) -> Any:
        slots = len(observation["interval_mask"])
        if not self._transforms or self._transforms[0].slots != slots:
            self._transforms = [type(model)(model.inner, slots, **model.arguments) for model in self._models]
            for transform in self._transforms:
                transform.seed([self._seeds[0] + slot for slot in range(slots)])
        everyone, shown = np.ones(slots, np.bool_), observation
        for transform in reversed(self._transforms):
            shown = transform.present(shown, everyone)
        actions = self.policy(shown)
        for transform in self._transforms:
            if transform.changes_action:
                actions = transform.act(transform.read(actions, slots), everyone)
        return actions


def _policy_transforms(env: Any) -> list[Transform]:
    """Outermost first. What lies inside `RestrictActions` is the task itself."""
    if not isinstance(env, gym.Env | gym.vector.VectorEnv):
        raise ValueError(f"like must be the wrapped Gymnasium environment, got {checks.shown(env)}")
    found: list[Transform] = []
    for layer in layers(env):
        transform = vars(layer).get("transform")
        if isinstance(transform, Restrict):
            return found
        if isinstance(transform, Transform):
            found += [transform] if transform.belongs_to_policy else []
        elif isinstance(layer, _TRANSFORMING) or layer.observation_space != layer.env.observation_space:
            raise ValueError(f"like cannot redo {type(layer).__name__}: apply it inside the policy")
    # Gymnasium's own vector environments hold wrapped copies.
    copies = getattr(env.unwrapped, "envs", None)
    return found + (_policy_transforms(copies[0]) if copies else [])
