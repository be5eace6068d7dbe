"""Restrictions that couple an action's components, for `wrappers.SequentialActions`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from .intervals import IntervalSet
from .intervals.rounding import FLOAT32_STEP, Pairs, inward
from .spaces import action_fault
from .support import checks

__all__ = ["SumWithin"]
_REMEMBERED = 1_024
_ROUNDING = 2 * FLOAT32_STEP


class _Term(NamedTuple):
    """A continuous function that is monotone on either side of zero."""

    of: Callable[[np.ndarray], np.ndarray]
    # Its arguments for the values from a least to a most, both of which it attains.
    preimage: Callable[[float, float], Pairs]


def _mirrored(least: float, most: float) -> Pairs:
    return [(-most, -least), (least, most)] if least > 0 else [(-most, most)]


_TERMS = {
    "linear": _Term(np.positive, lambda least, most: [(least, most)]),
    "square": _Term(np.square, lambda least, most: _mirrored(math.sqrt(least), math.sqrt(most))),
    "abs": _Term(np.abs, _mirrored),
    "positive": _Term(lambda x: np.maximum(x, 0), lambda least, most: [(least or -math.inf, most)]),
}


class _Reach(NamedTuple):
    """What each component can add to the sum under one set of weights."""

    weights: np.ndarray
    # (D, 2): the least and the most of its own term.
    own: np.ndarray
    # (D, 2): the same for all later components together.
    later: np.ndarray
    # (D, 2): how large the terms of `own` and `later` are, which bounds their rounding.
    size: np.ndarray


class SumWithin:
    """The restriction `low <= sum(term(weights * action)) <= high`, one component at a time.

    `term` is "linear", "square", "abs" or "positive" (the part above zero). `weights` is a number, one for
    each component, or a function of the observation that returns either. One bound may be infinite.
    """

    def __init__(
        self, action_space: spaces.Box, low: float, high: float, term: str = "linear", weights: Any = 1
    ) -> None:
        if fault := action_fault(action_space):
            raise ValueError(f"SumWithin takes one environment's actions: {fault}")
        self.action_space, self.term = action_space, checks.choice("term", term, _TERMS)
        self.low, self.high = _bound("low", low, -math.inf), _bound("high", high, math.inf)
        if self.low > self.high:
            raise ValueError(f"low must not be above high, got low={self.low:g} and high={self.high:g}")
        self.weights = weights
        self._ranges = np.stack([action_space.low, action_space.high], 1).astype(np.float64)
        self._reach = self._reach_of(self._checked(1 if callable(weights) else weights))
        self._recent: dict[bytes, _Reach] = {}

    def __call__(self, observation: Any, chosen: Any) -> IntervalSet:
        """The values of component `len(chosen)` from which the later components can complete the sum."""
        chosen, reach, term = np.asarray(chosen, np.float64), self._reach, _TERMS[self.term]
        if chosen.ndim != 1 or len(chosen) >= len(self._ranges):
            raise ValueError(
                f"chosen must list fewer than {len(self._ranges)} components, got the shape {chosen.shape}"
            )
        if callable(self.weights):
            reach = self._recall(self._checked(self.weights(observation)))
        turn = len(chosen)
        terms = term.of(reach.weights[:turn] * chosen)
        spent, size = float(terms.sum()), float(abs(terms).sum())
        if not math.isfinite(size):
            raise ValueError(f"chosen must be finite, got {checks.shown(chosen)}")
        (least, most), (later_least, later_most) = reach.own[turn].tolist(), reach.later[turn].tolist()
        needed, spare = self.low - spent - later_most, self.high - spent - later_least
        # A sum that only the rounding of earlier choices puts out of reach is met as nearly as it can be.
        below, above = reach.size[turn].tolist()
        if least - spare > _ROUNDING * (size + below) or needed - most > _ROUNDING * (size + above):
            return IntervalSet()
        low, high = self._ranges[turn].tolist()
        if least == most or (needed <= least and spare >= most):
            return IntervalSet([(low, high)])
        needed, spare = min(max(needed, least), most), max(min(spare, most), least)
        weight, pairs = reach.weights.item(turn), []
        # The way through the term and back must not cost the range its own ends.
        near_low, near_high = 1e-15 * abs(low), 1e-15 * abs(high)
        for first, last in term.preimage(needed, spare):
            start, end = (first / weight, last / weight) if weight > 0 else (last / weight, first / weight)
            if start <= high + near_high and end >= low - near_low:
                start = low if start <= low + near_low else min(start, high)
                end = high if end >= high - near_high else max(end, low)
                pairs.append(inward(start, end, self.action_space.dtype))
        return IntervalSet(pairs)

    def _checked(self, given: Any) -> np.ndarray:
        count = len(self._ranges)
        try:
            weights = np.array(given, np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"weights must be numbers, got {checks.shown(given)}") from error
        if weights.shape not in ((), (count,)):
            raise ValueError(
                f"weights must be one number or {count}, one a component, got the shape {weights.shape}"
            )
        if not abs(weights).max() <= 1e100:
            raise ValueError(f"weights must be finite, and at most 1e100, got {checks.shown(given)}")
        return weights if weights.ndim else np.full(count, weights)

    def _recall(self, weights: np.ndarray) -> _Reach:
        """A slot's weights come again for each component, between those of the other slots."""
        if (key := weights.tobytes()) not in self._recent:
            if len(self._recent) >= _REMEMBERED:
                self._recent.clear()
            self._recent[key] = self._reach_of(weights)
        return self._recent[key]

    def _reach_of(self, weights: np.ndarray) -> _Reach:
        ends = weights[:, None] * self._ranges
        nearest_zero = np.minimum(np.maximum(ends.min(1), 0), ends.max(1))
        values = _TERMS[self.term].of(np.column_stack([ends, nearest_zero]))
        values.sort(1)
        own = values[:, ::2]
        later = np.zeros_like(own)
        later[:-1] = own[:0:-1].cumsum(0)[::-1]
        return _Reach(weights, own, later, abs(own)[::-1].cumsum(0)[::-1])


def _bound(name: str, value: Any, none: float) -> float:
    """A finite number, or the infinity that stands for no bound."""
    if isinstance(value, float | np.floating) and value == none:
        return none
    return checks.number(name, value, -1e300, 1e300)
