"""One observation's limits as the compiled solvers hold them."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..support.jit import kernel, kernel_with_memory
from .pieces import MAX_PIECES
from .rows import Term, added

# The fields of `Problem`, each with one more axis. Numba takes a plain tuple far quicker than a named one.
Batch = tuple[Any, ...]
# The intervals, mask, weights, bounds and terms as they were observed, which is what the final check reads.
Limits = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Method(IntEnum):
    BY_TARGETS = 0
    BY_TREE = 1
    BY_PROGRAMS = 2
    MIXED = 3  # It cannot be solved.
    HOPELESS = 4  # It has neither a feasible action nor a closest one.
    NO_ROOM = 5  # It must be prepared again, with more room for its targets.


class Problem(NamedTuple):
    """For D components and R rows."""

    sets: np.ndarray  # (D, K, 2), sorted and apart
    counts: np.ndarray  # (D,)
    weights: np.ndarray  # (R, D)
    errors: np.ndarray  # (R, D): each term's margin, as a share of it
    rows: np.ndarray  # (R,), of `ROW`
    targets: np.ndarray  # (R, D, room, 4): see `sums.py`
    pieces: np.ndarray  # (R, D): how many of those are real
    single: Any  # Whether the actions are float32
    method: Any
    empty: Any


class Scratch(NamedTuple):
    spent: np.ndarray  # (R, 2): each row's sum over the chosen components, and its margin
    pairs: np.ndarray  # Two sets of values. An offer is left in the first.
    images: np.ndarray  # (K, 4)
    totals: np.ndarray  # Two spare sets of totals, and then one for each nested row
    tree: np.ndarray  # See `nested.arrange`
    reach: np.ndarray  # (D, 2): the least and the most of each term of a nested row


@kernel_with_memory
def problem_at(batch: Batch, at: int) -> Problem:
    """A plain `kernel` would return arrays whose references its caller then releases once too often."""
    sets, counts, weights, errors, rows, targets, pieces, single, methods, empty = batch
    arrays = sets[at], counts[at], weights[at], errors[at], rows[at], targets[at], pieces[at]
    return Problem(*arrays, single[at], methods[at], empty[at])


@kernel_with_memory
def scratch_for(batch: Batch, trees: bool | None) -> Scratch:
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
def term_at(problem: Problem, row: int, component: int) -> Term:
    return Term(problem.rows[row].kind, problem.weights[row, component], problem.errors[row, component])


@kernel
def spend(problem: Problem, chosen: np.ndarray, first: int, spent: np.ndarray) -> None:
    """Bring each row's partial sum, and its margin, from `first` components to all `chosen`.

    The margin counts twice, so that what one component was allowed the next can follow up after rounding.
    """
    for at in range(len(problem.rows)):
        total, margin = (spent[at, 0], spent[at, 1]) if first else (0.0, 0.0)
        for component in range(first, len(chosen)):
            term = term_at(problem, at, component)
            value = added(term, chosen[component])
            total, margin = total + value, margin + 2 * term.error * abs(value)
        spent[at, 0], spent[at, 1] = total, margin
