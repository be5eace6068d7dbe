"""The thesis's action-space metrics."""

from __future__ import annotations

import numpy as np

from . import batched

NAMES = (
    "allowed_fraction",
    "interval_count",
    "interval_length_mean",
    "interval_length_min",
    "interval_length_max",
    "interval_length_variance",
)


def describe(intervals: np.ndarray, mask: np.ndarray, width: float) -> np.ndarray:
    """Each set's values of `NAMES`, on a last axis, for an action range of `width`. Zeros if empty."""
    real = mask != 0
    lengths, count = batched.lengths(intervals.astype(np.float64), mask), real.sum(-1)
    total, divisor = lengths.sum(-1), np.maximum(count, 1)
    mean, longest = total / divisor, lengths.max(-1)
    shortest = np.where(real, lengths, longest[..., None]).min(-1)
    variance = ((lengths - mean[..., None]) ** 2 * real).sum(-1) / divisor
    return np.stack([total / width, count, mean, shortest, longest, variance], -1)


def average(totals: np.ndarray, steps: int, steps_with_intervals: int) -> dict[str, float]:
    """Means from sums of `describe`. Lengths exist only at steps where something is allowed."""
    divisors = np.maximum([steps] * 2 + [steps_with_intervals] * 4, 1)
    return dict(zip(NAMES, (totals / divisors).tolist(), strict=True))
