"""The final check of an action against its limits, in float64. It shares no code with the solvers."""

import numpy as np

from ..support.jit import kernel

# The share of a term by which its row may miss a bound: four steps of float32, or of float64.
TOLERANCE, WHOLE_TOLERANCE = 2.0**-21, 2.0**-50


@kernel
def keeps_limits(
    intervals: np.ndarray,
    mask: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    terms: np.ndarray,
    action: np.ndarray,
) -> bool:
    """Whether one action lies in each component's own set, exactly, and keeps every row within its tolerance.

    The arrays are one observation's, with intervals of shape (D, K, 2) in any order. A NaN fails.
    """
    for component in range(len(action)):
        value, inside = np.float64(action[component]), False
        for at in range(mask.shape[1]):
            if mask[component, at]:
                inside |= intervals[component, at, 0] <= value <= intervals[component, at, 1]
        if not inside:
            return False
    for row in range(len(terms)):
        total = tolerance = 0.0
        for component in range(len(action)):
            weight = np.float64(weights[row, component])
            term: float = weight * np.float64(action[component])
            if term == 0.0:
                continue
            term = (term, term * term, abs(term), max(term, 0.0))[terms[row] & 3]
            whole = weight == np.floor(weight) and _only_whole_numbers(intervals[component], mask[component])
            total += term
            tolerance += abs(term) * (WHOLE_TOLERANCE if whole else TOLERANCE)
        if not (bounds[row, 0] - total <= tolerance and total - bounds[row, 1] <= tolerance < np.inf):
            return False
    return True


@kernel
def _only_whole_numbers(intervals: np.ndarray, mask: np.ndarray) -> bool:
    """Past 2**24, a whole number may itself be the result of rounding to float32."""
    for at in range(len(mask)):
        start, end = intervals[at, 0], intervals[at, 1]
        if mask[at] and not (start == end == np.floor(end) and abs(end) <= 2**24):
            return False
    return True
