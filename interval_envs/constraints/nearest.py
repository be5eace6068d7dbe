"""Checking actions against prepared problems, and finding the nearest feasible ones."""

from __future__ import annotations

import numpy as np

from ..support.jit import kernel
from . import sums
from .sums import FLOAT32_ERROR, FLOAT64_ERROR, HIGH, LOW, SIZE, TERM

# An action is feasible, misses an inequality by no more than float32 rounding explains, or is infeasible.
INSIDE, ROUNDED, OUTSIDE = range(3)
_MOST_SWEEPS, _MOST_HALVINGS = 10_000, 200


@kernel
def check(
    sets: np.ndarray,
    counts: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    action: np.ndarray,
    spent: np.ndarray,
) -> int:
    for component in range(len(action)):
        if _closest(sets[component, : counts[component]], action[component]) != action[component]:
            return OUTSIDE
    verdict = INSIDE
    sums.spend(weights, rows, action, 0, spent)
    for at in range(len(rows)):
        row = rows[at]
        miss = max(row[LOW] - spent[at, 0], spent[at, 0] - row[HIGH])
        if miss > 4 * FLOAT32_ERROR * row[SIZE]:
            return OUTSIDE
        if miss > 16 * FLOAT64_ERROR * row[SIZE] and not sums.is_equality(row):
            verdict = ROUNDED
    return verdict


@kernel
def repair(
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
    empty: np.ndarray,
    actions: np.ndarray,
    inside: np.ndarray,
    work: np.ndarray,
    multipliers: np.ndarray,
) -> bool:
    """Check each action, and move it to the nearest feasible one unless that takes linear programs.

    Returns whether all the actions are finite.
    """
    for at in range(len(actions)):
        own, count, row, action = sets[at], counts[at], rows[at], actions[at]
        for value in action:
            if not np.isfinite(value):
                return False
        if methods[at] == sums.HOPELESS:
            inside[at] = False
            for component in range(len(action)):
                action[component] = _closest(own[component, : count[component]], action[component])
            continue
        verdict = check(own, count, weights[at], row, action, spent)
        inside[at] = verdict != OUTSIDE and not empty[at]
        if verdict == INSIDE or methods[at] != sums.BY_TARGETS:
            continue
        if _is_convex(own, count, weights[at], row):
            _project(own, weights[at], row, action, work, multipliers)
            for component in range(len(action)):
                action[component] = _rounded(work[3, component], action[component], single)
            if check(own, count, weights[at], row, action, spent) == INSIDE:
                continue
        for component in range(len(action)):
            sums.spend(weights[at], row, action[:component], max(component - 1, 0), spent)
            pairs = own[component, : count[component]]
            found = sums.offer(
                pairs, weights[at], row, targets[at], pieces[at], component,
                spent, single, scratch[0], scratch[1],
            )  # fmt: skip
            action[component] = _closest(scratch[0, :found] if found else pairs, action[component])
    return True


@kernel
def _closest(pairs: np.ndarray, value: float) -> float:
    """The lower of two equally near. An empty set leaves the value."""
    closest = value
    for index in range(len(pairs)):
        if value <= pairs[index, 1]:
            above = max(value, pairs[index, 0])
            return above if index == 0 or above - value < value - closest else closest
        closest = pairs[index, 1]
    return closest


@kernel
def _rounded(value: float, request: float, single: bool) -> float:
    """To float32, away from the request, which is toward the inside."""
    near = np.float32(value)
    if not single:
        return value
    if (near - value) * (request - value) <= 0 or abs(near - value) <= 4 * FLOAT64_ERROR * abs(request):
        return np.float64(near)
    return np.float64(np.nextafter(near, np.float32(np.inf if value > request else -np.inf)))


