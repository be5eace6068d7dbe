"""Compiled operations on sets of shape (N, K, 2), since NumPy's calls cost more than a small step."""

import numpy as np

from ..support.jit import kernel


@kernel
def project(intervals: np.ndarray, mask: np.ndarray, actions: np.ndarray) -> None:
    """`batched.project`, in place."""
    for at in range(len(actions)):
        actions[at] = nearest(intervals[at], mask[at], actions[at])


@kernel
def nearest(intervals: np.ndarray, mask: np.ndarray, action: float) -> float:
    """`nearest_in` for one padded set."""
    count = 0
    while count < len(mask) and mask[count]:
        count += 1
    return nearest_in(intervals[:count], action)


@kernel
def nearest_in(pairs: np.ndarray, value: float) -> float:
    """The nearest value in sorted pairs, the lower of two equally near. No pairs, or NaN, leave the value."""
    below = value
    for row in range(len(pairs)):
        low, high = pairs[row, 0], pairs[row, 1]
        if value < low:
            return low if row == 0 or low - value < value - below else below
        if not value > high:
            return value
        below = high
    return below


@kernel
def to_unit(value: float, low: float, high: float) -> float:
    return 2.0 * (value - low) / (high - low) - 1.0


@kernel
def normalize(
    intervals: np.ndarray, mask: np.ndarray, ranges: np.ndarray, out: np.ndarray, out_mask: np.ndarray
) -> None:
    """Put sets on [-1, 1], into zeroed arrays, closing any gap that is narrower than float32 can show.

    The sets take their (low, high) from `ranges` in rotation.
    """
    for at in range(len(mask)):
        count, low, high = 0, ranges[at % len(ranges), 0], ranges[at % len(ranges), 1]
        for row in range(mask.shape[1]):
            if mask[at, row]:
                start = np.float32(to_unit(intervals[at, row, 0], low, high))
                if count == 0 or start > out[at, count - 1, 1]:
                    out[at, count, 0], out_mask[at, count] = start, 1
                    count += 1
                out[at, count - 1, 1] = to_unit(intervals[at, row, 1], low, high)


@kernel
def denormalize(
    intervals: np.ndarray, mask: np.ndarray, ranges: np.ndarray, rounding: float, actions: np.ndarray
) -> None:
    """Take actions from [-1, 1] to their ranges, in place. One that was shown as allowed stays so."""
    for at in range(len(actions)):
        low, high, action = ranges[at % len(ranges), 0], ranges[at % len(ranges), 1], actions[at]
        raw = actions[at] = min(max(low + (action + 1.0) / 2.0 * (high - low), -1e30), 1e30)
        for row in range(mask.shape[1]):
            start, end = to_unit(intervals[at, row, 0], low, high), to_unit(intervals[at, row, 1], low, high)
            if mask[at, row] and np.float32(start) <= action <= np.float32(end):
                near = nearest(intervals[at], mask[at], raw)
                actions[at] = near if abs(near - raw) <= rounding * (high - low) else raw


@kernel
def flatten(
    state: np.ndarray,
    scales: np.ndarray,
    intervals: np.ndarray,
    mask: np.ndarray,
    ranges: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """Write each row's scaled state, and from the column `first` its sets on [-1, 1] and their masks."""
    rows, sets = mask.shape[1], len(ranges)
    for at in range(len(state)):
        for column in range(state.shape[1]):
            out[at, column] = (state[at, column] - scales[0, column]) / scales[1, column]
        for component in range(sets):
            for row in range(rows):
                place, real = component * rows + row, mask[at * sets + component, row]
                for end in range(2):
                    value = intervals[at * sets + component, row, end]
                    out[at, first + 2 * place + end] = real * to_unit(
                        value, ranges[component, 0], ranges[component, 1]
                    )
                out[at, first + 2 * sets * rows + place] = real
