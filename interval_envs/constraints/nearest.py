"""Finding the nearest feasible actions, as far as compiled code does."""

import numpy as np

from ..intervals.compiled import nearest_in
from ..support.jit import kernel, kernel_with_memory
from . import sums
from .check import keeps_limits
from .pieces import FLOAT32_ERROR, FLOAT64_ERROR
from .problem import Batch, Limits, Method, Problem, Scratch, problem_at, scratch_for, spend, term_at
from .rows import LINEAR, SQUARE, Term, added, binds, image, is_equality

# What is left to do for an action: nothing, to try it as a near miss, a quadratic program, or to serve its
# components in order.
DONE, NEAR_MISS, QUADRATIC, IN_ORDER = range(4)
# Less than 1% of a component's range, even after rounding.
NEAR = 0.009999
_MOST_SWEEPS, _MOST_HALVINGS = 10_000, 200


@kernel_with_memory
def repair(
    given: Limits, batch: Batch, trees: bool | None, actions: np.ndarray, inside: np.ndarray, left: np.ndarray
) -> bool:
    """Say which actions are `inside`, and replace the others. One that is not `DONE` in `left` is unchanged.

    Where `left` is `IN_ORDER` beforehand, no other way is tried. Returns whether anything is left to do.
    """
    components, scratch, unfinished = actions.shape[1], scratch_for(batch, trees), False
    answer, work, multipliers = np.empty(components), np.empty((5, components)), np.empty(len(scratch.spent))
    for at in range(len(actions)):
        problem, request = problem_at(batch, at), actions[at]
        limits = given[0][at], given[1][at], given[2][at], given[3][at], given[4][at]
        inside[at] = keeps_limits(*limits, request) and not problem.empty
        in_order, left[at], convex = left[at] == IN_ORDER, DONE, _is_convex(problem)
        may_defer = not (in_order or problem.empty)
        _own_nearest(problem, request, answer)
        if problem.method == Method.HOPELESS or _is_final(limits, problem, answer, scratch):
            pass
        elif may_defer and not convex and near_boxes(problem, request, work[:2]):
            left[at] = NEAR_MISS
        elif may_defer and convex and _are_coupled_linear(problem):
            left[at] = QUADRATIC
        elif problem.method == Method.BY_PROGRAMS:
            left[at] = IN_ORDER
        elif convex and problem.method == Method.BY_TARGETS and not in_order:
            _project(problem, request, work, multipliers)
            for component in range(components):
                answer[component] = _rounded(work[3, component], request[component], problem.single)
            if not _is_final(limits, problem, answer, scratch):
                _serve_in_order(problem, answer, trees, scratch, answer)
        else:
            _serve_in_order(problem, request, trees, scratch, answer)
        if left[at] == DONE and not (problem.empty or keeps_limits(*limits, answer)):
            left[at] = IN_ORDER
        unfinished |= left[at] != DONE
        if left[at] == DONE and not (inside[at] and _is_far(answer, request)):
            for component in range(components):
                request[component] = answer[component]
    return unfinished


@kernel_with_memory
def project_row_by_row(batch: Batch, actions: np.ndarray) -> None:
    """In convex problems that targets solve, project onto each row alone and keep each furthest move.

    Such rows all move a shared component toward its one best value, so the result keeps every row. Unlike
    the projection onto them all, this takes a fixed number of steps, and so exports.
    """
    work = np.zeros((5, actions.shape[1]))
    for at in range(len(actions)):
        problem = problem_at(batch, at)
        if problem.method == Method.BY_TARGETS and _is_convex(problem):
            request, action = actions[at].copy(), actions[at]
            for row in range(len(problem.rows)):
                _balance(problem, row, request, work)
                for component, wanted in enumerate(request):
                    value = _rounded(work[3, component], wanted, problem.single)
                    if abs(value - wanted) > abs(action[component] - wanted):
                        action[component] = value


