"""The values that a component may take, so that the later ones can still complete every sum.

Going backward from the bounds gives each row's *targets*: the partial sums from which the later components
can still complete it. A value is then allowed if it takes every row's partial sum into a target. Rows that
cannot be completed independently of each other get one target together, from `nested.py`.
"""

import math

import numpy as np

from ..support.jit import kernel, kernel_with_memory
from . import nested, pieces
from .pieces import FLOAT32_ERROR, NOISE, Pair
from .problem import Batch, Method, Problem, Scratch, problem_at, scratch_for, spend, term_at
from .rows import LINEAR, SQUARE, Term, added, band_of, binds, is_equality


@kernel_with_memory
def next_sets(batch: Batch, trees: bool | None, chosen: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Where targets solve a problem, count its set after `chosen`, and write as much as `out` holds."""
    scratch, found = scratch_for(batch, trees), np.zeros(len(chosen), np.int64)
    for at in range(len(chosen)):
        problem = problem_at(batch, at)
        if problem.method <= Method.BY_TREE:
            spend(problem, chosen[at], 0, scratch.spent)
            found[at] = offer(problem, chosen[at], trees, scratch)
            pieces.copy(scratch.pairs[0], min(found[at], out.shape[1]), out[at])
    return found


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
        before, kept = targets[component - 1], (least - margin, most + margin)
        images = scratch.images[: problem.counts[component]]
        pieces.images(term_at(problem, row, component), problem.sets[component, : len(images)], images)
        pieces.copy(targets[component], counts[component], before)
        counts[component - 1] = pieces.add(before, counts[component], images, -1.0, kept, scratch.totals)
        if counts[component - 1] > len(before):
            return False
    return True


@kernel
def offer(problem: Problem, chosen: np.ndarray, trees: bool | None, scratch: Scratch) -> int:
    """Leave the next component's values in `scratch.pairs[0]`, and count them. `scratch.spent` is current.

    Where `trees` is None it leaves nested sums out, and Numba does not compile their code.
    """
    component, out, spare = len(chosen), scratch.pairs[0], scratch.pairs[1]
    count = problem.counts[component]
    pieces.copy(problem.sets[component], count, out)
    root, together = -1, scratch.images
    if trees is not None:
        root, together = nested.find_target(problem, chosen, scratch)
    for at, row in enumerate(problem.rows):
        if at == root:
            wanted, lenient = together, True
        elif binds(row) and not row.nested:
            wanted, (total, margin) = scratch.totals[0, : problem.pieces[at, component]], scratch.spent[at]
            for index in range(len(wanted)):
                low, high, below, above = problem.targets[at, component, index]
                pieces.put(wanted, index, (low - total, high - total, below + margin, above + margin))
            lenient = problem.single and is_equality(row, margin)
        else:
            continue
        count = cut(out[:count], term_at(problem, at, component), wanted, lenient, problem.single, spare)
        pieces.copy(spare, count, out)
    return count


@kernel
def cut(
    pairs: np.ndarray, term: Term, wanted: np.ndarray, lenient: bool, single: bool, out: np.ndarray
) -> int:
    """The values of `pairs` whose term lies in a `wanted` piece. `single` rounds the ends to float32.

    A piece that is out of reach by no more than the margins is met as nearly as it can be, but unless
    `lenient` only if there is no other.
    """
    count = 0
    for attempt in range(int(lenient), 2):
        share = 1.0 if attempt else NOISE
        for index in range(len(pairs)):
            start, end = pairs[index, 0], pairs[index, 1]
            if term.kind != LINEAR and start < 0.0 < end:
                count = _cut_stretch((start, 0.0), term, wanted, share, single, out, count)
                start = 0.0
            count = _cut_stretch((start, end), term, wanted, share, single, out, count)
        if count:
            break
    return count


@kernel
def _cut_stretch(
    stretch: Pair, term: Term, wanted: np.ndarray, share: float, single: bool, out: np.ndarray, count: int
) -> int:
    """`cut`, on a stretch where the term is monotone, with this share of the margins."""
    at_start, at_end = added(term, stretch[0]), added(term, stretch[1])
    rising, least, most = at_start <= at_end, min(at_start, at_end), max(at_start, at_end)
    bottom, top = stretch if rising else stretch[::-1]
    for index in range(len(wanted)):
        low, high, below, above = wanted[index if rising else len(wanted) - 1 - index]
        if low - most > share * (below + term.error * abs(most)):
            continue
        if least - high > share * (above + term.error * abs(least)):
            continue
        # The way through the term and back must not cost the stretch its own ends.
        lower, upper, floor, ceiling = bottom, top, low - NOISE * below, high + NOISE * above
        if least < most and floor > least:
            lower = top if low >= most else _argument(term, low, stretch)
        if least < most and ceiling < most:
            upper = bottom if high <= least else _argument(term, high, stretch)
        first, last = min(lower, upper), max(lower, upper)
        if single:
            middle = np.float64(np.float32(0.5 * (first + last)))
            first, last = _inward(first, 1.0, term, floor, ceiling), _inward(last, -1.0, term, floor, ceiling)
            if first > last:
                first = last = middle
        if count and first <= out[count - 1, 1]:
            out[count - 1, 1] = max(out[count - 1, 1], last)
        elif count < len(out):
            out[count, 0], out[count, 1] = first, last
            count += 1
    return count


@kernel
def _argument(term: Term, level: float, stretch: Pair) -> float:
    """Where the term has this level, on a stretch where it is monotone."""
    start, end = stretch
    if term.kind == LINEAR:
        return min(max(level / term.weight, start), end)
    distance = (math.sqrt(level) if term.kind == SQUARE else level) / abs(term.weight)
    return min(max(distance if end > 0 else -distance, start), end)


@kernel
def _inward(end: float, toward: float, term: Term, low: float, high: float) -> float:
    """The float32 nearest to an end, or the next one toward the inside if that misses the levels."""
    near = np.float32(end)
    if (near - end) * toward >= 0 or low <= added(term, np.float64(near)) <= high:
        return np.float64(near)
    return np.float64(np.nextafter(near, np.float32(toward * np.inf)))
