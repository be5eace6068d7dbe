"""Why no action is feasible, in a sentence."""

from collections.abc import Callable

import numpy as np

from .rows import row_ranges

# Leaving out one row takes a whole solution, so with more rows than this all are named as suspects.
_MOST_TRIALS, _MOST_SHOWN = 32, 6


def why_empty(given: tuple[np.ndarray, ...], is_empty: Callable[[list[int]], bool]) -> str:
    """For one observation's arrays. `is_empty` tells whether some of its rows alone leave nothing."""
    pairs, mask, weights, bounds, terms = given
    mask = (mask != 0) & (pairs[..., 0] <= pairs[..., 1])
    if not mask.any(1).all():
        return f"component {mask.any(1).argmin()} has no allowed value"
    (low, high), (least, most) = bounds.T, row_ranges(pairs, mask, weights, terms)

    def wanted(row: int) -> str:
        if low[row] <= least[row] and low[row] <= high[row] < most[row]:
            return f"at most {high[row]:.10g}"
        if high[row] >= most[row] and low[row] <= high[row]:
            return f"at least {low[row]:.10g}"
        return f"{low[row]:.10g}" + (f" to {high[row]:.10g}" if low[row] != high[row] else "")

    rows = np.flatnonzero(~((low <= least) & (most <= high))).tolist()
    plain = np.flatnonzero((low > high) | (low > most) | (high < least)).tolist()
    if (alone := next((row for row in plain if is_empty([row])), None)) is not None:
        rows = [alone]
    for row in rows[::-1] if 1 < len(rows) <= _MOST_TRIALS else []:
        if len(rows) > 1 and is_empty(others := [each for each in rows if each != row]):
            rows = others
    if len(rows) != 1:
        shown = ", ".join(f"row {row} must be {wanted(row)}" for row in rows[:_MOST_SHOWN])
        more = f", and {len(rows) - _MOST_SHOWN:,} more" if len(rows) > _MOST_SHOWN else ""
        return f"these rows of the constraints cannot hold together: {shown}{more}"
    row = rows[0]
    if low[row] > high[row]:
        ends = f"low is {low[row]:.10g} and high is {high[row]:.10g}"
        return f"the bounds of row {row} of the constraints cross: {ends}"
    start = f"row {row} of the constraints must be {wanted(row)}, but the allowed values"
    if low[row] > most[row]:
        return f"{start} give at most {most[row]:.10g}"
    if high[row] < least[row]:
        return f"{start} give at least {least[row]:.10g}"
    return f"{start} leave a gap there"
