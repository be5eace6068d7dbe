"""Wrappers moved from around an environment to around a policy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from ..spaces import box, has_constraints, observation_space
from ..support.per_thread import PerThread
from .like import WrapperStack
from .sequential import Sequential
from .transform import Batch, Inner, Transform


class _Redone:
    """A policy inside transforms of its own, made for each thread and for the shapes that it is given."""

    def __init__(self, policy: Callable[[Any], Any]) -> None:
        self.policy, self._seeds = policy, [0]
        # The shapes of the latest batch, and the policy inside transforms for them.
        self._built = PerThread()

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        """Restart the random streams of the wrappers and of the policy, from the episodes' seeds."""
        self._seeds, self._built.value = list(seeds), None
        if hasattr(self.policy, "begin_episodes"):
            self.policy.begin_episodes(seeds)

    def __call__(self, observation: Batch) -> Any:
        if np.ndim(observation["observation"]) == 1:
            actions = self({key: np.asarray(value)[None] for key, value in observation.items()})
            return np.reshape(actions, -1)
        shapes = {key: np.shape(value) for key, value in observation.items()}
        if self._built.value is None or self._built.value[0] != shapes:
            wrapped, count = self.policy, len(observation["interval_mask"])
            for model in self._models(observation):
                transform = type(model)(model.inner, count, **model.arguments)
                transform.seed([self._seeds[0] + index for index in range(count)])
                wrapped = partial(transform.around, wrapped)
            self._built.value = shapes, wrapped
        return self._built.value[1](observation)

    def _models(self, observation: Batch) -> list[Transform]:
        """Outermost first."""
        raise NotImplementedError


class WrappedPolicy(_Redone):
    """Adapt a policy that was trained on a wrapped environment to the unwrapped one.

    Args:
        policy: A function from a batch of wrapped observations to a batch of wrapped actions.
        like: The wrapped environment that it was trained on.
    """

    def __init__(self, policy: Callable[[Any], Any], like: Any) -> None:
        super().__init__(policy)
        self.stack = WrapperStack(like)
        self._track: Inner | None = None

    def playing(self, env: Any) -> WrappedPolicy:
        """Adapt this policy to the vector environment that is evaluated, so that no wrapper acts twice."""
        self._track = Inner.of(env, env.single_observation_space, env.single_action_space)
        self._built = PerThread()
        return self

    def _models(self, observation: Batch) -> list[Transform]:
        return self.stack.to_redo(observation, self._track)


class InTurn(_Redone):
    """Make a policy that was trained on `SequentialActions(env)` choose whole actions for `env`.

    Args:
        policy: A function that chooses one component for each observation of a batch.
        action_space: The action space of `env`.
        max_intervals: What `SequentialActions` was given. It matters only if `env` has constraints.
    """

    def __init__(
        self, policy: Callable[[Any], Any], action_space: spaces.Box, max_intervals: int = 8
    ) -> None:
        super().__init__(policy)
        self.action_space, self.max_intervals = action_space, max_intervals

    def _models(self, observation: Batch) -> list[Transform]:
        mask, count = observation["interval_mask"], self.action_space.shape[0]
        if (given := mask.shape[1] if mask.ndim == 3 else 1) != count:
            raise ValueError(f"the policy was trained on actions of {count} components, but is given {given}")
        unbounded = np.full(observation["observation"].shape[1], np.inf)
        rows = observation["constraint_terms"].shape[1] if has_constraints(observation) else 0
        observations = observation_space(box(-unbounded, unbounded), self.action_space, mask.shape[-1], rows)
        inner = Inner(observations, self.action_space, {}, ())
        return [Sequential(inner, 1, allowed=None, max_intervals=self.max_intervals, penalty=0)]
