"""Nested sums: any two share no component, or one's components are among the other's, with the same weights.

They form trees. For one component, the totals that the other branches can reach pass up its tree, and the
bounds pass down to it. The branches need not be contiguous, so this is done anew for each component.
"""

from __future__ import annotations

import numpy as np

from ..support.jit import kernel
from . import pieces
from .pieces import FLOAT64_ERROR, MAX_PIECES, TOO_MANY_PIECES
from .problem import LINEAR, NESTED, TERM, Problem, Scratch, band_of, images

# The lines of `Scratch.tree`. `ORDER` lists the rows, parents first. `INNERMOST` is a row for each component,
# and the others have an entry for each row.
ORDER, PARENT, ROOT, COUNT, INNERMOST = range(5)


@kernel
def arrange(problem: Problem, tree: np.ndarray) -> int:
    """Fill `tree` from the rows marked `NESTED`. Returns how many there are, or 0 if they are not nested."""
    weights, rows, count = problem.weights, problem.rows, 0
    for component in range(weights.shape[1]):
        tree[INNERMOST, component] = -1
    for row in range(len(rows)):
        if rows[row, NESTED]:
            tree[COUNT, row], place = 0, count
            for weight in weights[row]:
                tree[COUNT, row] += weight != 0.0
            while place and tree[COUNT, tree[ORDER, place - 1]] < tree[COUNT, row]:
                tree[ORDER, place], place = tree[ORDER, place - 1], place - 1
            tree[ORDER, place], count = row, count + 1
    for row in tree[ORDER, :count]:
        parent = tree[INNERMOST, _first(weights[row])]
        root = row if parent < 0 else tree[ROOT, parent]
        tree[PARENT, row], tree[ROOT, row], scale = parent, root, _scale(weights, row, root)
        for component in range(weights.shape[1]):
            weight = scale * weights[row, component]
            if weight != 0.0:
                same = abs(weight - weights[root, component]) <= FLOAT64_ERROR * abs(weight)
                if not same or tree[INNERMOST, component] != parent or rows[row, TERM] != LINEAR:
                    return 0
                tree[INNERMOST, component] = row
    return count


@kernel
def find_target(problem: Problem, chosen: np.ndarray, scratch: Scratch) -> tuple[int, np.ndarray]:
    """The root of the next component's tree, or -1, and the values that its term in that row may take.

    There are none if any tree cannot be completed.
    """
    tree, totals = scratch.tree, scratch.totals[2:]
    order, innermost = tree[ORDER, : arrange(problem, tree)], tree[INNERMOST, len(chosen)]
    for row in order[::-1]:
        if not _is_within(tree, innermost, row):
            pieces.put(totals[row], 0, (0.0, 0.0, 0.0, 0.0))
            count = _add_members(problem, chosen, scratch, order, row, totals[row], 1, 1.0)
            tree[COUNT, row] = _clip(problem, tree, row, totals[row], count)
            if not tree[COUNT, row]:
                return row, totals[row, :0]
    if innermost < 0:
        return -1, totals[0, :0]
    target, count = totals[innermost], 1
    pieces.put(target, 0, (-np.inf, np.inf, 0.0, 0.0))
    for row in order:
        if _is_within(tree, innermost, row):
            count = _clip(problem, tree, row, target, count)
            count = _add_members(problem, chosen, scratch, order, row, target, count, -1.0)
    return tree[ROOT, innermost], target[:count]


@kernel
def _add_members(
    problem: Problem,
    chosen: np.ndarray,
    scratch: Scratch,
    order: np.ndarray,
    row: int,
    totals: np.ndarray,
    count: int,
    sign: float,
) -> int:
    """Add or subtract a row's own components and inner rows, all but the one that leads to the next choice."""
    tree, turn, components = scratch.tree, len(chosen), len(problem.counts)
    for member in range(components + len(order)):
        if member >= components:
            inner = order[member - components]
            if tree[PARENT, inner] != row or _is_within(tree, tree[INNERMOST, turn], inner):
                continue
            others = scratch.totals[2 + inner, : tree[COUNT, inner]]
        elif member == turn or tree[INNERMOST, member] != row:
            continue
        else:
            weight, error = problem.weights[tree[ROOT, row], member], problem.errors[tree[ROOT, row], member]
            if member > turn:
                others = scratch.images[: problem.counts[member]]
                images(
                    problem.sets[member, : problem.counts[member]],
                    weight,
                    float(LINEAR),
                    error,
                    scratch.images,
                )
            else:
                term, others = weight * chosen[member], scratch.images[:1]
                pieces.put(others, 0, (term, term, 2 * error * abs(term), 2 * error * abs(term)))
        count = pieces.add(totals, count, others, sign, -np.inf, np.inf, scratch.totals)
        if count > MAX_PIECES:
            raise ValueError(TOO_MANY_PIECES)
    return count


@kernel
def _clip(problem: Problem, tree: np.ndarray, row: int, totals: np.ndarray, count: int) -> int:
    """To a row's bounds, in the units of its root."""
    scale = _scale(problem.weights, row, tree[ROOT, row])
    low, high, below, above = band_of(problem.rows[row])
    if scale < 0:
        low, high, below, above = -high, -low, above, below
    scale = abs(scale)
    if scale != 1.0:
        below += pieces.WHOLE_ERROR * abs(low)
        above += pieces.WHOLE_ERROR * abs(high)
    return pieces.clip(totals, count, (scale * low, scale * high, scale * below, scale * above))


@kernel
def _is_within(tree: np.ndarray, inner: int, outer: int) -> bool:
    while inner >= 0 and inner != outer:
        inner = tree[PARENT, inner]
    return inner == outer


@kernel
def _scale(weights: np.ndarray, row: int, root: int) -> float:
    """A row may be in other units than its root, such as kilowatts within watts."""
    component = _first(weights[row])
    return weights[root, component] / weights[row, component]


@kernel
def _first(weights: np.ndarray) -> int:
    component = 0
    while weights[component] == 0.0:
        component += 1
    return component
