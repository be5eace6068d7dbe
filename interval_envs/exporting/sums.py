"""What `constraints/sums.py` and `preparing.py` compute, as tensor operations without a branch on values.

The axes are the batch, the component and the constraint's row, and then any intervals.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

from ..constraints.sums import FLOAT32_ERROR, FLOAT64_ERROR, LINEAR, POSITIVE, SQUARE
from .sets import Sets, intersection, union


class Rows(NamedTuple):
    """The bounds of the sums, infinite where they cannot bind, and the size of the terms near a bound."""

    low: Tensor
    high: Tensor
    size: Tensor


class Sums:
    """Offers each component the values from which every row, taken by itself, can still be completed.

    That is exact unless the rows pull against each other, which takes linear programs.
    """

    def __init__(self, observation: Mapping[str, Tensor], sets: Sets, ignored: Tensor) -> None:
        self._weights = observation["constraint_weights"].double().transpose(1, 2)
        bounds, unbounded = observation["constraint_bounds"].double(), torch.tensor([-math.inf, math.inf])
        self._bounds = torch.where(ignored[:, None, None], unbounded.double(), bounds)[:, None].unbind(-1)
        self._components, self._count = map(int, self._weights.shape[1:])
        # Every term is `max(product, slope * product)`, or its square.
        terms = observation["constraint_terms"].long()[:, None]
        self._linear, self._square = terms == LINEAR, terms == SQUARE
        self._slope = 2 * self._linear.double() + (terms == POSITIVE).double() - 1

        self._sets = sets
        rows, self._reachable = self._tighten()
        self._size = rows.size
        if self._count > 1:
            rows = self._fold(rows)
        self._rows, self._targets = rows, self._find_targets(rows)

    def after(self, chosen: Tensor) -> Sets:
        """The set of the next component, or its own set where nothing is feasible."""
        turn = int(chosen.shape[1])
        spent = used = torch.zeros_like(self._size)
        if turn:
            values = self._term(self._weights[:, :turn] * chosen.double()[..., None])
            spent, used = values.sum(1, keepdim=True), values.abs().sum(1, keepdim=True)
        own, weights = self._sets.component(turn), self._weights[:, turn : turn + 1]
        return self._cut(own, weights, self._rows, self._targets[turn], spent, used).otherwise(own)

    def met_by(self, actions: Tensor) -> Tensor:
        """Whether each action keeps to the bounds as they were given, but for rounding to float32."""
        total = self._term(self._weights * actions.double()[..., None]).sum(1, keepdim=True)
        (low, high), slack = self._bounds, 4 * FLOAT32_ERROR * self._size
        met = (low - total <= slack) & (total - high <= slack) & (slack < math.inf)
        return (met & self._reachable).flatten(1).all(1)

    def _term(self, products: Tensor) -> Tensor:
        slope, square = (_aligned(each, products) for each in (self._slope, self._square))
        values = torch.maximum(products, slope * products)
        return torch.where(square, values * values, values)

    def _images(self) -> tuple[Tensor, Tensor, Tensor]:
        """The least and the most that each interval adds to each row, and which intervals are real."""
        starts, ends, weights = self._sets.starts[:, :, None], self._sets.ends[:, :, None], self._weights
        nearest_zero = torch.minimum(starts.clamp(min=0), ends)
        first, last, middle = (self._term(weights[..., None] * each) for each in (starts, ends, nearest_zero))
        return first.minimum(last).minimum(middle), first.maximum(last), self._sets.real[:, :, None]

    def _reach(self) -> tuple[Tensor, Tensor]:
        least, most, real = self._images()
        return torch.where(real, least, math.inf).amin(-1), torch.where(real, most, -math.inf).amax(-1)

    def _tighten(self) -> tuple[Rows, Tensor]:
        """Drop a bound that cannot bind, and bring one within reach. Says which rows were within it."""
        (lows, highs), (given_low, given_high) = self._reach(), self._bounds
        least, most, negative, positive = (
            each.sum(1, keepdim=True) for each in (lows, highs, (-lows).clamp(min=0), highs.clamp(min=0))
        )
        low, high = given_low.minimum(most), given_high.maximum(least)
        level = torch.where(low > least, low.abs(), 0.0).maximum(torch.where(high < most, high.abs(), 0.0))
        size = (level + 2 * negative.minimum(positive)).minimum(negative + positive)
        reachable = given_low - most <= FLOAT32_ERROR * size.maximum(most.abs())
        reachable = reachable & (least - given_high <= FLOAT32_ERROR * size.maximum(least.abs()))
        low = torch.where(low > least + FLOAT64_ERROR * size, low, -math.inf)
        return Rows(low, torch.where(high < most - FLOAT64_ERROR * size, high, math.inf), size), reachable

    def _fold(self, rows: Rows) -> Rows:
        """Move each row of one component, such as a ramp limit, into that one's set. Gives the other rows."""
        weighted, zero = self._weights != 0, torch.zeros_like(rows.size)
        alone = weighted.sum(1, keepdim=True) == 1
        own = _only(rows, alone & weighted)
        bands = Sets(own.low[..., None], own.high[..., None])
        self._sets = self._cut(self._sets, self._weights, own, bands, zero, zero).otherwise(self._sets)
        others, reachable = self._tighten()
        self._reachable = self._reachable & (alone | reachable)
        self._size = torch.where(alone, rows.size, others.size)
        return _only(others, ~alone)

    def _find_targets(self, rows: Rows) -> list[Sets]:
        """For each component, the partial sums after it from which the later ones can complete each row."""
        (lows, highs, real), (least, most) = self._images(), (each.cumsum(1) for each in self._reach())
        margin = 2 * FLOAT32_ERROR * (least[:, -1:].abs() + most[:, -1:].abs() + rows.size)
        least, most = (least - margin)[..., None, None], (most + margin)[..., None, None]
        targets, gap = [Sets(rows.low[..., None], rows.high[..., None])], FLOAT64_ERROR * rows.size[..., None]
        for index in range(self._components - 1, 0, -1):
            later, this, earlier = targets[-1], slice(index, index + 1), slice(index - 1, index)
            starts = later.starts[..., None, :] - highs[:, this, ..., None]
            ends = later.ends[..., None, :] - lows[:, this, ..., None]
            # The earlier components cannot spend what lies outside their reach.
            kept = real[:, this, ..., None] & (starts <= most[:, earlier]) & (ends >= least[:, earlier])
            targets.append(union(starts.flatten(3), ends.flatten(3), kept.flatten(3), gap))
        return targets[::-1]

    def _cut(
        self, sets: Sets, weights: Tensor, rows: Rows, targets: Sets, spent: Tensor, used: Tensor
    ) -> Sets:
        """The float32 values of `sets` that take every row's partial sum, `spent`, into a target.

        `used` is the size of that sum's terms. The last two axes here are the stretches on which the term is
        monotone, and the targets.
        """
        weight, size, spent, used, band, linear, square = (
            each[..., None, None]
            for each in (weights, rows.size, spent, used, rows.high - rows.low, self._linear, self._square)
        )
        start, end = sets.starts[:, :, None, :, None], sets.ends[:, :, None, :, None]
        split = ~linear & (start < 0) & (end > 0)
        zero = torch.zeros_like(split, dtype=torch.float64)
        start = torch.cat([start + zero, torch.where(split, zero, math.inf)], 3)
        end = torch.cat([torch.where(split, zero, end), end + zero], 3)
        at_start, at_end = self._term(weight * start), self._term(weight * end)
        least, most, rising = at_start.minimum(at_end), at_start.maximum(at_end), at_start <= at_end
        bottom, top = torch.where(rising, start, end), torch.where(rising, end, start)
        low, high = targets.starts[..., None, :] - spent, targets.ends[..., None, :] - spent

        # A target that only rounding puts out of reach counts, but under an inequality only if no other does.
        noise, miss = FLOAT64_ERROR * size, (low - most).maximum(least - high)
        near = (start < math.inf) & (miss <= FLOAT32_ERROR * (size + used))
        met = near & (miss <= noise)
        lenient = (band < 2 * FLOAT32_ERROR * size) | ~met.flatten(3).any(3)[..., None, None]

        divisor = torch.where(linear, weight, torch.where(end > 0, weight.abs(), -weight.abs()))

        def argument(level: Tensor) -> Tensor:
            return (torch.where(square, level.sqrt(), level) / divisor).maximum(start).minimum(end)

        def inward(value: Tensor, toward: float) -> Tensor:
            rounded = value.float().double()
            level = self._term(weight * rounded)
            fits = ((rounded - value) * toward >= 0) | ((low - noise <= level) & (level <= high + noise))
            # ONNX has no `nextafter`. This step is between a half and one and a half of float32's.
            step = (rounded.abs() * (0.625 * FLOAT32_ERROR)).clamp(min=2.0**-126)
            return torch.where(fits, rounded, (rounded + toward * step).float().double())

        varies = least < most
        lower = torch.where(
            varies & (low > least + noise), torch.where(low >= most, top, argument(low)), bottom
        )
        upper = torch.where(
            varies & (high < most - noise), torch.where(high <= least, bottom, argument(high)), top
        )
        first, last = lower.minimum(upper), lower.maximum(upper)
        middle, first, last = (0.5 * (first + last)).float().double(), inward(first, 1.0), inward(last, -1.0)
        first, last = torch.where(first > last, middle, first), torch.where(first > last, middle, last)
        kept = met | (near & lenient)
        return intersection(union(first.flatten(3), last.flatten(3), kept.flatten(3)), self._count)


def _only(rows: Rows, kept: Tensor) -> Rows:
    return Rows(torch.where(kept, rows.low, -math.inf), torch.where(kept, rows.high, math.inf), rows.size)


def _aligned(values: Tensor, like: Tensor) -> Tensor:
    return values[(..., *[None] * (like.ndim - values.ndim))]
