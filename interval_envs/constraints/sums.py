"""The values that a component may take, so that the later ones can still complete every sum.

Going backward from the bounds gives each row's *targets*: the partial sums from which the later components
can still complete it. A value is then allowed if it takes every row's partial sum into a target. Rows that
cannot be completed independently of each other get one target together, from `nested.py`.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import kernel, kernel_with_memory
from . import nested, pieces
from .pieces import FLOAT32_ERROR, NOISE
from .problem import (
    BY_TREE,
    HIGH,
    LINEAR,
    LOW,
    NESTED,
    SQUARE,
    TERM,
    Problem,
    Scratch,
    band_of,
    binds,
    images,
    problem_at,
    scratch_for,
    spend,
    term_of,
)


@kernel_with_memory
def next_sets(
    batch: tuple[Any, ...],
    single: bool,
    methods: np.ndarray,
    trees: bool | None,
    chosen: np.ndarray,
    out: np.ndarray,
    found: np.ndarray,
) -> None:
    """Each problem's set after `chosen`, as far as `out` has room, and its count, where targets solve it."""
    scratch = scratch_for(batch, trees)
    for at in range(len(methods)):
        if methods[at] <= BY_TREE:
            problem = problem_at(batch, at)
            spend(problem, chosen[at], 0, scratch.spent)
            found[at] = offer(problem, chosen[at], trees, single, scratch)
            pieces.copy(scratch.pairs[0], min(found[at], out.shape[1]), out[at])


@kernel
def find_targets(problem: Problem, row: int, reach: np.ndarray, scratch: Scratch) -> bool:
    """Fill one row's targets, after each component. False if they have more pieces than there is room for."""
    targets, counts, last = problem.targets[row], problem.pieces[row], len(reach) - 1
    pieces.put(targets[last], 0, band_of(problem.rows[row]))
    counts[last], least, most, margin = 1, 0.0, 0.0, 0.0
    for component in range(len(reach)):
        least, most = least + reach[component, 0], most + reach[component, 1]
        margin += 4 * FLOAT32_ERROR * max(-reach[component, 0], reach[component, 1])
    for component in range(last, 0, -1):
        # The earlier components cannot spend what lies outside their reach.
        least, most = least - reach[component, 0], most - reach[component, 1]
        weight, error = problem.weights[row, component], problem.errors[row, component]
        added = scratch.images[: problem.counts[component]]
        images(
            problem.sets[component, : problem.counts[component]],
            weight,
            problem.rows[row, TERM],
            error,
            scratch.images,
        )
        pieces.copy(targets[component], counts[component], targets[component - 1])
        counts[component - 1] = count = pieces.add(
            targets[component - 1],
            counts[component],
            added,
            -1.0,
            least - margin,
            most + margin,
            scratch.totals,
        )
        if count > targets.shape[1]:
            return False
    return True


@kernel
def offer(problem: Problem, chosen: np.ndarray, trees: bool | None, single: bool, scratch: Scratch) -> int:
    """Leave the next component's values in `scratch.pairs[0]`, and count them. `scratch.spent` is current.

    Where `trees` is None it leaves nested sums out, and Numba does not compile their code.
    """
    component, out, spare = len(chosen), scratch.pairs[0], scratch.pairs[1]
    count = problem.counts[component]
    pieces.copy(problem.sets[component], count, out)
    root, together = -1, scratch.images
    if trees is not None:
        root, together = nested.find_target(problem, chosen, scratch)
    for at in range(len(problem.rows)):
        row = problem.rows[at]
        if at == root:
            wanted, spent, lenient = together, (0.0, 0.0), True
        elif binds(row) and not row[NESTED]:
            wanted = problem.targets[at, component, : problem.pieces[at, component]]
            spent = scratch.spent[at, 0], scratch.spent[at, 1]
            lenient = single and is_equality(row, spent[1])
        else:
            continue
        term = row[TERM], problem.weights[at, component], problem.errors[at, component]
        count = cut(out[:count], term, wanted, spent, lenient, single, spare)
        pieces.copy(spare, count, out)
    return count


