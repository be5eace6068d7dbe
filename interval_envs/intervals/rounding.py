"""A user's real intervals, fitted to an action range and to the numbers that its dtype has."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from ..support import checks

FLOAT32_STEP = 2.0**-23
Pairs = list[tuple[float, float]]


def within(answer: Any, low: float, high: float) -> Pairs:
    """Merged and cut to the range, infinite ends too. What only a float32 bound puts outside it stays."""
    try:
        given = iter(answer)
    except TypeError:
        raise ValueError(f"the function must return (low, high) pairs, got {checks.shown(answer)}") from None
    least, most = low - abs(low) * FLOAT32_STEP, high + abs(high) * FLOAT32_STEP
    inside = []
    for start, end in map(read_pair, given):
        if start <= most and end >= least:
            start = low if start < low else high if start > high else start
            end = high if end > high else low if end < low else end
            inside.append((start, end))
    return merged(inside)


def merged(pairs: Iterable[tuple[float, float]], slack: float = 0.0) -> Pairs:
    """Sorted and apart. A gap of at most `slack` times its upper end is closed."""
    apart: Pairs = []
    for start, end in sorted(pairs):
        if not apart or start - apart[-1][1] > slack * abs(start):
            apart.append((start, end))
        elif end > apart[-1][1]:
            apart[-1] = (apart[-1][0], end)
    return apart


def read_pair(interval: Any) -> tuple[float, float]:
    try:
        start, end = interval
        start, end = float(start), float(end)
    except (TypeError, ValueError) as error:
        raise ValueError(f"an interval must be a (low, high) pair, got {checks.shown(interval)}") from error
    if not start <= end:
        raise ValueError(f"an interval needs ends with low <= high, got ({start}, {end})")
    return start, end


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


def whole_numbers(pairs: Pairs) -> Pairs:
    """Each whole number within the pairs, as a pair of its own."""
    return [(at, at) for start, end in pairs for at in range(math.ceil(start), math.floor(end) + 1)]


def padded(sets: list[Pairs], rows: int = 0, dtype: Any = np.float64) -> tuple[np.ndarray, np.ndarray]:
    """Intervals of shape (len(sets), rows, 2), and their mask. By default, `rows` just suffices."""
    rows = rows or max(1, *map(len, sets))
    intervals, counts = np.zeros((len(sets), rows, 2), dtype), []
    for at, pairs in enumerate(sets):
        if count := len(pairs):
            intervals[at, :count] = pairs
        counts.append(count)
    return intervals, _mask(rows, *counts)


@lru_cache(maxsize=64)
def _mask(rows: int, *counts: int) -> np.ndarray:
    """Shared between calls, so nobody may change it."""
    return (np.arange(rows) < np.array(counts)[:, None]).astype(np.int8)
