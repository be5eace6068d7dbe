"""The transform that gives any environment with one continuous action the interval API."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from ..intervals import IntervalSet, batched
from ..spaces import KEYS, action_space, box, is_bounded_scalar, observation_space
from ..support import checks
from ..support.limits import MAX_INTERVALS
from .transform import Batch, Reports, Transform

Restriction = Callable[..., Iterable[Any]]


class Restrict(Transform):
    name, changes_action, belongs_to_policy = "RestrictActions", True, False

    def check_inner(self) -> None:
        observations, actions = self.inner.observations, self.inner.actions
        if not is_bounded_scalar(actions) or actions.dtype.kind != "f" or actions.low[0] == actions.high[0]:
            raise ValueError(f"RestrictActions needs a bounded Box action of shape (1,), got {actions}")
        if isinstance(observations, spaces.Dict) and set(KEYS) <= set(observations.spaces):
            raise ValueError("RestrictActions cannot wrap an environment that already has the interval API")
        if not observations.is_np_flattenable:
            raise ValueError(f"RestrictActions needs an observation of fixed size, got {observations}")

    def configure(self, allowed: Restriction, max_intervals: int, penalty: float) -> None:
        if not callable(allowed):
            raise ValueError(f"allowed must be a function of the observation, got {checks.shown(allowed)}")
        self.allowed, self.takes_step = allowed, _takes_step(allowed)
        self.max_intervals = checks.whole("max_intervals", max_intervals, 1, MAX_INTERVALS)
        self.penalty = checks.number("penalty", penalty)
        flat: Any = spaces.flatten_space(self.inner.observations)
        self.action_space = action_space(self.low, self.high)
        self.observation_space = observation_space(
            box(flat.low, flat.high), self.action_space, self.max_intervals
        )
        self.steps = np.zeros(self.slots, np.int64)
        self._batch_space = batch_space(self.inner.observations, self.slots)

    def stack(self, observations: Sequence[Any]) -> list[Any]:
        return list(observations)

    def present(self, batch: Any, first: np.ndarray) -> Batch:
        each = batch if isinstance(batch, list) else list(iterate(self._batch_space, batch))
        shown = self.observe(each, np.arange(self.slots), first)
        self.intervals, self.mask = shown["intervals"].copy(), shown["interval_mask"].copy()
        return shown

    def observe(self, batch: list[Any], slots: np.ndarray, first: np.ndarray) -> Batch:
        self.steps[slots[first]] = 0
        intervals = np.zeros((len(batch), self.max_intervals, 2), np.float32)
        mask = np.zeros(intervals.shape[:2], np.int8)
        for row, observation in enumerate(batch):
            allowed = self._ask(observation, int(self.steps[slots[row]]))
            intervals[row, : len(allowed)], mask[row, : len(allowed)] = (
                np.reshape(allowed.intervals, (-1, 2)),
                1,
            )
        state = np.array([spaces.flatten(self.inner.observations, each) for each in batch], np.float32)
        return {"observation": state, "intervals": intervals, "interval_mask": mask}

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        self.trapped = live & (self.mask[:, 0] == 0)
        self.violation = live & ~self.trapped & ~batched.contains(self.intervals, self.mask, actions)
        return np.clip(batched.project(self.intervals, self.mask, actions), self.low, self.high)

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        self.steps += live
        reports = {"violation": (self.violation, live), "trapped": (self.trapped, live)}
        return rewards - self.penalty * self.violation, reports

    def _ask(self, observation: Any, step: int) -> IntervalSet:
        answer = self.allowed(observation, step) if self.takes_step else self.allowed(observation)
        if not isinstance(answer, Iterable):
            raise ValueError(f"the function must return (low, high) pairs, got {checks.shown(answer)}")
        inside = IntervalSet(answer) & IntervalSet([(self.low, self.high)])
        allowed = IntervalSet(np.array(inside.intervals, np.float32).tolist())
        if len(allowed) > self.max_intervals:
            raise ValueError(
                f"`allowed` returned {len(allowed)} intervals, more than max_intervals={self.max_intervals}"
            )
        return allowed


def _takes_step(function: Restriction) -> bool:
    """Whether it needs a second argument. One with a default is the user's own and is left alone."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    return False
