"""Checking a graph against its policy, and against the restrictions themselves, before it is written."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..constraints import FeasibleSet
from ..constraints.check import keeps_limits
from ..constraints.pieces import FLOAT32_ERROR
from ..constraints.rows import row_ranges
from ..intervals import batched
from ..spaces import CONSTRAINT_KEYS, has_constraints

Batch = Mapping[str, np.ndarray]
Policy = Callable[[Batch], np.ndarray]
# From a batch to the graph's outputs.
Run = Callable[[Batch], list[np.ndarray]]
VARIATIONS, _BATCH = 1_024, 32
# The graph repeats its steps for each component, and tracing slows down more than in proportion.
MAX_CONSTRAINED_COMPONENTS = 64
# Actions agree within this share of the range. Rounding may tip a tie between two candidates, but seldom.
_TOLERANCE, _MOST_TIES = 1e-3, 0.01


def obstacle(examples: Batch, low: np.ndarray, high: np.ndarray, discrete: Sequence[int]) -> str | None:
    """Why a graph cannot hold the constraints of the examples, or of their variations, if it cannot."""
    if not has_constraints(examples):
        return None
    if len(low) > MAX_CONSTRAINED_COMPONENTS:
        return f"its constraints couple {len(low)} components, and the limit is {MAX_CONSTRAINED_COMPONENTS}"
    # One row cannot pull against another.
    for batch in varied(examples, low, high, discrete) if examples["constraint_terms"].shape[1] > 1 else ():
        if way := FeasibleSet(batch).search:
            return (
                f"the rows of its constraints can pull against each other, and then an action takes {way},"
                " which an exported graph does not hold. A graph holds one sum, sums that share no component,"
                " or one-sided limits that one action, such as all zeros, is the best for. Deploy this policy"
                " in Python instead"
            )
    return None


def compare(run: Run, policy: Policy, batches: Iterable[Batch], low: np.ndarray, high: np.ndarray) -> None:
    """Raise `ValueError` unless the graph acts as the policy does."""
    differing = compared = 0
    for batch in batches:
        actions, feasible = run(batch)
        if not ((low <= actions) & (actions <= high)).all():
            raise ValueError("its graph gave an action that is not finite, or is outside the action range")
        if (feasible & ~keep_limits(batch, actions)).any():
            raise ValueError("its graph marked a forbidden action as feasible")
        possible = ~FeasibleSet(batch).is_empty()
        apart = (abs(actions - policy(batch)) > _TOLERANCE * (high - low)).any(1)
        differing += int(((feasible != possible) | (possible & apart)).sum())
        compared += int(possible.sum())
    if differing > _MOST_TIES * compared:
        raise ValueError(
            f"its graph acted differently on {differing:,} of {compared:,} observations. A graph cannot"
            " follow code that branches on values, converts them to NumPy or draws random numbers"
        )


def keep_limits(batch: Batch, actions: np.ndarray) -> np.ndarray:
    """Which actions pass the final check."""
    mask, size = batch["interval_mask"].reshape(*actions.shape, -1), len(actions)
    rows = [np.zeros((size, 0, 1)), np.zeros((size, 0, 2)), np.zeros((size, 0), np.int8)]
    rows = [batch[key] for key in CONSTRAINT_KEYS] if has_constraints(batch) else rows
    arrays = batch["intervals"].reshape(*mask.shape, 2), mask, *rows, actions
    return np.array([keeps_limits(*each) for each in zip(*arrays, strict=True)])


def varied(examples: Batch, low: np.ndarray, high: np.ndarray, discrete: Sequence[int]) -> Iterator[Batch]:
    """The examples, and then those of their variations that the policy itself accepts."""
    rng, given = np.random.default_rng(0), len(examples["observation"])
    for first in range(0, given, _BATCH):
        yield _select(examples, slice(first, first + _BATCH))
    # A graph's widths follow the widest set of the batch, so single observations take other paths.
    for size in [1] * _BATCH + [_BATCH] * (VARIATIONS // _BATCH - 1):
        batch = _select(examples, rng.integers(given, size=size))
        _vary_sets(batch, low, high, discrete, rng)
        if has_constraints(batch):
            _vary_bounds(batch, low, high, rng)
            batch = _select(batch, [_is_solvable(_select(batch, [row])) for row in range(size)])
        if len(batch["observation"]):
            yield batch


def _vary_sets(
    batch: Batch, low: np.ndarray, high: np.ndarray, discrete: Sequence[int], rng: np.random.Generator
) -> None:
    """Give many observations other sets, among them single points and empty ones."""
    shape, constrained = batch["interval_mask"].shape, has_constraints(batch)
    sets, rows = (shape[0], len(low)), shape[-1]
    # With more intervals, most sums would split into too many pieces.
    counts = rng.integers(1, min(rows, 3 if constrained else rows) + 1, (*sets, 1))
    mask = (np.arange(rows) < counts) & (rng.random((*sets, 1)) > 0.05 / len(low))
    shares = np.sort(np.where(mask.repeat(2, -1), rng.uniform(-0.1, 1.1, (*sets, 2 * rows)), 2))
    ends = (low[:, None] + shares * (high - low)[:, None]).clip(low[:, None], high[:, None])
    ends = ends.astype(np.float32).reshape(*sets, rows, 2)
    ends = np.where(rng.random((*sets, rows, 1)) < 0.3, ends[..., :1], ends)
    ends[:, discrete] = ends[:, discrete, :, :1].round()
    ends, mask = (each[:, :, :rows] for each in batched.union(ends, mask, ends, mask))
    other = rng.random(shape[0]) < (0.5 if constrained else 0.9)
    batch["intervals"][other] = ends.reshape(*shape, 2)[other]
    batch["interval_mask"][other] = mask.reshape(shape)[other]


def _vary_bounds(batch: Batch, low: np.ndarray, high: np.ndarray, rng: np.random.Generator) -> None:
    """Scale the bounds, except one that no action can break, which stands for a missing one."""
    weights, bounds, terms = (batch[key] for key in CONSTRAINT_KEYS)
    least, most = row_ranges(np.stack([low, high], -1)[:, None], np.ones((len(low), 1)), weights, terms)
    rounding = FLOAT32_ERROR * (most - least)
    breakable = np.stack([bounds[..., 0] > least + rounding, bounds[..., 1] < most - rounding], -1)
    bounds *= np.where(breakable, rng.uniform(0, 1.5, (*least.shape, 1)), 1)


def _is_solvable(batch: Batch) -> bool:
    try:
        FeasibleSet(batch)
    except ValueError:
        return False
    return True


def _select(batch: Batch, rows: Any) -> dict[str, np.ndarray]:
    return {key: each[rows] for key, each in batch.items()}
