"""Nested sums: any two share no component, or one's components are among the other's, with the same weights.

They form trees. For one component, the totals that the other branches can reach pass up its tree, and the
bounds pass down to it. The branches need not be contiguous, so this is done anew for each component.
"""

import numpy as np

from ..support.jit import kernel
from . import pieces
from .pieces import FLOAT32_ERROR, FLOAT64_ERROR, MAX_PIECES, TOO_MANY_PIECES, WHOLE_ERROR, Piece
from .problem import Problem, Scratch, term_at
from .rows import LINEAR, band_of

# The lines of `Scratch.tree`. `ORDER` lists the rows, parents first. `INNERMOST` is a row for each component,
# and the others have an entry for each row.
ORDER, PARENT, ROOT, COUNT, INNERMOST = range(5)


@kernel
def arrange(problem: Problem, tree: np.ndarray) -> int:
    """Fill `tree` from the rows marked `nested`. Returns how many there are, or 0 if they are not nested."""
    weights, rows, count = problem.weights, problem.rows, 0
    for component in range(weights.shape[1]):
        tree[INNERMOST, component] = -1
    for row in range(len(rows)):
        if rows[row].nested:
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
                if not same or tree[INNERMOST, component] != parent or rows[row].kind != LINEAR:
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
    for component in range(len(problem.counts)):
        if tree[INNERMOST, component] >= 0:
            _, least, most = _terms(problem, chosen, component, scratch)
            scratch.reach[component, 0], scratch.reach[component, 1] = least, most
    for row in order[::-1]:
        if not _is_within(tree, innermost, row):
            pieces.put(totals[row], 0, (0.0, 0.0, 0.0, 0.0))
            count = _add_members(problem, chosen, scratch, order, row, row, 1)
            tree[COUNT, row] = pieces.clip(totals[row], count, _band(problem, tree, row))
            if not tree[COUNT, row]:
                return row, totals[row, :0]
    if innermost < 0:
        return -1, totals[0, :0]
    target, count = totals[innermost], 1
    pieces.put(target, 0, (-np.inf, np.inf, 0.0, 0.0))
    for row in order:
        if _is_within(tree, innermost, row):
            count = pieces.clip(target, count, _band(problem, tree, row))
            count = _add_members(problem, chosen, scratch, order, row, innermost, count)
    return tree[ROOT, innermost], target[:count]


@kernel
def _add_members(
    problem: Problem, chosen: np.ndarray, scratch: Scratch, order: np.ndarray, row: int, into: int, count: int
) -> int:
    """Add a row's own components and inner rows to the totals of `into`.

    On the way down to the next component it subtracts them, all but the one that leads there.
    """
    tree, turn, components = scratch.tree, len(chosen), len(problem.counts)
    down, band = _is_within(tree, tree[INNERMOST, turn], row), _band(problem, tree, row)
    # What the members that are still to come cannot complete is dropped, to keep the pieces few.
    least, most, margin = _reach_of(scratch, row)
    for member in range(components + len(order)):
        if member >= components:
            inner = order[member - components]
            if tree[PARENT, inner] != row or _is_within(tree, tree[INNERMOST, turn], inner):
                continue
            others = scratch.totals[2 + inner, : tree[COUNT, inner]]
            low, high, _ = _reach_of(scratch, inner)
        elif member == turn or tree[INNERMOST, member] != row:
            continue
        else:
            others, low, high = _terms(problem, chosen, member, scratch)
        least, most = least - low, most - high
        sign, floor, ceiling = (-1.0, least, most) if down else (1.0, band[0] - most, band[1] - least)
        kept = floor - margin, ceiling + margin
        count = pieces.add(scratch.totals[2 + into], count, others, sign, kept, scratch.totals)
        if count > MAX_PIECES:
            raise ValueError(TOO_MANY_PIECES)
    return count


@kernel
def _terms(
    problem: Problem, chosen: np.ndarray, component: int, scratch: Scratch
) -> tuple[np.ndarray, float, float]:
    """What a component adds to its root's sum, as pieces, and the least and the most of that."""
    root, count = scratch.tree[ROOT, scratch.tree[INNERMOST, component]], problem.counts[component]
    term, out = term_at(problem, root, component), scratch.images
    if component < len(chosen):
        value = term.weight * chosen[component]
        pieces.put(out, 0, (value, value, 2 * term.error * abs(value), 2 * term.error * abs(value)))
        return out[:1], value, value
    pieces.images(term, problem.sets[component, :count], out)
    return out[:count], min(out[0, 0], out[count - 1, 0]), max(out[0, 1], out[count - 1, 1])


@kernel
def _reach_of(scratch: Scratch, row: int) -> tuple[float, float, float]:
    """The least and the most of a row's sum, and a margin that rounding cannot exceed."""
    least = most = size = 0.0
    for component in range(len(scratch.reach)):
        if scratch.tree[INNERMOST, component] >= 0:
            low, high = scratch.reach[component, 0], scratch.reach[component, 1]
            size += max(-low, high)
            if _is_within(scratch.tree, scratch.tree[INNERMOST, component], row):
                least, most = least + low, most + high
    return least, most, 4 * FLOAT32_ERROR * size


@kernel
def _band(problem: Problem, tree: np.ndarray, row: int) -> Piece:
    """A row's bounds, in the units of its root."""
    scale = _scale(problem.weights, row, tree[ROOT, row])
    low, high, below, above = band_of(problem.rows[row])
    if scale < 0:
        scale, low, high, below, above = -scale, -high, -low, above, below
    if scale != 1.0:
        below, above = below + WHOLE_ERROR * abs(low), above + WHOLE_ERROR * abs(high)
    return scale * low, scale * high, scale * below, scale * above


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
