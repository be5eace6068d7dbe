"""Reading a batch of problems: which bounds can bind, and which method solves each exactly."""

from typing import Any

import numpy as np

from ..support.jit import kernel, kernel_with_memory
from . import nested, pieces, sums
from .pieces import FLOAT32_ERROR, FLOAT64_ERROR, NOISE, WHOLE_ERROR
from .problem import (
    BOUND_ERROR,
    BY_PROGRAMS,
    BY_TARGETS,
    BY_TREE,
    HIGH,
    HOPELESS,
    LINEAR,
    LOW,
    MIXED,
    NESTED,
    TERM,
    Problem,
    Scratch,
    band_of,
    binds,
    image,
    problem_at,
    scratch_for,
    spend,
    term_of,
)


@kernel_with_memory
def prepare(given: tuple[Any, ...], single: bool, room: int) -> tuple[Any, np.ndarray, np.ndarray, int]:
    """From the observations' arrays to a batch of problems, their methods, and which are empty.

    The last result is the highest method, or -1 if targets need more `room`. Only `next_sets` can tell that
    nested sums contradict each other.
    """
    intervals, mask, weights, bounds, terms = given
    (size, rows, components), own = weights.shape, mask.shape[2]
    # A row that is not linear can split an interval in two.
    for at in range(size):
        splits = 0
        for term in terms[at]:
            splits += term != LINEAR
        own = max(own, mask.shape[2] + splits)
    sets, counts = np.empty((size, components, own, 2)), np.empty((size, components), np.int64)
    targets, lengths = np.empty((size, rows, components, room, 4)), np.empty(weights.shape, np.int64)
    batch = sets, counts, weights, np.empty(weights.shape), np.empty((size, rows, 5)), targets, lengths
    methods, empty, highest = np.empty(size, np.int8), np.empty(size, np.bool_), BY_TARGETS
    scratch, reach = scratch_for(batch, None), np.empty((rows, components, 2))
    for at in range(size):
        problem = problem_at(batch, at)
        method, reachable = _prepare_one(
            problem, intervals[at], mask[at], bounds[at], terms[at], single, reach, scratch
        )
        if method < 0:
            return batch, methods, empty, -1
        methods[at], empty[at], highest = method, not reachable, max(highest, method)
    return batch, methods, empty, highest


@kernel
def _prepare_one(
    problem: Problem,
    intervals: np.ndarray,
    mask: np.ndarray,
    bounds: np.ndarray,
    terms: np.ndarray,
    single: bool,
    reach: np.ndarray,
    scratch: Scratch,
) -> tuple[int, bool]:
    if not _read_sets(intervals, mask, problem):
        return HOPELESS, False
    reachable = True
    for row in range(len(reach)):
        reachable &= _read_row(problem, row, bounds[row], terms[row])
    for row in range(len(reach)):
        reachable &= _fold(problem, row, reach[row], single, scratch)
    for row in range(len(reach)):
        reachable &= _tighten(problem, row, reach[row])
    method, nothing = _method(problem, reach, scratch), problem.weights[0, :0]
    if method > BY_TREE:
        return method if reachable else HOPELESS, reachable
    for row in range(len(reach)):
        alone = binds(problem.rows[row]) and not problem.rows[row, NESTED]
        if alone and not sums.find_targets(problem, row, reach[row], scratch):
            return -1, False
    spend(problem, nothing, 0, scratch.spent)
    return method, reachable and sums.offer(problem, nothing, None, single, scratch) > 0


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
    row[LOW], row[HIGH], row[TERM], row[NESTED] = min(low, high), high, term, 0
    row[BOUND_ERROR] = 0.0 if any_whole else FLOAT32_ERROR
    return low <= high + band_of(row)[3]


@kernel
def _whole_below(bound: float) -> float:
    near = np.rint(bound)
    return near if near - bound <= FLOAT64_ERROR * abs(bound) else np.floor(bound)


@kernel
def _fold(problem: Problem, at: int, reach: np.ndarray, single: bool, scratch: Scratch) -> bool:
    """Move a row of one component, such as a ramp limit, into that one's set. False if it leaves nothing."""
    row, weighted, only = problem.rows[at], 0, 0
    for component in range(len(reach)):
        if problem.weights[at, component] != 0.0:
            weighted, only = weighted + 1, component
    if weighted != 1:
        return True
    reachable, band = _tighten(problem, at, reach), scratch.images[:1]
    pieces.put(band, 0, band_of(row))
    term = row[TERM], problem.weights[at, only], problem.errors[at, only]
    lenient = sums.is_equality(row, 0.0)
    count = sums.cut(
        problem.sets[only, : problem.counts[only]],
        term,
        band,
        (0.0, 0.0),
        single and lenient,
        single,
        scratch.pairs[0],
    )
    if count:
        pieces.copy(scratch.pairs[0], count, problem.sets[only])
        problem.counts[only] = count
    row[LOW], row[HIGH] = -np.inf, np.inf
    return reachable and count > 0


@kernel
def _tighten(problem: Problem, at: int, reach: np.ndarray) -> bool:
    """Drop a bound that cannot bind, and bring one that is out of reach within it, which returns False.

    It fills `reach` with the least and the most that each component can add to the row.
    """
    row = problem.rows[at]
    least = most = below = above = 0.0
    for component in range(len(reach)):
        low, high, error = np.inf, -np.inf, problem.errors[at, component]
        for pair in problem.sets[component, : problem.counts[component]]:
            first, last = image(pair, problem.weights[at, component], row[TERM])
            low, high = min(low, first), max(high, last)
        reach[component, 0], reach[component, 1] = low, high
        least = least + low
        most = most + high
        below = below + error * abs(low)
        above = above + error * abs(high)
    band = band_of(row)
    reachable = row[LOW] - most <= above + band[2] and least - row[HIGH] <= below + band[3]
    low, high = min(row[LOW], most), max(row[HIGH], least)
    row[LOW] = low if low > least + NOISE * below else -np.inf
    row[HIGH] = high if high < most - NOISE * above else np.inf
    return reachable


@kernel
def _method(problem: Problem, reach: np.ndarray, scratch: Scratch) -> int:
    """It marks the rows that pull against each other as `NESTED`."""
    rows, independent, linear = problem.rows, True, True
    for component in range(len(problem.counts)):
        sharing = 0
        for at in range(len(rows)):
            if binds(rows[at]) and reach[at, component, 0] < reach[at, component, 1]:
                sharing += 1
                linear &= rows[at, TERM] == LINEAR and problem.counts[component] == 1
        if sharing > 1 and not _has_best_value(problem, component, reach):
            independent = False
            for at in range(len(rows)):
                if binds(rows[at]) and problem.weights[at, component] != 0.0:
                    rows[at, NESTED] = 1
    if independent:
        return BY_TARGETS
    return BY_TREE if nested.arrange(problem, scratch.tree) else BY_PROGRAMS if linear else MIXED


@kernel
def _has_best_value(problem: Problem, component: int, reach: np.ndarray) -> bool:
    """Whether one value is the best for all rows at once, so that none is completed at another's cost."""
    rows = problem.rows
    for pair in problem.sets[component, : problem.counts[component]]:
        for value in (pair[0], pair[1], min(max(0.0, pair[0]), pair[1])):
            best = True
            for at in range(len(rows)):
                added = term_of(rows[at, TERM], problem.weights[at, component] * value)
                best &= rows[at, HIGH] == np.inf or added == reach[at, component, 0]
                best &= rows[at, LOW] == -np.inf or added == reach[at, component, 1]
            if best:
                return True
    return False
