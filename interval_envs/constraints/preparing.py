"""Reading a batch of problems: which bounds can bind, and which method solves each exactly."""

from __future__ import annotations

import numpy as np

from ..support.jit import kernel
from . import sums
from .sums import FLOAT32_ERROR, FLOAT64_ERROR, HIGH, LOW, SIZE, TERM


@kernel
def prepare(
    intervals: np.ndarray,
    mask: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    terms: np.ndarray,
    single: bool,
    sets: np.ndarray,
    counts: np.ndarray,
    rows: np.ndarray,
    targets: np.ndarray,
    pieces: np.ndarray,
    methods: np.ndarray,
    empty: np.ndarray,
    reach: np.ndarray,
    spent: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Fill the arrays from `sets` to `empty`. False if `targets` has too little room."""
    for at in range(len(mask)):
        own, count, row = sets[at], counts[at], rows[at]
        empty[at], methods[at] = True, sums.HOPELESS
        if not _read_sets(intervals[at], mask[at], own, count):
            continue
        reachable = True
        for index in range(len(row)):
            row[index, LOW], row[index, HIGH] = bounds[at, index, 0], bounds[at, index, 1]
            row[index, TERM] = terms[at, index]
            reachable &= _fold(
                own, count, weights[at, index], row[index], reach[index], single, spent, scratch
            )
        for index in range(len(row)):
            sums.find_reach(own, count, weights[at, index], row[index, TERM], reach[index])
            reachable &= _tighten(row[index], reach[index])
        method = _method(own, count, weights[at], row, reach)
        if method == sums.BY_TARGETS:
            for index in range(len(row)):
                if sums.binds(row[index]) and not sums.find_targets(
                    own, count, weights[at, index], row[index], reach[index],
                    targets[at, index], pieces[at, index], scratch[0],
                ):  # fmt: skip
                    return False
            sums.spend(weights[at], row, weights[at, 0, :0], 0, spent)
            reachable &= sums.offer(
                own[0, : count[0]], weights[at], row, targets[at], pieces[at], 0,
                spent, single, scratch[0], scratch[1],
            ) > 0  # fmt: skip
        if reachable or method == sums.BY_TARGETS:
            empty[at], methods[at] = not reachable, method
    return True


@kernel
def _read_sets(intervals: np.ndarray, mask: np.ndarray, sets: np.ndarray, counts: np.ndarray) -> bool:
    """Returns whether every component has an allowed value."""
    everywhere = True
    for component in range(len(mask)):
        count = 0
        while count < mask.shape[1] and mask[component, count]:
            count += 1
        sums.copy_pairs(intervals[component], count, sets[component])
        counts[component] = count
        everywhere &= count > 0
    return everywhere


@kernel
def _fold(
    sets: np.ndarray,
    counts: np.ndarray,
    weights: np.ndarray,
    row: np.ndarray,
    reach: np.ndarray,
    single: bool,
    spent: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Move a row of one component, such as a ramp limit, into that one's set. False if it leaves nothing."""
    weighted, only = 0, 0
    for component in range(len(weights)):
        if weights[component] != 0.0:
            weighted, only = weighted + 1, component
    if weighted != 1:
        return True
    sums.find_reach(sets, counts, weights, row[TERM], reach)
    reachable = _tighten(row, reach)
    band = scratch[1, :1]
    band[0, 0], band[0, 1], spent[0, 0], spent[0, 1] = row[LOW], row[HIGH], 0.0, 0.0
    count = sums.cut(sets[only, : counts[only]], weights[only], row, band, spent[0], single, scratch[0])
    if count:
        sums.copy_pairs(scratch[0], count, sets[only])
        counts[only] = count
    row[LOW], row[HIGH] = -np.inf, np.inf
    return reachable and count > 0


@kernel
def _tighten(row: np.ndarray, reach: np.ndarray) -> bool:
    """Drop a bound that cannot bind, and bring one that is out of reach within it, which returns False."""
    least = most = negative = positive = 0.0
    for component in range(len(reach)):
        low, high = reach[component, 0], reach[component, 1]
        least, most = least + low, most + high
        negative, positive = negative + max(-low, 0.0), positive + max(high, 0.0)
    low, high = min(row[LOW], most), max(row[HIGH], least)
    level = max(abs(low) if low > least else 0.0, abs(high) if high < most else 0.0)
    # Near a bound the terms can be large only if they cancel.
    row[SIZE] = size = min(level + 2 * min(negative, positive), negative + positive)
    reachable = row[LOW] - most <= FLOAT32_ERROR * max(size, abs(most))
    reachable &= least - row[HIGH] <= FLOAT32_ERROR * max(size, abs(least))
    row[LOW] = low if low > least + FLOAT64_ERROR * size else -np.inf
    row[HIGH] = high if high < most - FLOAT64_ERROR * size else np.inf
    return reachable


@kernel
def _method(
    sets: np.ndarray, counts: np.ndarray, weights: np.ndarray, rows: np.ndarray, reach: np.ndarray
) -> int:
    independent = linear = True
    for component in range(len(counts)):
        sharing = 0
        for at in range(len(rows)):
            if sums.binds(rows[at]) and reach[at, component, 0] < reach[at, component, 1]:
                sharing += 1
                linear &= rows[at, TERM] == sums.LINEAR and counts[component] == 1
        if sharing > 1 and independent:
            pairs = sets[component, : counts[component]]
            independent = _has_best_value(pairs, component, weights, rows, reach)
    return sums.BY_TARGETS if independent else sums.BY_PROGRAMS if linear else sums.MIXED


@kernel
def _has_best_value(
    pairs: np.ndarray, component: int, weights: np.ndarray, rows: np.ndarray, reach: np.ndarray
) -> bool:
    """Whether one value is the best for all rows at once, so that none is completed at another's cost."""
    for index in range(len(pairs)):
        start, end = pairs[index, 0], pairs[index, 1]
        for value in (start, end, min(max(0.0, start), end)):
            best = True
            for at in range(len(rows)):
                added = sums.term_of(rows[at, TERM], weights[at, component] * value)
                best &= rows[at, HIGH] == np.inf or added == reach[at, component, 0]
                best &= rows[at, LOW] == -np.inf or added == reach[at, component, 1]
            if best:
                return True
    return False


@kernel
def next_sets(
    sets: np.ndarray,
    counts: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    targets: np.ndarray,
    pieces: np.ndarray,
    methods: np.ndarray,
    single: bool,
    spent: np.ndarray,
    scratch: np.ndarray,
    chosen: np.ndarray,
    out: np.ndarray,
    found: np.ndarray,
) -> None:
    """Each problem's set after `chosen`, and its count, where targets solve it."""
    component = chosen.shape[1]
    for at in range(len(sets)):
        if methods[at] == sums.BY_TARGETS:
            sums.spend(weights[at], rows[at], chosen[at], 0, spent)
            found[at] = sums.offer(
                sets[at, component, : counts[at, component]], weights[at], rows[at], targets[at], pieces[at],
                component, spent, single, scratch[0], scratch[1],
            )  # fmt: skip
            sums.copy_pairs(scratch[0], found[at], out[at])
