"""A normal distribution truncated to a union of intervals, for torch."""

from __future__ import annotations

import math

from ..support.extras import require

require("baselines")

import torch  # noqa: E402
from torch import Tensor  # noqa: E402
from torch.special import log_ndtr, ndtri  # noqa: E402

from . import batched  # noqa: E402

_LOG_SQRT_TAU = 0.5 * math.log(math.tau)
# In deviations: a single point counts as this wide, and an empty set as reaching this far.
_LEAST_WIDTH = 1e-7
_EVERYWHERE = 12.0
# Below this the exponential of a log-probability underflows.
_LEAST_LOG = -600.0


class TruncatedNormal:
    """Normal(loc, scale) conditioned on a batch of sets; a row with an empty set is not truncated.

    `loc` and `scale` broadcast to the batch shape (...), `intervals` is (..., K, 2) and `mask` (..., K).
    It works with logarithms in float64, so it holds when the mean is thousands of deviations away.
    """

    def __init__(self, loc: Tensor, scale: Tensor, intervals: Tensor, mask: Tensor) -> None:
        used = max(int(batched.count(intervals, mask).max()), 1) if mask.numel() else 1
        self.dtype = loc.dtype
        self.loc = loc.double().expand(mask.shape[:-1])[..., None]
        self.scale = scale.double().expand(mask.shape[:-1])[..., None]
        self.intervals, self.mask = intervals[..., :used, :], mask[..., :used] != 0
        self._empty = ~self.mask[..., :1]
        self._real = torch.cat([torch.ones_like(self._empty), self.mask[..., 1:]], -1)

        low = torch.where(self.mask, (self.intervals[..., 0] - self.loc) / self.scale, -_EVERYWHERE)
        high = torch.where(self.mask, (self.intervals[..., 1] - self.loc) / self.scale, _EVERYWHERE)
        high = torch.maximum(high, low + _LEAST_WIDTH)
        # The lower tail keeps its precision, so intervals above the mean are mirrored into it.
        self._mirrored = low + high > 0
        self._low = torch.where(self._mirrored, -high, low)
        self._high = torch.where(self._mirrored, -low, high)
        self._log_below_low, self._log_below_high = log_ndtr(self._low), log_ndtr(self._high)
        log_share = torch.log(-torch.expm1(self._log_below_low - self._log_below_high))
        self._log_masses = (self._log_below_high + log_share).masked_fill(~self._real, -math.inf)
        self._log_total = self._log_masses.logsumexp(-1, keepdim=True)

    @property
    def mode(self) -> Tensor:
        return batched.project(self.intervals, self.mask, self.loc[..., 0].to(self.dtype))

    def log_prob(self, value: Tensor) -> Tensor:
        """The log-density of values of shape (...); minus infinity outside the set."""
        inside = batched.contains(self.intervals, self.mask, value) | self._empty[..., 0]
        standard = (value[..., None] - self.loc) / self.scale
        density = -0.5 * standard**2 - _LOG_SQRT_TAU - self.scale.log() - self._log_total
        return density[..., 0].to(self.dtype).masked_fill(~inside, -math.inf)

    def entropy(self) -> Tensor:
        def boundary_term(end: Tensor) -> Tensor:
            log_density = -0.5 * end**2 - _LOG_SQRT_TAU - self._log_total
            return end * log_density.masked_fill(~self._real, -math.inf).exp()

        spread = (boundary_term(self._low) - boundary_term(self._high)).sum(-1, keepdim=True)
        entropy = _LOG_SQRT_TAU + 0.5 + self.scale.log() + self._log_total + 0.5 * spread
        return entropy[..., 0].to(self.dtype)

    @torch.no_grad()
    def sample(self, generator: torch.Generator | None = None) -> Tensor:
        values, weights = self.rsample_intervals(generator)
        chosen = torch.multinomial(weights.reshape(-1, weights.shape[-1]), 1, generator=generator)
        return values.gather(-1, chosen.reshape(self.loc.shape))[..., 0]

    def rsample_intervals(self, generator: torch.Generator | None = None) -> tuple[Tensor, Tensor]:
        """A differentiable draw inside each interval, and the intervals' probabilities: both (..., used).

        `(weights * f(values)).sum(-1)` estimates E[f] and its gradient without bias. A single
        reparameterised draw could not, because it misses the mass that moves across a gap.
        """
        with torch.no_grad():
            share = torch.rand(
                self._low.shape, generator=generator, dtype=torch.float64, device=self.loc.device
            )
            share = share.clamp(1e-12, 1 - 1e-12)
            log_share, log_rest = share.log(), torch.log1p(-share)
            log_below = torch.logaddexp(log_rest + self._log_below_low, log_share + self._log_below_high)
            standard = _normal_quantile(log_below).clamp(self._low, self._high)
            pull_low = (log_rest + 0.5 * (standard**2 - self._low**2)).exp()
            pull_high = (log_share + 0.5 * (standard**2 - self._high**2)).exp()
        # Implicit differentiation: these terms are zero, but carry the quantile's gradient.
        standard = standard + pull_low * (self._low - self._low.detach())
        standard = standard + pull_high * (self._high - self._high.detach())
        values = (self.loc + self.scale * torch.where(self._mirrored, -standard, standard)).to(self.dtype)
        values = torch.where(self.mask, values.clamp(self.intervals[..., 0], self.intervals[..., 1]), values)
        return values, (self._log_masses - self._log_total).exp().to(self.dtype)


def _normal_quantile(log_probability: Tensor) -> Tensor:
    quantile = ndtri(log_probability.exp())
    far = log_probability < _LEAST_LOG
    if far.any():
        target = log_probability[far]
        tail = -(-2 * target).sqrt()
        for _ in range(4):
            # Newton's method; this far out the slope of log Phi(z) is -z - 1/z.
            tail = tail + (log_ndtr(tail) - target) / (tail + 1 / tail)
        quantile[far] = tail
    return quantile
