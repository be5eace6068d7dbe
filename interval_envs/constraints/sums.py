"""Exact allowed sets under sums that can be completed independently of each other.

A problem is a set for each component, and rows `low <= sum(term(weights * action)) <= high`. Going backward
from the bounds gives each row's *targets*: the partial sums from which the later components can
still complete it. A value is then allowed if it takes every row's partial sum into a target.
"""

from __future__ import annotations

import math

import numpy as np

from ..support.jit import kernel

TERMS = ("linear", "square", "abs", "positive")
LINEAR, SQUARE, ABS, POSITIVE = range(4)
# The columns of `rows`. A bound that no allowed action can break is infinite there.
LOW, HIGH, SIZE, TERM = range(4)
# How a problem is solved. `MIXED` is not, and `HOPELESS` has neither a feasible action nor a closest one.
BY_TARGETS, BY_PROGRAMS, MIXED, HOPELESS = range(4)
# What rounding can do to a sum, as a share of the size of its terms.
FLOAT32_ERROR, FLOAT64_ERROR = 2.0**-23, 2.0**-50


@kernel
def term_of(term: float, product: float) -> float:
    if term == LINEAR:
        return product
    if term == SQUARE:
        return product * product
    return abs(product) if term == ABS else max(product, 0.0)


@kernel
def is_equality(row: np.ndarray) -> bool:
    """Whether the band is too thin for float32 actions to be sure to hit it."""
    return row[HIGH] - row[LOW] < 2 * FLOAT32_ERROR * row[SIZE]


@kernel
def copy_pairs(source: np.ndarray, count: int, out: np.ndarray) -> None:
    for index in range(count):
        out[index, 0], out[index, 1] = source[index, 0], source[index, 1]


@kernel
def _image(pair: np.ndarray, weight: float, term: float) -> tuple[float, float]:
    """The least and the most that an interval adds to a sum. Each term is monotone on either side of zero."""
    first, last = term_of(term, weight * pair[0]), term_of(term, weight * pair[1])
    middle = term_of(term, weight * min(max(0.0, pair[0]), pair[1]))
    return min(min(first, last), middle), max(first, last)


@kernel
def _append(out: np.ndarray, count: int, start: float, end: float, gap: float) -> int:
    """Add an interval that starts no earlier than the last. Past the room, the count is one too many."""
    if 0 < count <= len(out) and start <= out[count - 1, 1] + gap:
        out[count - 1, 1] = max(out[count - 1, 1], end)
        return count
    if count < len(out):
        out[count, 0], out[count, 1] = start, end
    return min(count, len(out)) + 1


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


@kernel
def _cut_stretch(
    start: float,
    end: float,
    weight: float,
    row: np.ndarray,
    targets: np.ndarray,
    spent: float,
    slack: float,
    single: bool,
    out: np.ndarray,
    count: int,
) -> int:
    term, noise = row[TERM], FLOAT64_ERROR * row[SIZE]
    at_start, at_end = term_of(term, weight * start), term_of(term, weight * end)
    rising, least, most = at_start <= at_end, min(at_start, at_end), max(at_start, at_end)
    bottom, top = (start, end) if rising else (end, start)
    for index in range(len(targets)):
        target = targets[index if rising else len(targets) - 1 - index]
        low, high = target[0] - spent, target[1] - spent
        if low > most + slack or high < least - slack:
            continue
        # The way through the term and back must not cost the stretch its own ends.
        lower, upper = bottom, top
        if least < most and low > least + noise:
            lower = top if low >= most else _argument(low, weight, term, start, end)
        if least < most and high < most - noise:
            upper = bottom if high <= least else _argument(high, weight, term, start, end)
        first, last = min(lower, upper), max(lower, upper)
        if single:
            middle = np.float64(np.float32(0.5 * (first + last)))
            first = _inward(first, 1.0, weight, term, low - noise, high + noise)
            last = _inward(last, -1.0, weight, term, low - noise, high + noise)
            if first > last:
                first = last = middle
        count = _append(out, count, first, last, 0.0)
    return count


