"""Reading a batch of problems: which bounds can bind, and which method solves each exactly."""

import numpy as np

from ..support.jit import kernel, kernel_with_memory
from . import nested, pieces, sums
from .pieces import FLOAT32_ERROR, FLOAT64_ERROR, NOISE, WHOLE_ERROR
from .problem import Batch, Limits, Method, Problem, Scratch, problem_at, scratch_for, spend, term_at
from .rows import LINEAR, ROW, added, band_of, binds, image, is_equality


@kernel_with_memory
def prepare(given: Limits, single: bool, room: int) -> Batch:
    """From the observations' arrays to problems. Only `next_sets` can tell that nested sums leave nothing."""
    intervals, mask, weights, bounds, terms = given
    size, rows, components = weights.shape
    # Each row can split one of a component's intervals in two.
    own = mask.shape[2] + rows
    sets, counts = np.empty((size, components, own, 2)), np.empty((size, components), np.int64)
    targets, lengths = np.empty((size, rows, components, room, 4)), np.empty(weights.shape, np.int64)
    errors, records = np.empty(weights.shape), np.empty((size, rows), ROW)
    methods, empty = np.full(size, Method.HOPELESS.value, np.int8), np.full(size, True)
    batch = sets, counts, weights, errors, records, targets, lengths, np.full(size, single), methods, empty
    scratch, reach = scratch_for(batch, None), np.empty((rows, components, 2))
    for at in range(size):
        problem = problem_at(batch, at)
        if _read_sets(intervals[at], mask[at], problem):
            methods[at], empty[at] = _read_rows(problem, bounds[at], terms[at], reach, scratch)
        if methods[at] == Method.NO_ROOM:
            break
    return batch


@kernel
def _read_rows(
    problem: Problem, bounds: np.ndarray, terms: np.ndarray, reach: np.ndarray, scratch: Scratch
) -> tuple[Method, bool]:
    """The problem's method, and whether it is empty."""
    reachable = True
    for row in range(len(reach)):
        reachable &= _read_row(problem, row, bounds[row], terms[row])
    for row in range(len(reach)):
        reachable &= _fold(problem, row, reach[row], scratch)
    for row in range(len(reach)):
        reachable &= _tighten(problem, row, reach[row])
    method, nothing = _method(problem, reach, scratch), problem.weights[0, :0]
    if method > Method.BY_TREE:
        return method if reachable else Method.HOPELESS, not reachable
    for at, row in enumerate(problem.rows):
        if binds(row) and not row.nested and not sums.find_targets(problem, at, reach[at], scratch):
            return Method.NO_ROOM, False
    spend(problem, nothing, 0, scratch.spent)
    return method, not (reachable and sums.offer(problem, nothing, None, scratch) > 0)


@kernel
def _read_sets(intervals: np.ndarray, mask: np.ndarray, problem: Problem) -> bool:
    """Sort and merge the intervals. Returns whether every component has an allowed value."""
    everywhere = True
    for component in range(len(mask)):
        own, count, kept = problem.sets[component], 0, 0
        for index in range(mask.shape[1]):
            start, end, place = intervals[component, index, 0], intervals[component, index, 1], count
            if mask[component, index] and start <= end:
                while place and own[place - 1, 0] > start:
                    own[place, 0], own[place, 1], place = own[place - 1, 0], own[place - 1, 1], place - 1
                own[place, 0], own[place, 1], count = start, end, count + 1
        for index in range(count):
            if kept and own[index, 0] <= own[kept - 1, 1]:
                own[kept - 1, 1] = max(own[kept - 1, 1], own[index, 1])
            else:
                own[kept, 0], own[kept, 1], kept = own[index, 0], own[index, 1], kept + 1
        problem.counts[component] = kept
        everywhere &= kept > 0
    return everywhere


