"""The transform that gives any environment with continuous actions the interval API."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from ..intervals import IntervalSet, batched
from ..intervals.rounding import Pairs, within
from ..spaces import action_fault, action_space, box, has_sets, observation_space
from ..support import checks
from ..support.limits import MAX_BATCH_ITEMS, MAX_INTERVALS
from .transform import Batch, Inner, Reports, Transform

Restriction = Callable[..., Iterable[Any]]


class Restrict(Transform):
    name, changes_action, belongs_to_policy = "RestrictActions", True, False
    flags = ("violation", "trapped")

    def check_inner(self) -> None:
        if has_sets(self.inner.observations):
            raise ValueError("RestrictActions cannot wrap an environment that already has the interval API")
        check_plain(self.name, self.inner)

    def configure(self, allowed: Restriction, max_intervals: int, penalty: float) -> None:
        if not callable(allowed):
            raise ValueError(f"allowed must be a function of the observation, got {checks.shown(allowed)}")
        self.allowed, self.takes_step = allowed, _takes_step(allowed)
        self.max_intervals = checked_rows(max_intervals, self.slots * self.components)
        self.penalty = checks.number("penalty", penalty)
        flat: Any = spaces.flatten_space(self.inner.observations)
        self.action_space = action_space(self.low, self.high)
        self.observation_space = observation_space(
            box(flat.low, flat.high), self.action_space, self.max_intervals
        )
        self.steps = np.zeros(self.slots, np.int64)
        self._ranges = np.column_stack([self.low, self.high]).tolist()
        self._batch_space = batch_space(self.inner.observations, self.slots)

    def stack(self, observations: Sequence[Any]) -> list[Any]:
        return list(observations)

    def present(self, batch: Any, first: np.ndarray) -> Batch:
        each = self._split(batch)
        # The ends as the function gave them, which a float64 environment receives.
        self.exact, self.mask = self._sets(each, np.arange(self.slots), first)
        self.intervals = self.exact.astype(np.float32)
        return self._shown(each, self.exact, self.mask)

    def present_again(self, batch: Any, restarted: np.ndarray) -> Batch:
        each, slots = self._split(batch), np.flatnonzero(restarted)
        self.exact[slots], self.mask[slots] = self._sets(
            [each[slot] for slot in slots], slots, restarted[slots]
        )
        self.intervals = self.exact.astype(np.float32)
        return self._shown(each, self.exact, self.mask)

    def observe(self, batch: list[Any], slots: np.ndarray, first: np.ndarray) -> Batch:
        return self._shown(batch, *self._sets(batch, slots, first))

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        empty = self.mask[..., 0] == 0
        outside = ~empty & ~batched.contains(self.intervals, self.mask, actions)
        self.trapped = live & empty.reshape(self.slots, -1).any(1)
        self.violation = live & outside.reshape(self.slots, -1).any(1)
        nearest = batched.project(self.intervals, self.mask, actions).astype(np.float64)
        if self.inner.actions.dtype != np.float32:
            nearest = batched.project(self.exact, self.mask, nearest)
        return np.clip(nearest, self.low, self.high)

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        self.steps += live
        reports = {"violation": (self.violation, live), "trapped": (self.trapped, live)}
        return rewards - self.penalty * self.violation, reports

    def _split(self, batch: Any) -> list[Any]:
        return batch if isinstance(batch, list) else list(iterate(self._batch_space, batch))

    def _shown(self, observations: list[Any], exact: np.ndarray, mask: np.ndarray) -> Batch:
        state = np.array([spaces.flatten(self.inner.observations, each) for each in observations], np.float32)
        return {"observation": state, "intervals": exact.astype(np.float32), "interval_mask": mask.copy()}

    def _sets(
        self, observations: list[Any], slots: np.ndarray, first: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        self.steps[slots[first]] = 0
        exact = np.zeros((len(slots), self.components, self.max_intervals, 2))
        mask = np.zeros(exact.shape[:-1], np.int8)
        for row, observation in enumerate(observations):
            for component, pairs in enumerate(self._ask(observation, int(self.steps[slots[row]]))):
                fill(exact[row, component], mask[row, component], _apart_in_float32(pairs))
        return (exact[:, 0], mask[:, 0]) if self.components == 1 else (exact, mask)

    def _ask(self, observation: Any, step: int) -> list[Pairs]:
        answer = self.allowed(observation, step) if self.takes_step else self.allowed(observation)
        if self.components == 1:
            return [within(answer, self.low, self.high)]
        need = f"`allowed` must return {self.components} sets, a list of (low, high) pairs for each component"
        if not np.iterable(answer) or isinstance(answer, IntervalSet):
            raise ValueError(f"{need}, got {checks.shown(answer)}")
        if len(answer := list(answer)) != self.components:
            raise ValueError(f"{need}, got {len(answer)}")
        sets = []
        for component, (pairs, ends) in enumerate(zip(answer, self._ranges, strict=True)):
            try:
                sets.append(within(pairs, *ends))
            except ValueError as error:
                raise ValueError(f"{need}; for component {component}, {error}") from None
        return sets


def check_plain(name: str, inner: Inner) -> None:
    """What an environment needs in order to be given the interval API."""
    if fault := action_fault(inner.actions):
        raise ValueError(f"{name} cannot wrap this environment: {fault}")
    if not inner.observations.is_np_flattenable:
        raise ValueError(f"{name} needs an observation of fixed size, got {inner.observations}")


def checked_rows(max_intervals: Any, sets: int) -> int:
    rows = checks.whole("max_intervals", max_intervals, 1, MAX_INTERVALS)
    if rows * sets > MAX_BATCH_ITEMS:
        raise ValueError(
            f"{sets:,} sets of max_intervals={rows:,} are past the limit of {MAX_BATCH_ITEMS:,} intervals"
            " in one vector environment"
        )
    return rows


def fill(rows: np.ndarray, mask: np.ndarray, pairs: Pairs) -> None:
    """Write a function's answer into one set's zeroed rows."""
    if len(pairs) > len(rows):
        raise ValueError(f"`allowed` returned {len(pairs)} intervals, more than max_intervals={len(rows)}")
    if pairs:
        rows[: len(pairs)], mask[: len(pairs)] = pairs, 1


def _apart_in_float32(pairs: Pairs) -> Pairs:
    """Without the gaps that an observation cannot show."""
    merged = pairs[:1]
    for start, end in pairs[1:]:
        if np.float32(start) <= np.float32(merged[-1][1]):
            merged[-1] = (merged[-1][0], end)
        else:
            merged.append((start, end))
    return merged


def _takes_step(function: Restriction) -> bool:
    """Whether it needs a second argument. One with a default is the user's own and is left alone."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    return False
