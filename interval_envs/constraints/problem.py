"""One observation's limits as the compiled solvers hold them, and what its terms add to a row."""

from typing import Any, NamedTuple

import numpy as np

from ..support.jit import kernel, kernel_with_memory
from .pieces import MAX_PIECES, Piece, put

TERMS = ("linear", "square", "abs", "positive")
LINEAR, SQUARE, ABS, POSITIVE = range(4)
# The columns of `rows`. A bound that no allowed action can break is infinite there. `BOUND_ERROR` is a
# bound's margin as a share of it. `NESTED` is 1 for a row that is solved together with others, as a tree.
LOW, HIGH, TERM, BOUND_ERROR, NESTED = range(5)
# How a problem is solved. `MIXED` is not, and `HOPELESS` has neither a feasible action nor a closest one.
BY_TARGETS, BY_TREE, BY_PROGRAMS, MIXED, HOPELESS = range(5)


class Problem(NamedTuple):
    """For D components and R rows. A batch is a plain tuple of these arrays, each with one more axis."""

    sets: np.ndarray  # (D, K, 2), sorted and apart
    counts: np.ndarray  # (D,)
    weights: np.ndarray  # (R, D)
    errors: np.ndarray  # (R, D): each term's margin, as a share of it
    rows: np.ndarray  # (R, 5)
    targets: np.ndarray  # (R, D, room, 4): see `sums.py`
    pieces: np.ndarray  # (R, D): how many of those are real


class Scratch(NamedTuple):
    spent: np.ndarray  # (R, 2): each row's sum over the chosen components, and its margin
    pairs: np.ndarray  # Two sets of values. An offer is left in the first.
    images: np.ndarray  # (K, 4)
    totals: np.ndarray  # Two spare sets of totals, and then one for each nested row
    tree: np.ndarray  # See `nested.arrange`
    reach: np.ndarray  # (D, 2): the least and the most of each term of a nested row


@kernel_with_memory
def problem_at(batch: tuple[Any, ...], at: int) -> Problem:
    """A plain `kernel` would return arrays whose references its caller then releases once too often."""
    sets, counts, weights, errors, rows, targets, pieces = batch
    return Problem(sets[at], counts[at], weights[at], errors[at], rows[at], targets[at], pieces[at])


@kernel_with_memory
def scratch_for(batch: tuple[Any, ...], trees: bool | None) -> Scratch:
    own, (_, rows, components, room, _) = batch[0].shape[2], batch[5].shape
    room, nested = (room, 0) if trees is None else (MAX_PIECES, rows)
    return Scratch(
        np.empty((rows, 2)),
        np.empty((2, 2 * (own + room), 2)),
        np.empty((own, 4)),
        np.empty((2 + nested, room, 4)),
        np.empty((5, max(rows, components)), np.int64),
        np.empty((components, 2)),
    )


@kernel
def term_of(term: float, product: float) -> float:
    if term == LINEAR:
        return product
    if term == SQUARE:
        return product * product
    return abs(product) if term == ABS else max(product, 0.0)


@kernel
def binds(row: np.ndarray) -> bool:
    return row[LOW] > -np.inf or row[HIGH] < np.inf


@kernel
def band_of(row: np.ndarray) -> Piece:
    low, high, error = row[LOW], row[HIGH], row[BOUND_ERROR]
    return low, high, error * abs(low) if low > -np.inf else 0.0, error * abs(high) if high < np.inf else 0.0


@kernel
def image(pair: np.ndarray, weight: float, term: float) -> tuple[float, float]:
    """The least and the most that an interval adds to a sum. Each term is monotone on either side of zero."""
    first, last = term_of(term, weight * pair[0]), term_of(term, weight * pair[1])
    middle = term_of(term, weight * min(max(0.0, pair[0]), pair[1]))
    return min(min(first, last), middle), max(first, last)


@kernel
def images(pairs: np.ndarray, weight: float, term: float, error: float, out: np.ndarray) -> None:
    for at in range(len(pairs)):
        low, high = image(pairs[at], weight, term)
        put(out, at, (low, high, error * abs(low), error * abs(high)))


@kernel
def spend(problem: Problem, chosen: np.ndarray, first: int, spent: np.ndarray) -> None:
    """Bring each row's partial sum, and its margin, from `first` components to all `chosen`.

    The margin counts twice, so that what one component was allowed the next can follow up after rounding.
    """
    for at in range(len(problem.rows)):
        total, margin = (spent[at, 0], spent[at, 1]) if first else (0.0, 0.0)
        for component in range(first, len(chosen)):
            value = term_of(problem.rows[at, TERM], problem.weights[at, component] * chosen[component])
            total, margin = total + value, margin + 2 * problem.errors[at, component] * abs(value)
        spent[at, 0], spent[at, 1] = total, margin
