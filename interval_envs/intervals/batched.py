"""`IntervalSet`'s operations on batches, for NumPy arrays and, differentiably, for torch tensors.

A batch of sets is `intervals` of shape (..., K, 2) with `mask` of shape (..., K), as in an observation.
Actions have shape (...) or (..., 1), and results take the shape of the actions.
Several components are just the last axis of (...).
"""

import math
import sys
from typing import Any, TypeVar

import numpy as np

Array = TypeVar("Array", bound=Any)


def count(intervals: Array, mask: Array) -> Array:
    """The number of intervals in each set, of shape (...).

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
    """
    return (mask != 0).sum(-1)


def lengths(intervals: Array, mask: Array) -> Array:
    """Each interval's length, of shape (..., K), with 0 for padding.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
    """
    return (intervals[..., 1] - intervals[..., 0]) * (mask != 0)


def measure(intervals: Array, mask: Array) -> Array:
    """The total length of each set, of shape (...).

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
    """
    return lengths(intervals, mask).sum(-1)


def contains(intervals: Array, mask: Array, actions: Any) -> Array:
    """Whether each action is allowed. Ends are included.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        actions: One for each set, of shape (...) or (..., 1), or one number for all.
    """
    actions, column = _column(actions, mask, intervals)
    inside = (intervals[..., 0] <= column) & (column <= intervals[..., 1]) & (mask != 0)
    return inside.any(-1).reshape(actions.shape)


def project(intervals: Array, mask: Array, actions: Any) -> Array:
    """The nearest allowed actions, the lower of two equally near. An empty set leaves its action as it is.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        actions: One for each set, of shape (...) or (..., 1), or one number for all.
    """
    xp = _library(intervals)
    actions, column = _column(actions, mask, intervals)
    real = mask != 0
    # Distances from a huge action would round to a tie, so it is first brought to the last end.
    last = xp.amax(xp.where(real, intervals[..., 1], -math.inf), -1)[..., None]
    near = xp.clip(column, intervals[..., 0], intervals[..., 1])
    nearest = xp.where(real, abs(near - xp.minimum(column, last)), math.inf).argmin(-1)[..., None]
    return xp.where(real.any(-1)[..., None], _take(near, nearest), column).reshape(actions.shape)


def snap(intervals: Array, mask: Array, actions: Any, tolerance: Any) -> Array:
    """Project only those actions that miss their set by `tolerance` or less, as rounding makes them do.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        actions: One for each set, of shape (...) or (..., 1), or one number for all.
        tolerance: The greatest distance by which an action is moved.
    """
    actions, _ = _column(actions, mask, intervals)
    nearest = project(intervals, mask, actions)
    return _library(intervals).where(abs(nearest - actions) <= tolerance, nearest, actions)


def scale(intervals: Array, mask: Array, fractions: Any) -> Array:
    """The actions at `fractions`, from 0 to 1, of each set laid end to end. An empty set gives 0.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        fractions: One for each set, of shape (...) or (..., 1), or one number for all.
    """
    xp = _library(intervals)
    fractions, column = _column(fractions, mask, intervals)
    shares = lengths(intervals, mask)
    shares = shares + ((shares.sum(-1) == 0)[..., None] & (mask != 0))
    ends = shares.cumsum(-1)
    position = xp.clip(column, 0, 1) * ends[..., -1:]
    # Not a product with 1, which a traced graph would drop, leaving booleans.
    index = xp.where((ends >= position) & (mask != 0), 1, 0).argmax(-1)[..., None]
    low, high = _take(intervals[..., 0], index), _take(intervals[..., 1], index)
    return xp.clip(low + (position - _take(ends - shares, index)), low, high).reshape(fractions.shape)


def unscale(intervals: Array, mask: Array, actions: Any) -> Array:
    """The inverse of `scale`: fractions from 0 to 1. An empty set gives 0.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        actions: One for each set, of shape (...) or (..., 1), or one number for all.
    """
    xp = _library(intervals)
    actions, column = _column(actions, mask, intervals)
    low, real = intervals[..., 0], mask != 0
    total, points = measure(intervals, mask), count(intervals, mask)
    below = ((xp.clip(column, low, intervals[..., 1]) - low) * real).sum(-1)
    among_points = (((low < column) & real).sum(-1) + 0.5 * (points > 0)) / (points + (points == 0))
    fractions = xp.where(total > 0, below / (total + (total == 0)), xp.clip(among_points, 0, 1))
    return fractions.reshape(actions.shape)


