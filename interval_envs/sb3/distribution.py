"""The action distribution of `TruncatedPolicy`. Tensor operations only, so that it can be traced."""

from __future__ import annotations

import math
from typing import Any

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from torch import Tensor

from ..intervals import batched
from ..intervals.points import DEFAULT_SHARE
from ..intervals.truncated_normal import TruncatedNormal


class TruncatedGaussian(DiagGaussianDistribution):
    """Independent components, each within its set, for one batch of observations.

    A density would never land on a single point, so a point has the probability of the interval that
    `WidenPoints` would show for it.
    """

    distribution: Any

    def __init__(self, intervals: Tensor, mask: Tensor, low: Tensor, high: Tensor) -> None:
        super().__init__(low.shape[0])
        if intervals.ndim == 3:
            intervals, mask = intervals[:, None], mask[:, None]
        self._low, self._high, self._mask = low, high, mask != 0
        self._starts, ends = intervals.double().unbind(-1)
        self._points = (self._starts == ends) & self._mask
        self._widened = self._widen(ends)

    def proba_distribution(self, mean_actions: Tensor, log_std: Tensor) -> TruncatedGaussian:
        centre, half = (self._high + self._low) / 2, (self._high - self._low) / 2
        self._loc, scale = centre + half * mean_actions, half * log_std.exp()
        self.distribution = TruncatedNormal(self._loc.double(), scale, self._widened, self._mask)
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        actions, masses = actions.double(), self.distribution.interval_log_probs
        hit = (self._points & (self._starts == actions[..., None]))[..., : masses.shape[-1]]
        of_point = masses.masked_fill(~hit, 0).sum(-1)
        return (
            torch.where(hit.any(-1), of_point, self.distribution.log_prob(actions))
            .sum(-1)
            .to(self._loc.dtype)
        )

    def entropy(self) -> Tensor:
        return self.distribution.entropy().sum(-1).to(self._loc.dtype)

    def sample(self) -> Tensor:
        return self._narrow(self.distribution.sample())

    def mode(self) -> Tensor:
        # An empty set leaves the mean as it is, so that is first brought into the range.
        wanted = self._loc.maximum(self._low).minimum(self._high)
        return self._narrow(batched.project(self._widened, self._mask, wanted.double()))

    def _widen(self, ends: Tensor) -> Tensor:
        """`points.widen` in float64, where rounding cannot make neighbours touch."""
        starts, low, high = self._starts, self._low.double()[:, None], self._high.double()[:, None]
        gaps = (starts[..., 1:] - ends[..., :-1]).masked_fill(~self._mask[..., 1:], math.inf)
        edge = torch.full_like(starts[..., :1], math.inf)
        room = torch.cat([edge, gaps], -1).minimum(torch.cat([gaps, edge], -1))
        width = (room / 2).minimum(DEFAULT_SHARE * (high - low))
        first = (starts - width / 2).maximum(low).minimum(high - width)
        widened = torch.stack([first.minimum(starts), (first + width).maximum(starts)], -1)
        return torch.where(self._points[..., None], widened, torch.stack([starts, ends], -1))

    def _narrow(self, draws: Tensor) -> Tensor:
        column, (first, last) = draws[..., None], self._widened.unbind(-1)
        hit = self._points & (first <= column) & (column <= last)
        return torch.where(hit.any(-1), self._starts.masked_fill(~hit, 0).sum(-1), draws).to(self._loc.dtype)