@kernel
def _read_row(problem: Problem, at: int, bounds: np.ndarray, term: int) -> bool:
    """Whole terms get no margin. Bounds that cross both become the upper one, which returns False."""
    row, low, high, any_whole, all_whole = problem.rows[at], bounds[0], bounds[1], False, True
    for component in range(len(problem.counts)):
        weight = problem.weights[at, component]
        whole = weight == np.floor(weight)
        for pair in problem.sets[component, : problem.counts[component]]:
            whole &= pair[0] == pair[1] == np.floor(pair[1]) and abs(pair[1]) <= 2**24
        problem.errors[at, component] = WHOLE_ERROR if whole else FLOAT32_ERROR
        if weight != 0.0:
            any_whole, all_whole = any_whole or whole, all_whole and whole
    if all_whole:
        low, high = -_whole_below(-low), _whole_below(high)
    row.low, row.high, row.kind, row.nested = min(low, high), high, term, 0
    row.error = 0.0 if any_whole else FLOAT32_ERROR
    return low <= high + band_of(row)[3]


@kernel
def _whole_below(bound: float) -> float:
    near = np.rint(bound)
    return near if near - bound <= FLOAT64_ERROR * abs(bound) else np.floor(bound)


@kernel
def _fold(problem: Problem, at: int, reach: np.ndarray, scratch: Scratch) -> bool:
    """Move a row of one component, such as a ramp limit, into that one's set. False if it leaves nothing."""
    row, weighted, only = problem.rows[at], 0, 0
    for component in range(len(reach)):
        if problem.weights[at, component] != 0.0:
            weighted, only = weighted + 1, component
    if weighted != 1:
        return True
    reachable, band = _tighten(problem, at, reach), scratch.images[:1]
    pieces.put(band, 0, band_of(row))
    term, lenient = term_at(problem, at, only), problem.single and is_equality(row, 0.0)
    own = problem.sets[only, : problem.counts[only]]
    count = sums.cut(own, term, band, lenient, problem.single, scratch.pairs[0])
    if count:
        pieces.copy(scratch.pairs[0], count, problem.sets[only])
        problem.counts[only] = count
    row.low, row.high = -np.inf, np.inf
    return reachable and count > 0


@kernel
def _tighten(problem: Problem, at: int, reach: np.ndarray) -> bool:
    """Drop a bound that cannot bind, and bring one that is out of reach within it, which returns False.

    It fills `reach` with the least and the most that each component can add to the row.
    """
    row = problem.rows[at]
    least = most = below = above = 0.0
    for component in range(len(reach)):
        low, high, term = np.inf, -np.inf, term_at(problem, at, component)
        for pair in problem.sets[component, : problem.counts[component]]:
            first, last = image(term, pair)
            low, high = min(low, first), max(high, last)
        reach[component, 0], reach[component, 1] = low, high
        least += low
        most += high
        below += term.error * abs(low)
        above += term.error * abs(high)
    band = band_of(row)
    reachable = row.low - most <= above + band[2] and least - row.high <= below + band[3]
    low, high = min(row.low, most), max(row.high, least)
    row.low = low if low > least + NOISE * below else -np.inf
    row.high = high if high < most - NOISE * above else np.inf
    return reachable


@kernel
def _method(problem: Problem, reach: np.ndarray, scratch: Scratch) -> Method:
    """It marks the rows that pull against each other as `nested`."""
    rows, independent, linear = problem.rows, True, True
    for component in range(len(problem.counts)):
        sharing = 0
        for at in range(len(rows)):
            if binds(rows[at]) and reach[at, component, 0] < reach[at, component, 1]:
                sharing += 1
                linear &= rows[at].kind == LINEAR and problem.counts[component] == 1
        if sharing > 1 and not _has_best_value(problem, component, reach):
            independent = False
            for at in range(len(rows)):
                if binds(rows[at]) and problem.weights[at, component] != 0.0:
                    rows[at].nested = 1
    if independent:
        return Method.BY_TARGETS
    if nested.arrange(problem, scratch.tree):
        return Method.BY_TREE
    return Method.BY_PROGRAMS if linear else Method.MIXED


@kernel
def _has_best_value(problem: Problem, component: int, reach: np.ndarray) -> bool:
    """Whether one value is the best for all rows at once, so that none is completed at another's cost."""
    for pair in problem.sets[component, : problem.counts[component]]:
        for value in (pair[0], pair[1], min(max(0.0, pair[0]), pair[1])):
            best = True
            for at, row in enumerate(problem.rows):
                amount = added(term_at(problem, at, component), value)
                best &= row.high == np.inf or amount == reach[at, component, 0]
                best &= row.low == -np.inf or amount == reach[at, component, 1]
            if best:
                return True
    return False
