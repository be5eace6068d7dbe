"""Checking a graph against its policy, and against the restrictions themselves, before it is written."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..constraints import FeasibleSet
from ..constraints.sums import FLOAT32_ERROR, LINEAR, POSITIVE, SQUARE
from ..intervals import batched
from ..spaces import has_constraints

Batch = Mapping[str, np.ndarray]
# From a batch to the graph's outputs.
Run = Callable[[Batch], list[np.ndarray]]
VARIATIONS, _BATCH = 1_024, 32
# Actions agree within this share of the range. Rounding may tip a tie between two candidates, but seldom.
_TOLERANCE, _MOST_TIES = 1e-3, 0.01


def unsupported(observation: Batch) -> str | None:
    """Why a graph cannot hold the constraints of these observations, if so."""
    if not has_constraints(observation):
        return None
    try:
        linear = FeasibleSet(observation)._linear
    except ValueError as error:
        return str(error)
    if not linear:
        return None
    return (
        "the rows of its constraints pull against each other, so each action takes linear programs, which an"
        " ONNX graph cannot hold. A graph can hold one sum, sums that share no component, or one-sided limits"
        " that one action, such as all zeros, is the best for. Deploy this policy in Python instead"
    )


def check(run: Run, policy: Callable[[Batch], np.ndarray], examples: Batch, low: Any, high: Any) -> None:
    """Raise `ValueError` unless the graph acts as the policy does on the examples and on variations."""
    differing = compared = 0
    for batch in _batches(examples, low, high):
        actions, feasible = run(batch)
        if not ((low <= actions) & (actions <= high)).all():
            raise ValueError("its graph gave an action that is not finite, or is outside the action range")
        if (feasible & ~is_feasible(batch, actions, low, high)).any():
            raise ValueError("its graph marked a forbidden action as feasible")
        # A variation may take linear programs, although the examples do not.
        held = np.array([not unsupported(select(batch, [row])) for row in range(len(actions))])
        if held.any():
            batch, actions, feasible = select(batch, held), actions[held], feasible[held]
            possible = ~FeasibleSet(batch).is_empty()
            apart = (abs(actions - policy(batch)) > _TOLERANCE * (high - low)).any(1)
            differing += np.count_nonzero((feasible != possible) | (possible & apart))
            compared += np.count_nonzero(possible)
    if differing > _MOST_TIES * compared:
        raise ValueError(
            f"its graph acted differently on {differing:,} of {compared:,} observations. A graph cannot"
            " follow code that branches on values, converts them to NumPy or draws random numbers"
        )


def is_feasible(observation: Batch, actions: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """The definition, which shares no code with the graph. A sum may miss by rounding to float32."""
    intervals = observation["intervals"].reshape(*actions.shape, -1, 2)
    inside = (intervals[..., 0] <= actions[..., None]) & (actions[..., None] <= intervals[..., 1])
    feasible = (inside & (observation["interval_mask"].reshape(inside.shape) == 1)).any(-1).all(-1)
    if not has_constraints(observation):
        return feasible
    weights, terms = observation["constraint_weights"], observation["constraint_terms"][..., None]

    def total(products: np.ndarray) -> np.ndarray:
        values = [products, products**2, products.clip(0)]
        return np.select([terms == LINEAR, terms == SQUARE, terms == POSITIVE], values, abs(products)).sum(-1)

    sums, bounds = total(weights * actions[:, None]), observation["constraint_bounds"]
    slack = 8 * FLOAT32_ERROR * total(abs(weights) * np.maximum(-low, high))
    return feasible & ((bounds[..., 0] - slack <= sums) & (sums <= bounds[..., 1] + slack)).all(1)


def _batches(examples: Batch, low: np.ndarray, high: np.ndarray) -> Iterator[Batch]:
    rng, given = np.random.default_rng(0), len(examples["observation"])
    for first in range(0, given, _BATCH):
        yield select(examples, slice(first, first + _BATCH))
    # A graph's widths follow the widest set of the batch, so single observations take other paths.
    for size in [1] * _BATCH + [_BATCH] * (VARIATIONS // _BATCH - 1):
        yield _varied(select(examples, rng.integers(given, size=size)), low, high, rng)


def _varied(batch: dict[str, np.ndarray], low: Any, high: Any, rng: np.random.Generator) -> Batch:
    """With other bounds and other sets, among them single points and empty ones."""
    shape, constrained = batch["interval_mask"].shape, has_constraints(batch)
    sets, rows = (shape[0], len(low)), shape[-1]
    # With more intervals, most sums would split into too many pieces.
    counts = rng.integers(1, min(rows, 3 if constrained else rows) + 1, (*sets, 1))
    mask = (np.arange(rows) < counts) & (rng.random((*sets, 1)) > 0.05 / len(low))
    shares = np.sort(np.where(mask.repeat(2, -1), rng.uniform(-0.1, 1.1, (*sets, 2 * rows)), 2)).clip(0, 1)
    ends = (low[:, None] + shares * (high - low)[:, None]).astype(np.float32).reshape(*sets, rows, 2)
    ends = np.where(rng.random((*sets, rows, 1)) < 0.3, ends[..., :1], ends)
    ends, mask = (each[:, :, :rows] for each in batched.union(ends, mask, ends, mask))
    other = rng.random(shape[0]) < (0.5 if constrained else 0.9)
    batch["intervals"][other] = ends.reshape(*shape, 2)[other]
    batch["interval_mask"][other] = mask.reshape(shape)[other]
    if constrained:
        batch["constraint_bounds"] *= rng.uniform(0, 1.5, (*batch["constraint_terms"].shape, 1))
    return batch


def select(observation: Batch, rows: Any) -> dict[str, np.ndarray]:
    return {key: each[rows] for key, each in observation.items()}
