"""A user's real intervals, fitted to an action range and to the numbers that its dtype has."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..support import checks
from .interval_set import IntervalSet

FLOAT32_STEP = 2.0**-23
Pairs = list[tuple[float, float]]


def within(answer: Any, low: float, high: float) -> Pairs:
    """Merged and cut to the range. What only a float32 bound puts outside, such as its own end, stays."""
    if not isinstance(answer, Iterable):
        raise ValueError(f"the function must return (low, high) pairs, got {checks.shown(answer)}")
    least, most = low - abs(low) * FLOAT32_STEP, high + abs(high) * FLOAT32_STEP
    return [
        (min(max(start, low), high), max(min(end, high), low))
        for start, end in (answer if isinstance(answer, IntervalSet) else IntervalSet(answer))
        if start <= most and end >= least
    ]


def inward(start: float, end: float, dtype: np.dtype[Any]) -> tuple[float, float]:
    """The first and last number of `dtype` in an interval; if it holds none, the nearest one twice."""
    number = dtype.type
    first, last = number(start), number(end)
    if float(first) < start:
        first = np.nextafter(first, number(np.inf))
    if float(last) > end:
        last = np.nextafter(last, number(-np.inf))
    if first > last:
        first = last = number((start + end) / 2)
    return float(first), float(last)
