"""Single allowed points as short intervals, on which a density or a scaling can land. NumPy only."""

from typing import Any

import numpy as np

DEFAULT_SHARE = 0.2


def are_points(intervals: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Which rows are single points: shape (..., K)."""
    return (intervals[..., 0] == intervals[..., 1]) & (mask != 0)


def widen(intervals: np.ndarray, mask: np.ndarray, low: Any, high: Any, width: Any = None) -> np.ndarray:
    """The same rows, with each point in the middle of an interval, or as near it as the range allows.

    That interval is `width` long, by default a fifth of the range, and at most half the gap to a neighbour.
    """
    points = are_points(intervals, mask)
    if not points.any():
        return intervals
    low, high = np.asarray(low, np.float64)[..., None], np.asarray(high, np.float64)[..., None]
    width = DEFAULT_SHARE * (high - low) if width is None else np.asarray(width)[..., None]
    starts, ends = intervals[..., 0], intervals[..., 1]
    before, after = _shifted(ends, 1, -np.inf), _shifted(np.where(mask != 0, starts, np.inf), -1, np.inf)
    at = starts.astype(np.float64)
    width = np.minimum(np.minimum(width, high - low), np.minimum(at - before, after - at) / 2)
    first = np.clip(at - width / 2, low, high - width)
    # Rounding must neither lose the point nor make neighbours touch.
    wide_starts = np.clip(first.astype(intervals.dtype), np.nextafter(before, np.inf), starts)
    starts = np.where(points, wide_starts, starts)
    limit = np.nextafter(_shifted(np.where(mask != 0, starts, np.inf), -1, np.inf), -np.inf)
    wide_ends = np.clip(np.minimum(first + width, high).astype(intervals.dtype), ends, limit)
    return np.stack([starts, np.where(points, wide_ends, ends)], -1)


def narrow(intervals: np.ndarray, mask: np.ndarray, widened: np.ndarray, actions: np.ndarray) -> np.ndarray:
    """`actions`, one a set, with the point in place of each that lies in a widened point."""
    column = actions[..., None]
    hit = are_points(intervals, mask) & (widened[..., 0] <= column) & (column <= widened[..., 1])
    return np.where(hit.any(-1), np.where(hit, intervals[..., 0], 0).sum(-1), actions)


def _shifted(values: np.ndarray, by: int, fill: float) -> np.ndarray:
    """Each row's predecessor (1) or successor (-1)."""
    edge = np.full_like(values[..., :1], fill)
    return np.concatenate([edge, values[..., :-1]] if by > 0 else [values[..., 1:], edge], -1)
