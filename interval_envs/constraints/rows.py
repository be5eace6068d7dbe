"""A row `low <= sum(terms) <= high`: its bounds, and what each component adds to its sum."""

from typing import NamedTuple

import numpy as np

from ..support.jit import kernel

TERMS = ("linear", "square", "abs", "positive")
LINEAR, SQUARE, ABS, POSITIVE = range(4)
# A bound that no allowed action can break is infinite, and `error` is a bound's margin as a share of it. A
# `nested` row is solved together with others, as a tree.
_FIELDS = [("low", "f8"), ("high", "f8"), ("error", "f8"), ("kind", "i8"), ("nested", "i8")]
ROW = np.dtype((np.record, _FIELDS))


class Term(NamedTuple):
    kind: int
    weight: float
    error: float  # Its margin, as a share of it


@kernel
def binds(row: np.record) -> bool:
    return row.low > -np.inf or row.high < np.inf


@kernel
def band_of(row: np.record) -> tuple[float, float, float, float]:
    """The bounds, and then their margins."""
    low, high, error = row.low, row.high, row.error
    return low, high, error * abs(low) if low > -np.inf else 0.0, error * abs(high) if high < np.inf else 0.0


@kernel
def is_equality(row: np.record, margin: float) -> bool:
    """Whether the band is too thin for float32 actions to be sure to hit it."""
    return row.high - row.low <= max(2 * band_of(row)[2], margin)


@kernel
def added(term: Term, value: float) -> float:
    product = term.weight * value
    if term.kind == LINEAR:
        return product
    if term.kind == SQUARE:
        return product * product
    return abs(product) if term.kind == ABS else max(product, 0.0)


@kernel
def image(term: Term, pair: np.ndarray) -> tuple[float, float]:
    """The least and the most that an interval adds to a sum. Each term is monotone on either side of zero."""
    first, last = added(term, pair[0]), added(term, pair[1])
    middle = added(term, min(max(0.0, pair[0]), pair[1]))
    return min(min(first, last), middle), max(first, last)


def row_ranges(pairs: np.ndarray, mask: np.ndarray, weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The least and the most of each row's sum, of shape (2, ..., R), if none of the D sets is empty."""
    values = np.dstack([pairs, np.clip(0.0, pairs[..., 0], pairs[..., 1])])
    products, kinds = weights[..., None, None] * values, terms[..., None, None, None]
    shapes = [products, products**2, products.clip(0)]
    each = np.select([kinds == LINEAR, kinds == SQUARE, kinds == POSITIVE], shapes, abs(products))
    real = mask[..., None] != 0
    ends = each.min((-2, -1), initial=np.inf, where=real), each.max((-2, -1), initial=-np.inf, where=real)
    return np.sum(ends, -1)
