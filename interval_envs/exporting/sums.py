"""What `constraints/sums.py` and `preparing.py` compute, as tensor operations without a branch on values.

The axes are the batch, the component and the constraint's row, and then any intervals.
"""

import math
from functools import cached_property

import torch
from torch import Tensor

from ..constraints.check import TOLERANCE, WHOLE_TOLERANCE
from ..constraints.pieces import FLOAT32_ERROR, FLOAT64_ERROR, NOISE, WHOLE_ERROR
from ..constraints.rows import LINEAR, POSITIVE, SQUARE
from .sets import Sets, Totals, intersection, merge, union


class Sums:
    """Offers each component the values from which every row, taken by itself, can still be completed.

    That is exact unless the rows pull against each other. `low` and `high` are infinite where they cannot
    bind, and `sets` are cut by the rows that have only one component.
    """

    def __init__(self, weights: Tensor, bounds: Tensor, terms: Tensor, sets: Sets) -> None:
        self.given = weights, bounds, terms
        self.weights, self.sets = weights.transpose(1, 2), union(*sets, sets.real)
        self._components, self._count = map(int, self.weights.shape[1:])
        # Every term is `max(product, slope * product)`, or its square.
        self.linear, self.square = terms[:, None] == LINEAR, terms[:, None] == SQUARE
        self._slope = 2 * self.linear.double() + (terms[:, None] == POSITIVE).double() - 1

        points = ~sets.real | ((sets.starts.floor() == sets.ends) & (sets.ends.abs() <= 2**24))
        whole = points.all(2, keepdim=True) & (self.weights.floor() == self.weights)
        self._whole, weighted = whole.double(), self.weights != 0
        self._errors = FLOAT32_ERROR * (1 - self._whole) + WHOLE_ERROR * self._whole
        self._bound_error = FLOAT32_ERROR * (~(whole & weighted).any(1, keepdim=True)).double()
        (low, high), all_whole = bounds[:, None].unbind(-1), (whole | ~weighted).all(1, keepdim=True)
        high = torch.where(all_whole, (high + FLOAT64_ERROR * high.abs()).floor(), high)
        low = torch.where(all_whole, (low - FLOAT64_ERROR * low.abs()).ceil(), low).minimum(high)
        if self._count > 1:
            alone, zero = weighted.sum(1, keepdim=True) == 1, torch.zeros_like(low)
            bands = self._bands(*_only(*self._tighten(low, high), alone & weighted))
            self.sets = self._cut(self.sets, slice(None), bands, bands, zero, zero).otherwise(self.sets)
            low, high = _only(low, high, ~alone)
        self.low, self.high = self._tighten(low, high)

    def after(self, chosen: Tensor) -> Sets:
        """The set of the next component, or its own set where nothing is feasible."""
        turn = int(chosen.shape[1])
        spent = margin = torch.zeros_like(self.low)
        if turn:
            values = self.term(self.weights[:, :turn] * chosen.double()[..., None])
            spent = values.sum(1, keepdim=True)
            margin = 2 * (self._errors[:, :turn] * values.abs()).sum(1, keepdim=True)
        own, part, targets = self.sets.component(turn), slice(turn, turn + 1), self._targets
        return self._cut(own, part, targets[-1], targets[turn], spent, margin).otherwise(own)

    def met_by(self, actions: Tensor) -> Tensor:
        """Whether each action keeps the bounds as they were given: the twin of `check.keeps_limits`."""
        values, (low, high) = self.term(self.weights * actions.double()[..., None]), self.given[1].unbind(-1)
        shares = TOLERANCE * (1 - self._whole) + WHOLE_TOLERANCE * self._whole
        total, tolerance = values.sum(1), (shares * values.abs()).sum(1)
        return ((low - total <= tolerance) & (total - high <= tolerance) & (tolerance < math.inf)).all(1)

    def term(self, products: Tensor) -> Tensor:
        slope, square = self._slope, self.square
        for _ in range(products.ndim - 3):
            slope, square = slope[..., None], square[..., None]
        values = torch.maximum(products, slope * products)
        return torch.where(square, values * values, values)

    def _images(self) -> tuple[Tensor, Tensor]:
        """The least and the most that each interval adds to each row. For padding they are inf and -inf."""
        starts, ends, real = (each[:, :, None] for each in (*self.sets, self.sets.real))
        nearest_zero, weights = torch.minimum(starts.clamp(min=0), ends), self.weights[..., None]
        first, last, middle = (self.term(weights * each) for each in (starts, ends, nearest_zero))
        least, most = first.minimum(last).minimum(middle), first.maximum(last)
        return torch.where(real, least, math.inf), torch.where(real, most, -math.inf)

    def _tighten(self, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
        """Drop a bound that cannot bind, and bring one that is out of reach within it."""
        lows, highs = self._images()
        lows, highs = lows.amin(-1), highs.amax(-1)
        least, most = lows.sum(1, keepdim=True), highs.sum(1, keepdim=True)
        below, above = (NOISE * (self._errors * each.abs()).sum(1, keepdim=True) for each in (lows, highs))
        low, high = low.minimum(most), high.maximum(least)
        low = torch.where(low > least + below, low, -math.inf)
        return low, torch.where(high < most - above, high, math.inf)

    def _bands(self, low: Tensor, high: Tensor) -> Totals:
        margins = (
            torch.where(end.abs() < math.inf, self._bound_error * end.abs(), 0.0) for end in (low, high)
        )
        return Totals(*(each[..., None] for each in (low, high, *margins)))

    @cached_property
    def _targets(self) -> list[Totals]:
        """For each component, the partial sums after it from which the later ones can complete each row."""
        lows, highs = (each[..., None] for each in self._images())
        below, above = (self._errors[..., None, None] * each.abs() for each in (highs, lows))
        least, most = lows.amin(3, keepdim=True), highs.amax(3, keepdim=True)
        margin = 4 * FLOAT32_ERROR * most.maximum(-least).sum(1, keepdim=True)
        least, most = least.cumsum(1) - margin, most.cumsum(1) + margin
        targets = [self._bands(self.low, self.high)]
        for index in range(self._components - 1, 0, -1):
            later = Totals(*(each[..., None, :] for each in targets[-1]))
            this, earlier = slice(index, index + 1), slice(index - 1, index)
            starts, ends = later.starts - highs[:, this], later.ends - lows[:, this]
            moved = starts, ends, later.below + below[:, this], later.above + above[:, this]
            # The earlier components cannot spend what lies outside their reach.
            kept = (starts <= most[:, earlier]) & (ends >= least[:, earlier])
            targets.append(merge(Totals(*(each.flatten(3) for each in moved)), kept.flatten(3)))
        return targets[::-1]

    def _cut(
        self, sets: Sets, part: slice, bands: Totals, targets: Totals, spent: Tensor, margin: Tensor
    ) -> Sets:
        """The float32 values of `sets` that take every row's partial sum, `spent`, into a target.

        The last two axes here are the stretches on which the term is monotone, and the targets.
        """
        weight, error = self.weights[:, part, :, None, None], self._errors[:, part, :, None, None]
        spent, margin = spent[..., None, None], margin[..., None, None]
        linear, square = self.linear[..., None, None], self.square[..., None, None]
        start, end = sets.starts[:, :, None, :, None], sets.ends[:, :, None, :, None]
        split = ~linear & (start < 0) & (end > 0)
        zero = torch.zeros_like(split, dtype=torch.float64)
        start = torch.cat([start + zero, torch.where(split, zero, math.inf)], 3)
        end = torch.cat([torch.where(split, zero, end), end + zero], 3)
        at_start, at_end = self.term(weight * start), self.term(weight * end)
        least, most, rising = at_start.minimum(at_end), at_start.maximum(at_end), at_start <= at_end
        bottom, top = torch.where(rising, start, end), torch.where(rising, end, start)
        low, high, below, above = (each[..., None, :] for each in targets)
        low, high, below, above = low - spent, high - spent, below + margin, above + margin

        # A target that only rounding puts out of reach counts, but under an inequality only if no other does.
        real, short, over = (start < math.inf) & (low < math.inf), low - most, least - high
        may_lack, may_exceed = below + error * most.abs(), above + error * least.abs()
        near = real & (short <= may_lack) & (over <= may_exceed)
        met = real & (short <= NOISE * may_lack) & (over <= NOISE * may_exceed)
        equality = (bands.ends - bands.starts)[..., None] <= margin.maximum(2 * bands.below[..., None])
        kept = met | (near & (equality | ~met.flatten(3).any(3)[..., None, None]))

        floor, ceiling = low - NOISE * below, high + NOISE * above
        divisor = torch.where(linear, weight, torch.where(end > 0, weight.abs(), -weight.abs()))

        def argument(level: Tensor) -> Tensor:
            return (torch.where(square, level.sqrt(), level) / divisor).maximum(start).minimum(end)

        def inward(value: Tensor, toward: float) -> Tensor:
            rounded = value.float().double()
            level = self.term(weight * rounded)
            return torch.where((floor <= level) & (level <= ceiling), rounded, to_float32(value, toward))

        cuts_low, cuts_high = (least < most) & (floor > least), (least < most) & (ceiling < most)
        lower = torch.where(cuts_low, torch.where(low >= most, top, argument(low)), bottom)
        upper = torch.where(cuts_high, torch.where(high <= least, bottom, argument(high)), top)
        first, last = lower.minimum(upper), lower.maximum(upper)
        middle, first, last = (0.5 * (first + last)).float().double(), inward(first, 1.0), inward(last, -1.0)
        first, last = torch.where(first > last, middle, first), torch.where(first > last, middle, last)
        return intersection(union(first.flatten(3), last.flatten(3), kept.flatten(3)), self._count)


def to_float32(value: Tensor, toward: Tensor | float) -> Tensor:
    """Rounded up where `toward` is 1, and down where it is -1."""
    rounded = value.float().double()
    # ONNX has no `nextafter`. This step is between a half and one and a half of float32's.
    step = (rounded.abs() * (0.625 * FLOAT32_ERROR)).clamp(min=2.0**-126)
    return torch.where((rounded - value) * toward < 0, (rounded + toward * step).float().double(), rounded)


def _only(low: Tensor, high: Tensor, kept: Tensor) -> tuple[Tensor, Tensor]:
    return torch.where(kept, low, -math.inf), torch.where(kept, high, math.inf)