@kernel
def cut(
    pairs: np.ndarray,
    weight: float,
    row: np.ndarray,
    targets: np.ndarray,
    spent: np.ndarray,
    single: bool,
    out: np.ndarray,
) -> int:
    """The values of `pairs` that take a row's partial sum into a target. `single` rounds ends to float32.

    `spent` is that sum and the size of its terms. A target that only rounding puts out of reach is met as
    nearly as it can be, but under an inequality only if there is no other.
    """
    count = 0
    for lenient in range(int(single and is_equality(row)), 2):
        # It grows with each choice, so that what one component was allowed the next can follow up.
        slack = FLOAT32_ERROR * (row[SIZE] + spent[1]) if lenient else FLOAT64_ERROR * row[SIZE]
        for index in range(len(pairs)):
            start, end = pairs[index, 0], pairs[index, 1]
            if row[TERM] != LINEAR and start < 0.0 < end:
                count = _cut_stretch(start, 0.0, weight, row, targets, spent[0], slack, single, out, count)
                start = 0.0
            count = _cut_stretch(start, end, weight, row, targets, spent[0], slack, single, out, count)
        if count:
            break
    return count


@kernel
def offer(
    pairs: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    targets: np.ndarray,
    pieces: np.ndarray,
    component: int,
    spent: np.ndarray,
    single: bool,
    out: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """What all rows leave of a component's own `pairs`."""
    count = len(pairs)
    copy_pairs(pairs, count, out)
    for at in range(len(rows)):
        if binds(rows[at]):
            wanted = targets[at, component, : pieces[at, component]]
            count = cut(out[:count], weights[at, component], rows[at], wanted, spent[at], single, scratch)
            copy_pairs(scratch, count, out)
    return count


@kernel
def binds(row: np.ndarray) -> bool:
    return row[LOW] > -np.inf or row[HIGH] < np.inf


@kernel
def spend(weights: np.ndarray, rows: np.ndarray, chosen: np.ndarray, first: int, spent: np.ndarray) -> None:
    """Bring each row's partial sum, and the size of its terms, from `first` components to all `chosen`."""
    for at in range(len(rows)):
        total, size = (spent[at, 0], spent[at, 1]) if first else (0.0, 0.0)
        for component in range(first, len(chosen)):
            value = term_of(rows[at, TERM], weights[at, component] * chosen[component])
            total, size = total + value, size + abs(value)
        spent[at, 0], spent[at, 1] = total, size


@kernel
def find_reach(
    sets: np.ndarray, counts: np.ndarray, weights: np.ndarray, term: float, reach: np.ndarray
) -> None:
    """The least and the most that each component can add to one row."""
    for component in range(len(counts)):
        least, most = np.inf, -np.inf
        for index in range(counts[component]):
            low, high = _image(sets[component, index], weights[component], term)
            least, most = min(least, low), max(most, high)
        reach[component, 0], reach[component, 1] = least, most


@kernel
def find_targets(
    sets: np.ndarray,
    counts: np.ndarray,
    weights: np.ndarray,
    row: np.ndarray,
    reach: np.ndarray,
    targets: np.ndarray,
    pieces: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Fill one row's targets, after each component. False if they have more pieces than there is room for."""
    last, room, least, most = len(counts) - 1, targets.shape[1], 0.0, 0.0
    targets[last, 0, 0], targets[last, 0, 1], pieces[last] = row[LOW], row[HIGH], 1
    for component in range(len(counts)):
        least, most = least + reach[component, 0], most + reach[component, 1]
    margin, gap = 2 * FLOAT32_ERROR * (abs(least) + abs(most) + row[SIZE]), FLOAT64_ERROR * row[SIZE]
    for component in range(last, 0, -1):
        least, most = least - reach[component, 0], most - reach[component, 1]
        later, earlier, count = targets[component, : pieces[component]], targets[component - 1], 0
        for index in range(counts[component]):
            low, high = _image(sets[component, index], weights[component], row[TERM])
            # Merge the pieces so far with the later ones, moved back by what this interval can add.
            old = new = merged = 0
            while old < count or new < len(later):
                if new == len(later) or (old < count and earlier[old, 0] <= later[new, 0] - high):
                    start, end, old = earlier[old, 0], earlier[old, 1], old + 1
                else:
                    start, end, new = later[new, 0] - high, later[new, 1] - low, new + 1
                # The earlier components cannot spend what lies outside their reach.
                if start <= most + margin and end >= least - margin:
                    merged = _append(scratch[:room], merged, start, end, gap)
            if merged > room:
                return False
            count = merged
            copy_pairs(scratch, count, earlier)
        pieces[component - 1] = count
    return True