@kernel
def _own_nearest(problem: Problem, request: np.ndarray, out: np.ndarray) -> None:
    for component in range(len(request)):
        if not np.isfinite(request[component]):
            raise ValueError("the actions must be finite")
        out[component] = nearest_in(problem.sets[component, : problem.counts[component]], request[component])


@kernel
def near_boxes(problem: Problem, request: np.ndarray, boxes: np.ndarray) -> bool:
    """Write the least and the most of each component in a near miss. False if plainly none is feasible.

    A component's range is the span of its own set. Since an outer end may be there only to mean "no limit",
    it is at most the value at which that component alone would equal all the terms of one of its rows.
    """
    ranges, sizes = boxes[0], boxes[1]
    for component in range(len(request)):
        own = problem.sets[component, : problem.counts[component]]
        ranges[component] = 0.0
        sizes[component] = abs(request[component])
        if len(own) > 1:
            sizes[component] = max(sizes[component], abs(own[0, 1]), abs(own[-1, 0]))
    for weights in problem.weights:
        size = 0.0
        for component in range(len(request)):
            size += abs(weights[component]) * sizes[component]
        for component in range(len(request)):
            if weights[component] != 0.0:
                ranges[component] = max(ranges[component], size / abs(weights[component]))
    for component in range(len(request)):
        own, value = problem.sets[component, : problem.counts[component]], request[component]
        reach = NEAR * min(ranges[component] or np.inf, own[-1, 1] - own[0, 0])
        closest = nearest_in(own, value)
        if abs(closest - value) > reach:
            return False
        for pair in own:
            if pair[0] <= closest <= pair[1]:
                boxes[0, component] = max(pair[0], value - reach)
                boxes[1, component] = min(pair[1], value + reach)
    for at, row in enumerate(problem.rows):
        least = most = margin = 0.0
        for component in range(len(request)):
            low, high = image(term_at(problem, at, component), boxes[:, component])
            least, most, margin = least + low, most + high, margin + 4 * FLOAT32_ERROR * max(-low, high)
        if least - margin > row.high or most + margin < row.low:
            return False
    return True


@kernel
def _is_final(limits: Limits, problem: Problem, action: np.ndarray, scratch: Scratch) -> bool:
    """Whether it passes the check, and meets to float64 rounding each inequality that is solved alone."""
    if not keeps_limits(*limits, action):
        return False
    spend(problem, action, 0, scratch.spent)
    for at in range(len(problem.rows) if problem.method <= Method.BY_TREE else 0):
        row, total, margin = problem.rows[at], scratch.spent[at, 0], scratch.spent[at, 1]
        misses = max(row.low - total, total - row.high) > margin * FLOAT32_ERROR / 2
        if misses and not (row.nested or is_equality(row, margin)):
            return False
    return True


@kernel
def _is_far(answer: np.ndarray, request: np.ndarray) -> bool:
    """Whether more than rounding lies between them. A feasible request may only be nudged."""
    moved = size = 0.0
    for component in range(len(request)):
        moved, size = max(moved, abs(answer[component] - request[component])), size + abs(request[component])
    return moved > 1e-4 * size


@kernel
def _serve_in_order(
    problem: Problem, request: np.ndarray, trees: bool | None, scratch: Scratch, out: np.ndarray
) -> None:
    for turn in range(len(request)):
        spend(problem, out[:turn], max(turn - 1, 0), scratch.spent)
        found = sums.offer(problem, out[:turn], trees, scratch)
        pairs = scratch.pairs[0, :found] if found else problem.sets[turn, : problem.counts[turn]]
        out[turn] = nearest_in(pairs, request[turn])


@kernel
def _is_convex(problem: Problem) -> bool:
    for component in range(len(problem.counts)):
        if problem.counts[component] > 1:
            return False
        for at in range(len(problem.rows)):
            if problem.rows[at].low > -np.inf and _bends(problem, at, component):
                return False
    return True


