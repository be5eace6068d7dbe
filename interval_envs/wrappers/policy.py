"""Wrappers moved from around an environment to around a policy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from ..spaces import box, observation_space
from .likeness import Likeness
from .sequential import Sequential
from .transform import Batch, Inner, Transform


class _Redone:
    """A policy inside transforms of its own, made for the size of the batches that it is given."""

    def __init__(self, policy: Callable[[Any], Any]) -> None:
        self.policy, self._seeds = policy, [0]
        self._slots, self._wrapped = 0, policy

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        self._seeds, self._slots = list(seeds), 0
        if hasattr(self.policy, "begin_episodes"):
            self.policy.begin_episodes(seeds)

    def __call__(self, observation: Batch) -> Any:
        if np.ndim(observation["observation"]) == 1:
            actions = self({key: np.asarray(value)[None] for key, value in observation.items()})
            return np.reshape(actions, -1)
        slots = len(observation["interval_mask"])
        if slots != self._slots:
            self._wrapped = self.policy
            for model in self._models(observation):
                transform = type(model)(model.inner, slots, **model.arguments)
                transform.seed([self._seeds[0] + slot for slot in range(slots)])
                self._wrapped = partial(transform.around, self._wrapped)
            self._slots = slots
        return self._wrapped(observation)

    def _models(self, observation: Batch) -> list[Transform]:
        """Outermost first."""
        raise NotImplementedError


class WrappedPolicy(_Redone):
    """A policy that was trained on the wrapped environment `like`, as one for the bare environment."""

    def __init__(self, policy: Callable[[Any], Any], like: Any) -> None:
        super().__init__(policy)
        self.likeness = Likeness(like)
        self._track: Inner | None = None

    def playing(self, env: Any) -> WrappedPolicy:
        """Say which environment is played next, so that no wrapper of its own is applied twice."""
        self._track, self._slots = Inner.of(env, env.single_observation_space, env.single_action_space), 0
        return self

    def _models(self, observation: Batch) -> list[Transform]:
        return self.likeness.to_redo(observation, self._track)


class InTurn(_Redone):
    """A policy trained through `SequentialActions(env)`, as one for `env`, whose `action_space` is given."""

    def __init__(self, policy: Callable[[Any], Any], action_space: spaces.Box) -> None:
        super().__init__(policy)
        self.action_space = action_space

    def _models(self, observation: Batch) -> list[Transform]:
        mask, count = observation["interval_mask"], self.action_space.shape[0]
        if (given := mask.shape[1] if mask.ndim == 3 else 1) != count:
            raise ValueError(f"the policy was trained on actions of {count} components, but is given {given}")
        unbounded = np.full(observation["observation"].shape[1], np.inf)
        observations = observation_space(box(-unbounded, unbounded), self.action_space, mask.shape[-1])
        inner = Inner(observations, self.action_space, {}, ())
        return [Sequential(inner, 1, allowed=None, max_intervals=1, penalty=0)]
