"""The thesis's action-space metrics."""

from typing import Any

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


def describe(intervals: np.ndarray, mask: np.ndarray, width: Any) -> np.ndarray:
    """Each set's values of `NAMES`, on a last axis, for an action range of `width`. Zeros if empty."""
    real = mask != 0
    lengths, count = batched.lengths(intervals.astype(np.float64), mask), real.sum(-1)
    total, divisor = lengths.sum(-1), np.maximum(count, 1)
    mean, longest = total / divisor, lengths.max(-1)
    shortest = np.where(real, lengths, longest[..., None]).min(-1)
    variance = ((lengths - mean[..., None]) ** 2 * real).sum(-1) / divisor
    return np.stack([total / width, count, mean, shortest, longest, variance], -1)


def describe_step(
    intervals: np.ndarray, mask: np.ndarray, width: Any, value_counts: Any = None
) -> np.ndarray:
    """`describe` for a batch of observations, as a mean over components: shape (num_envs, 6).

    `value_counts` has each discrete component's number of values, and 0 for a continuous one.
    """
    rows = describe(intervals, mask, width)
    if value_counts is not None:
        counts = np.asarray(value_counts)
        rows[..., 0] = np.where(counts > 0, rows[..., 1] / np.maximum(counts, 1), rows[..., 0])
    if rows.ndim == 2:
        return rows
    totals = rows.sum(1)
    totals[:, :2] /= rows.shape[1]
    totals[:, 2:] /= np.maximum((rows[..., 1] > 0).sum(1, keepdims=True), 1)
    return totals


def average(totals: np.ndarray, steps: Any, steps_with_intervals: Any) -> dict[str, Any]:
    """Means from sums of `describe`, of shape (6, ...). Lengths exist only where something is allowed."""
    divisors = np.maximum([steps] * 2 + [steps_with_intervals] * 4, 1)
    return dict(zip(NAMES, (totals / divisors).tolist(), strict=True))