@kernel
def _is_convex(sets: np.ndarray, counts: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> bool:
    for component in range(len(counts)):
        if counts[component] > 1:
            return False
        crosses_zero = sets[component, 0, 0] < 0.0 < sets[component, 0, 1]
        for at in range(len(rows)):
            bends = rows[at, TERM] == sums.SQUARE or (rows[at, TERM] != sums.LINEAR and crosses_zero)
            if bends and rows[at, LOW] > -np.inf and weights[at, component] != 0.0:
                return False
    return True


@kernel
def _project(
    sets: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    request: np.ndarray,
    work: np.ndarray,
    multipliers: np.ndarray,
) -> None:
    """The Euclidean projection, into `work[3]`, by ascent on one row's Lagrange multiplier at a time.

    `work[:3]` holds what the other rows add to each component's cost: see `_cost`.
    """
    for at in range(len(rows)):
        multipliers[at] = 0.0
    for sweep in range(_MOST_SWEEPS if len(rows) > 1 else 1):
        settled = sweep > 0
        for at in range(len(rows)):
            for component in range(len(request)):
                curvature = above = below = 0.0
                for other in range(len(rows)):
                    if other != at and multipliers[other] != 0.0:
                        cost = _cost(rows[other, TERM], weights[other, component], multipliers[other])
                        curvature, above, below = curvature + cost[0], above + cost[1], below + cost[2]
                work[0, component], work[1, component], work[2, component] = curvature, above, below
                work[4, component] = work[3, component]
            multipliers[at] = _balance(sets, weights[at], rows[at], request, work)
            for component in range(len(request)):
                width = sets[component, 0, 1] - sets[component, 0, 0]
                settled &= abs(work[3, component] - work[4, component]) <= 1e-11 * width
        if settled:
            return


@kernel
def _cost(term: float, weight: float, multiplier: float) -> tuple[float, float, float]:
    """The curvature of `multiplier * term(weight * x)`, and its slopes just above and just below zero."""
    if term == sums.SQUARE:
        return 2 * multiplier * weight * weight, 0.0, 0.0
    return 0.0, multiplier * sums.term_of(term, weight), -multiplier * sums.term_of(term, -weight)


@kernel
def _balance(
    sets: np.ndarray, weights: np.ndarray, row: np.ndarray, request: np.ndarray, work: np.ndarray
) -> float:
    """The multiplier that brings a row to its bound, by bisection. The sum falls as the multiplier grows."""
    total = _respond(sets, weights, row[TERM], request, work, 0.0)
    if row[LOW] <= total <= row[HIGH]:
        return 0.0
    sign, bound = (1.0, row[HIGH]) if total > row[HIGH] else (-1.0, row[LOW])
    short, enough = 0.0, np.inf
    for _ in range(_MOST_HALVINGS):
        trial = max(16 * short, 1.0) if enough == np.inf else 0.5 * (short + enough)
        if not short < trial < min(enough, 1e100):
            break
        if sign * (_respond(sets, weights, row[TERM], request, work, sign * trial) - bound) > 0:
            short = trial
        else:
            enough = trial
    multiplier = sign * (short if enough == np.inf else enough)
    _respond(sets, weights, row[TERM], request, work, multiplier)
    return multiplier


@kernel
def _respond(
    sets: np.ndarray,
    weights: np.ndarray,
    term: float,
    request: np.ndarray,
    work: np.ndarray,
    multiplier: float,
) -> float:
    """Write each component's cheapest value under this multiplier, and return the row's sum."""
    total = 0.0
    for component in range(len(request)):
        curvature, above, below = _cost(term, weights[component], multiplier)
        stiffness = 1.0 + work[0, component] + curvature
        low, high = sets[component, 0, 0], sets[component, 0, 1]
        right = max(request[component] - work[1, component] - above, 0.0) if high > 0.0 else 0.0
        left = min(request[component] - work[2, component] - below, 0.0) if low < 0.0 else 0.0
        work[3, component] = value = min(max((left + right) / stiffness, low), high)
        total += sums.term_of(term, weights[component] * value)
    return total