@kernel
def _bends(problem: Problem, row: int, component: int) -> bool:
    kind, weight, _ = term_at(problem, row, component)
    crosses_zero = problem.sets[component, 0, 0] < 0.0 < problem.sets[component, 0, 1]
    return weight != 0.0 and (kind == SQUARE or (kind != LINEAR and crosses_zero))


@kernel
def _are_coupled_linear(problem: Problem) -> bool:
    """Whether the rows that bind are all linear within the sets, and two of them share a component."""
    coupled = False
    for component in range(len(problem.counts)):
        sharing = 0
        for at in range(len(problem.rows)):
            if binds(problem.rows[at]) and problem.weights[at, component] != 0.0:
                if _bends(problem, at, component):
                    return False
                sharing += 1
        coupled |= sharing > 1
    return coupled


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
def _project(problem: Problem, request: np.ndarray, work: np.ndarray, multipliers: np.ndarray) -> None:
    """The Euclidean projection, into `work[3]`, by ascent on one row's Lagrange multiplier at a time.

    `work[:3]` holds what the other rows add to each component's cost: see `_cost`.
    """
    rows = len(problem.rows)
    multipliers.fill(0.0)
    for sweep in range(_MOST_SWEEPS if rows > 1 else 1):
        settled = sweep > 0
        for at in range(rows):
            for component in range(len(request)):
                work[0, component] = work[1, component] = work[2, component] = 0.0
                work[4, component] = work[3, component]
            for other in range(rows):
                if other != at and multipliers[other] != 0.0:
                    for component in range(len(request)):
                        cost = _cost(term_at(problem, other, component), multipliers[other])
                        for part in range(3):
                            work[part, component] += cost[part]
            multipliers[at] = _balance(problem, at, request, work)
            for component in range(len(request)):
                size = max(abs(work[3, component]), 1e-3 * abs(request[component]))
                settled &= abs(work[3, component] - work[4, component]) <= 1e-11 * size
        if settled:
            return


@kernel
def _cost(term: Term, multiplier: float) -> tuple[float, float, float]:
    """The curvature of `multiplier * added(term, x)`, and its slopes just above and just below zero."""
    if term.kind == SQUARE:
        return 2 * multiplier * term.weight * term.weight, 0.0, 0.0
    return 0.0, multiplier * added(term, 1.0), -multiplier * added(term, -1.0)


@kernel
def _balance(problem: Problem, at: int, request: np.ndarray, work: np.ndarray) -> float:
    """The multiplier that brings a row to its bound, by bisection. The sum falls as the multiplier grows."""
    row, total = problem.rows[at], _respond(problem, at, request, work, 0.0)
    if row.low <= total <= row.high:
        return 0.0
    sign, bound = (1.0, row.high) if total > row.high else (-1.0, row.low)
    short, enough = 0.0, np.inf
    for _ in range(_MOST_HALVINGS):
        trial = max(16 * short, 1.0) if enough == np.inf else 0.5 * (short + enough)
        if not short < trial < min(enough, 1e100):
            break
        if sign * (_respond(problem, at, request, work, sign * trial) - bound) > 0:
            short = trial
        else:
            enough = trial
    multiplier = sign * (short if enough == np.inf else enough)
    _respond(problem, at, request, work, multiplier)
    return multiplier


@kernel
def _respond(problem: Problem, row: int, request: np.ndarray, work: np.ndarray, multiplier: float) -> float:
    """Write each component's cheapest value under this multiplier, and return the row's sum."""
    total = 0.0
    for component in range(len(request)):
        term = term_at(problem, row, component)
        curvature, above, below = _cost(term, multiplier)
        stiffness = 1.0 + work[0, component] + curvature
        low, high = problem.sets[component, 0, 0], problem.sets[component, 0, 1]
        right = max(request[component] - work[1, component] - above, 0.0) if high > 0.0 else 0.0
        left = min(request[component] - work[2, component] - below, 0.0) if low < 0.0 else 0.0
        work[3, component] = value = min(max((left + right) / stiffness, low), high)
        total += added(term, value)
    return total