def sample(intervals: Array, mask: Array, rng: Any = None) -> Array:
    """A uniform draw from each set, of shape (...). An empty set gives 0.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        rng: For arrays a NumPy generator or seed, and for tensors a torch generator.
    """
    xp, shape = _library(intervals), tuple(mask.shape[:-1])
    if xp is np:
        return scale(intervals, mask, np.random.default_rng(rng).random(shape))
    fractions = xp.rand(shape, generator=rng, dtype=intervals.dtype, device=intervals.device)
    return scale(intervals, mask, fractions)


def union(intervals: Array, mask: Array, other: Array, other_mask: Array) -> tuple[Array, Array]:
    """The union of each pair of sets, as intervals and a mask with K + L rows.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        other: The other sets' ends, of shape (..., L, 2).
        other_mask: Their mask, of shape (..., L).
    """
    xp = _library(intervals)
    both = xp.concatenate([intervals, other], -2)
    return _merge(both[..., 0], both[..., 1], xp.concatenate([mask != 0, other_mask != 0], -1))


def intersection(intervals: Array, mask: Array, other: Array, other_mask: Array) -> tuple[Array, Array]:
    """The intersection of each pair of sets, as intervals and a mask with K + L rows.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        other: The other sets' ends, of shape (..., L, 2).
        other_mask: Their mask, of shape (..., L).
    """
    low, high = _overlaps(intervals, other[..., 0], other[..., 1])
    real = (low <= high) & (mask != 0)[..., :, None] & (other_mask != 0)[..., None, :]
    return _merge_pairs(low, high, real, mask.shape[-1] + other_mask.shape[-1])


def difference(intervals: Array, mask: Array, other: Array, other_mask: Array) -> tuple[Array, Array]:
    """The closure of each difference, as intervals and a mask with K + L rows.

    Args:
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        other: The other sets' ends, of shape (..., L, 2).
        other_mask: Their mask, of shape (..., L).
    """
    xp = _library(intervals)
    beyond = xp.full_like(other[..., :1, 0], math.inf)
    gap_low = xp.concatenate([-beyond, xp.where(other_mask != 0, other[..., 1], math.inf)], -1)
    gap_high = xp.concatenate([xp.where(other_mask != 0, other[..., 0], math.inf), beyond], -1)
    low, high = _overlaps(intervals, gap_low, gap_high)
    real = (intervals[..., :1] < gap_high[..., None, :]) & (intervals[..., 1:] > gap_low[..., None, :])
    return _merge_pairs(low, high, real & (mask != 0)[..., None], mask.shape[-1] + other_mask.shape[-1])


def _library(array: Any) -> Any:
    torch = sys.modules.get("torch")
    return torch if torch is not None and isinstance(array, torch.Tensor) else np


def _column(values: Any, mask: Any, like: Any) -> tuple[Any, Any]:
    """`values` as an array with one entry a set, and the same with a last axis of length one."""
    xp, batch = _library(like), tuple(mask.shape[:-1])
    if xp is np:
        values = np.asarray(values)
    elif not isinstance(values, xp.Tensor):
        values = xp.as_tensor(values, dtype=like.dtype, device=like.device)
    if values.ndim == 0:
        values = xp.broadcast_to(values, batch)
    if tuple(values.shape) not in (batch, (*batch, 1)):
        raise ValueError(f"expected one value a set, of shape {batch}, got {tuple(values.shape)}")
    return values, values.reshape((*batch, 1))


def _take(values: Any, index: Any) -> Any:
    return np.take_along_axis(values, index, -1) if _library(values) is np else values.gather(-1, index)


def _overlaps(intervals: Any, low: Any, high: Any) -> tuple[Any, Any]:
    xp = _library(intervals)
    return xp.maximum(intervals[..., :1], low[..., None, :]), xp.minimum(
        intervals[..., 1:], high[..., None, :]
    )


def _sorted(values: Any, real: Any) -> Any:
    values = _library(values).where(real, values, math.inf)
    return _take(values, values.argsort(-1))


def _merge_pairs(low: Any, high: Any, real: Any, rows: int) -> tuple[Any, Any]:
    low, high, real = (array.reshape((*array.shape[:-2], -1)) for array in (low, high, real))
    low, high = _sorted(low, real)[..., :rows], _sorted(high, real)[..., :rows]
    return _merge(low, high, low < math.inf)


def _merge(low: Any, high: Any, real: Any) -> tuple[Any, Any]:
    """With starts and ends sorted apart, a gap opens wherever a start lies past the end before it."""
    xp = _library(low)
    low, high = _sorted(low, real), _sorted(high, real)
    gap = low[..., 1:] > high[..., :-1]
    edge = xp.ones_like(real[..., :1])
    low = _sorted(low, xp.concatenate([edge, gap], -1))
    high = _sorted(high, xp.concatenate([gap, edge], -1))
    mask = low < math.inf
    return xp.where(mask[..., None], xp.stack([low, high], -1), 0), mask
