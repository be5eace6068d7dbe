"""Batches of interval sets in a traced graph. Their width follows the data, so padding costs little."""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..constraints.pieces import MAX_PIECES, NOISE


class Sets(NamedTuple):
    """Sorted intervals along the last axis, in float64. Padding comes last, and has infinite ends."""

    starts: Tensor
    ends: Tensor

    @property
    def real(self) -> Tensor:
        return self.starts < math.inf

    @property
    def is_empty(self) -> Tensor:
        return self.starts[..., 0] == math.inf

    def component(self, index: int) -> Sets:
        return Sets(self.starts[:, index : index + 1], self.ends[:, index : index + 1])

    def otherwise(self, other: Sets) -> Sets:
        """These sets, with `other` in place of each empty one."""
        empty = self.is_empty[..., None]
        real = torch.cat([self.real, other.real & empty], -1)
        return packed(
            torch.cat([self.starts, other.starts], -1), torch.cat([self.ends, other.ends], -1), real
        )

    def padded_with_zeros(self) -> tuple[Tensor, Tensor]:
        """The intervals and their mask, as a policy takes them."""
        real = self.real
        return torch.where(real[..., None], torch.stack([self.starts, self.ends], -1), 0.0).float(), real


class Totals(NamedTuple):
    """Sets of sums. `below` and `above` are how far rounding to float32 could move each start and end."""

    starts: Tensor
    ends: Tensor
    below: Tensor
    above: Tensor


def packed(starts: Tensor, ends: Tensor, real_starts: Tensor, real_ends: Tensor | None = None) -> Sets:
    """The real starts and the real ends, sorted apart. Pieces past the limit are dropped."""
    width, real_ends = _width(real_starts), real_starts if real_ends is None else real_ends
    return Sets(_sorted(starts, real_starts)[..., :width], _sorted(ends, real_ends)[..., :width])


def union(starts: Tensor, ends: Tensor, real: Tensor, *, keep_touching: bool = False) -> Sets:
    starts, ends = _sorted(starts, real), _sorted(ends, real)
    apart = starts[..., 1:] >= ends[..., :-1] if keep_touching else starts[..., 1:] > ends[..., :-1]
    return packed(starts, ends, *_outer_ends(starts, apart))


def merge(totals: Totals, real: Tensor) -> Totals:
    """The union, in which each end keeps its margin. A gap that float64's rounding explains is closed."""
    starts, ends, below, above = totals = _sorted_totals(totals, real, real)
    opens, closes = _outer_ends(starts, (starts - NOISE * below)[..., 1:] > (ends + NOISE * above)[..., :-1])
    width = _width(opens)
    return Totals(*(each[..., :width] for each in _sorted_totals(totals, opens, closes)))


def intersection(sets: Sets, count: int) -> Sets:
    """Of the `count` sets along the last axis but one."""
    starts, ends = sets.starts.flatten(-2), sets.ends.flatten(-2)
    if count == 1:
        return Sets(starts, ends)
    # A value is in all of them where `count` more intervals have started than have ended.
    starts, ends = starts.sort(-1).values[..., count - 1 :], ends.sort(-1).values[..., : 1 - count]
    return packed(starts, ends, (starts <= ends) & (starts < math.inf))


def _outer_ends(starts: Tensor, apart: Tensor) -> tuple[Tensor, Tensor]:
    """With starts and ends sorted apart, a piece begins wherever a start lies past the end before it."""
    real = starts < math.inf
    opens = torch.cat([real[..., :1], apart], -1) & real
    return opens, torch.cat([apart | ~real[..., 1:], real[..., -1:]], -1) & real


def _width(real: Tensor) -> Tensor:
    return real.sum(-1).max().clamp(1, MAX_PIECES)


def _sorted_totals(totals: Totals, real_starts: Tensor, real_ends: Tensor) -> Totals:
    starts, by_start = torch.where(real_starts, totals.starts, math.inf).sort(-1)
    ends, by_end = torch.where(real_ends, totals.ends, math.inf).sort(-1)
    return Totals(starts, ends, totals.below.gather(-1, by_start), totals.above.gather(-1, by_end))


def _sorted(values: Tensor, real: Tensor) -> Tensor:
    return torch.where(real, values, math.inf).sort(-1).values