@kernel
def is_equality(row: np.ndarray, margin: float) -> bool:
    """Whether the band is too thin for float32 actions to be sure to hit it."""
    return row[HIGH] - row[LOW] <= max(2 * band_of(row)[2], margin)


@kernel
def cut(
    pairs: np.ndarray,
    term: tuple[float, float, float],
    targets: np.ndarray,
    spent: tuple[float, float],
    lenient: bool,
    single: bool,
    out: np.ndarray,
) -> int:
    """The values of `pairs` that take a partial sum into a target. `single` rounds the ends to float32.

    `term` is its kind, weight and error. A target that is out of reach by no more than the margins is met as
    nearly as it can be, but unless `lenient` only if there is no other.
    """
    count = 0
    for attempt in range(int(lenient), 2):
        share = 1.0 if attempt else NOISE
        for index in range(len(pairs)):
            start, end = pairs[index, 0], pairs[index, 1]
            if term[0] != LINEAR and start < 0.0 < end:
                count = _cut_stretch(start, 0.0, term, targets, spent, share, single, out, count)
                start = 0.0
            count = _cut_stretch(start, end, term, targets, spent, share, single, out, count)
        if count:
            break
    return count


@kernel
def _cut_stretch(
    start: float,
    end: float,
    term: tuple[float, float, float],
    targets: np.ndarray,
    spent: tuple[float, float],
    share: float,
    single: bool,
    out: np.ndarray,
    count: int,
) -> int:
    """`cut`, on a stretch where the term is monotone, with this share of the margins."""
    kind, weight, error = term
    at_start, at_end = term_of(kind, weight * start), term_of(kind, weight * end)
    rising, least, most = at_start <= at_end, min(at_start, at_end), max(at_start, at_end)
    bottom, top = (start, end) if rising else (end, start)
    for index in range(len(targets)):
        target = targets[index if rising else len(targets) - 1 - index]
        low, high = target[0] - spent[0], target[1] - spent[0]
        below, above = target[2] + spent[1], target[3] + spent[1]
        if low - most > share * (below + error * abs(most)):
            continue
        if least - high > share * (above + error * abs(least)):
            continue
        # The way through the term and back must not cost the stretch its own ends.
        lower, upper, floor, ceiling = bottom, top, low - NOISE * below, high + NOISE * above
        if least < most and floor > least:
            lower = top if low >= most else _argument(low, weight, kind, start, end)
        if least < most and ceiling < most:
            upper = bottom if high <= least else _argument(high, weight, kind, start, end)
        first, last = min(lower, upper), max(lower, upper)
        if single:
            middle = np.float64(np.float32(0.5 * (first + last)))
            first = _inward(first, 1.0, weight, kind, floor, ceiling)
            last = _inward(last, -1.0, weight, kind, floor, ceiling)
            if first > last:
                first = last = middle
        if count and first <= out[count - 1, 1]:
            out[count - 1, 1] = max(out[count - 1, 1], last)
        elif count < len(out):
            out[count, 0], out[count, 1] = first, last
            count += 1
    return count


@kernel
def _argument(level: float, weight: float, term: float, start: float, end: float) -> float:
    """Where the term has this level, on a stretch where it is monotone."""
    if term == LINEAR:
        return min(max(level / weight, start), end)
    distance = (math.sqrt(level) if term == SQUARE else level) / abs(weight)
    return min(max(distance if end > 0 else -distance, start), end)


@kernel
def _inward(end: float, toward: float, weight: float, term: float, low: float, high: float) -> float:
    """The float32 nearest to an end, or the next one toward the inside if that misses the levels."""
    near = np.float32(end)
    if (near - end) * toward >= 0 or low <= term_of(term, weight * np.float64(near)) <= high:
        return np.float64(near)
    return np.float64(np.nextafter(near, np.float32(toward * np.inf)))
