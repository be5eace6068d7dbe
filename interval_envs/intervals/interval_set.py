"""One union of closed intervals, as an immutable value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support import checks
from .rounding import merged, read_pair


@dataclass(frozen=True, init=False, repr=False)
class IntervalSet:
    """A union of closed intervals, as an immutable and hashable value.

    `a | b` is the union and `a & b` the intersection. `a - b` is the closure of the difference, so a cut
    keeps its ends. `x in a` tests an action, and iterating gives the sorted, disjoint (low, high) pairs. On
    an empty set, `project`, `sample`, `scale` and `unscale` raise `ValueError`.

    Args:
        intervals: (low, high) pairs with finite ends. They may be unsorted, touch or overlap, and a pair of
            equal ends is a single point.
    """

    intervals: tuple[tuple[float, float], ...]

    def __init__(self, intervals: Iterable[Any] = ()) -> None:
        pairs = list(map(read_pair, intervals))
        for low, high in pairs:
            if low == -math.inf or high == math.inf:
                raise ValueError(f"an interval needs finite ends with low <= high, got ({low}, {high})")
        object.__setattr__(self, "intervals", tuple(merged(pairs)))

    def __repr__(self) -> str:
        return f"IntervalSet({list(self.intervals)})"

    def __len__(self) -> int:
        return len(self.intervals)

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return iter(self.intervals)

    def __getitem__(self, index: int) -> tuple[float, float]:
        return self.intervals[index]

    def __contains__(self, action: Any) -> bool:
        value = float(np.asarray(action).item())
        return any(low <= value <= high for low, high in self)

    def __or__(self, other: IntervalSet) -> IntervalSet:
        if not isinstance(other, IntervalSet):
            return NotImplemented
        return IntervalSet([*self, *other])

    def __and__(self, other: IntervalSet) -> IntervalSet:
        if not isinstance(other, IntervalSet):
            return NotImplemented
        overlaps = ((max(a, c), min(b, d)) for a, b in self for c, d in other)
        return IntervalSet((low, high) for low, high in overlaps if low <= high)

    def __sub__(self, other: IntervalSet) -> IntervalSet:
        """The closure of the difference: a cut keeps its ends, so the result is closed too."""
        if not isinstance(other, IntervalSet):
            return NotImplemented
        ends = [-math.inf, *(end for interval in other for end in interval), math.inf]
        gaps = list(zip(ends[::2], ends[1::2], strict=True))
        return IntervalSet((max(a, c), min(b, d)) for a, b in self for c, d in gaps if a < d and b > c)

    @property
    def measure(self) -> float:
        """The total length."""
        return math.fsum(high - low for low, high in self)

    def project(self, action: Any) -> float:
        """The nearest allowed action. Of two equally near, it is the lower."""
        self._require_some("project onto")
        value, below = float(checks.actions(action)[0]), self[0][0]
        for low, high in self:
            if value <= high:
                return value if value >= low else low if low - value < value - below else below
            below = high
        return below

    def sample(self, rng: np.random.Generator | int | None = None) -> float:
        """Draw uniformly from the set, with a NumPy generator or a seed."""
        self._require_some("sample from")
        return self.scale(np.random.default_rng(rng).random())

    def scale(self, fraction: Any) -> float:
        """Map [0, 1] onto the intervals laid end to end. If all are points, they share it equally."""
        self._require_some("scale into")
        shares = [high - low for low, high in self] if self.measure > 0 else [1.0] * len(self)
        remaining = min(max(float(checks.actions(fraction)[0]), 0.0), 1.0) * math.fsum(shares)
        for (low, high), share in zip(self, shares, strict=True):
            if remaining <= share:
                return min(low + remaining, high)
            remaining -= share
        return self[-1][1]

    def unscale(self, action: Any) -> float:
        """The inverse of `scale`: the fraction of the set's length that lies below the action."""
        self._require_some("unscale from")
        value = float(checks.actions(action)[0])
        if self.measure == 0:
            return min((sum(low < value for low, _ in self) + 0.5) / len(self), 1.0)
        return math.fsum(min(max(value, low), high) - low for low, high in self) / self.measure

    def _require_some(self, verb: str) -> None:
        if not self.intervals:
            raise ValueError(f"cannot {verb} an empty set: no action is allowed")


def allowed(observation: Mapping[str, Any]) -> Any:
    """Read the allowed actions from an observation.

    Args:
        observation: One observation of an environment with the interval API, and not a batch.

    Returns:
        An `IntervalSet`. With several components, a tuple of each one's own set, which constraints may narrow
            further.
    """
    if not isinstance(observation, Mapping) or not {"intervals", "interval_mask"} <= observation.keys():
        raise ValueError("allowed() needs an observation with the keys 'intervals' and 'interval_mask'")
    intervals, real = np.asarray(observation["intervals"]), np.asarray(observation["interval_mask"]) != 0
    if intervals.ndim == 2:
        return IntervalSet(intervals[real].tolist())
    # A batch has as many axes as several components have; only the state tells them apart.
    if intervals.ndim != 3 or np.ndim(observation.get("observation", 0)) != 1:
        raise ValueError(
            f"allowed() takes one observation, but the intervals have shape {intervals.shape};"
            " use interval_envs.intervals.batched for a batch"
        )
    return tuple(IntervalSet(rows[used].tolist()) for rows, used in zip(intervals, real, strict=True))
