"""Reading a batch of problems: which bounds can bind, and which method solves each exactly."""

from __future__ import annotations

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
def prepare(
    given: tuple[Any, ...], batch: tuple[Any, ...], single: bool, methods: np.ndarray, empty: np.ndarray
) -> bool:
    """Fill `batch`, `methods` and `empty` from the observations' arrays. False if the targets lack room."""
    intervals, mask, weights, bounds, terms = given
    scratch, reach = scratch_for(batch, False), np.empty((weights.shape[1], weights.shape[2], 2))
    for at in range(len(mask)):
        problem, reachable = problem_at(batch, at), True
        empty[at], methods[at] = True, HOPELESS
        if not _read_sets(intervals[at], mask[at], problem):
            continue
        for row in range(len(reach)):
            reachable &= _read_row(problem, row, bounds[at, row], terms[at, row])
        for row in range(len(reach)):
            reachable &= _fold(problem, row, reach[row], single, scratch)
        for row in range(len(reach)):
            reachable &= _tighten(problem, row, reach[row])
        method = _method(problem, reach, scratch)
        if method <= BY_TREE:
            for row in range(len(reach)):
                alone = binds(problem.rows[row]) and not problem.rows[row, NESTED]
                if alone and not sums.find_targets(problem, row, reach[row], scratch):
                    return False
            nothing, has_tree = weights[at, 0, :0], method == BY_TREE
            roomy = scratch_for(batch, True) if has_tree else scratch
            spend(problem, nothing, 0, roomy.spent)
            reachable &= sums.offer(problem, nothing, has_tree, single, roomy) > 0
        if reachable or method <= BY_TREE:
            empty[at], methods[at] = not reachable, method
    return True


@kernel_with_memory
def next_sets(
    batch: tuple[Any, ...],
    single: bool,
    methods: np.ndarray,
    has_tree: bool,
    chosen: np.ndarray,
    out: np.ndarray,
    found: np.ndarray,
) -> None:
    """Each problem's set after `chosen`, as far as `out` has room, and its count, where targets solve it."""
    scratch = scratch_for(batch, has_tree)
    for at in range(len(methods)):
        if methods[at] <= BY_TREE:
            problem = problem_at(batch, at)
            spend(problem, chosen[at], 0, scratch.spent)
            found[at] = sums.offer(problem, chosen[at], methods[at] == BY_TREE, single, scratch)
            pieces.copy(scratch.pairs[0], min(found[at], out.shape[1]), out[at])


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
    term, lenient = (
        (row[TERM], problem.weights[at, only], problem.errors[at, only]),
        sums.is_equality(row, 0.0),
    )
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
        least, most, below, above = (
            least + low,
            most + high,
            below + error * abs(low),
            above + error * abs(high),
        )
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
