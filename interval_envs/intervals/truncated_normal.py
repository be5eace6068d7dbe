"""A normal distribution truncated to a union of intervals, for torch."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..support.extras import require

# Another library may have brought torch, and the rest of the extra is not needed here.
if find_spec("torch") is None:
    require("baselines")

import torch
from torch import Tensor
from torch.distributions import Distribution, constraints

from . import batched
from .normal_tails import is_tracing, log_cdf, log_one_minus_exp, quantile

_LOG_SQRT_TAU = 0.5 * math.log(math.tau)
# In deviations: a single point counts as this wide, and an empty set as reaching this far.
_LEAST_WIDTH = 1e-7
_EVERYWHERE = 12.0


class _Within(constraints.Constraint):
    """Membership of a batch of sets. An empty one excludes nothing."""

    def __init__(self, intervals: Tensor, mask: Tensor) -> None:
        self.intervals, self.mask = intervals, mask

    def check(self, value: Tensor) -> Tensor:
        column, (low, high) = value[..., None], self.intervals.unbind(-1)
        return ((low <= column) & (column <= high) & self.mask).any(-1) | ~self.mask[..., 0]


def _shape_may_come_first(method: Callable[..., Any]) -> Callable[..., Any]:
    """torch passes a sample shape where these methods take a generator."""

    @functools.wraps(method)
    def either(self: Any, *arguments: Any, **named: Any) -> Any:
        if arguments and not isinstance(arguments[0], torch.Generator | None):
            return method(self, *arguments[1:], sample_shape=arguments[0], **named)
        return method(self, *arguments, **named)

    return either


class TruncatedNormal(Distribution):
    """Normal(loc, scale) conditioned on a batch of sets; a row with an empty set is not truncated.

    It works with logarithms in float64, so it holds when the mean is thousands of deviations away.
    The attributes `loc` and `scale` are kept in that form, with a last axis to meet the intervals'.

    The parameters are validated as torch's are. Values outside the set have the log-density minus infinity,
    and are refused only with `validate_args=True`.

    While torch traces or exports a graph, nothing is validated and all K rows are used, so the graph follows
    the sets that it is given. Everything but the draws also exports to ONNX.

    Args:
        loc: The mean before truncation. It broadcasts with the sets' shape (...).
        scale: The standard deviation before truncation, likewise.
        intervals: The sets' ends, of shape (..., K, 2).
        mask: Which rows are real, of shape (..., K).
        validate_args: As in `torch.distributions`.
    """

    arg_constraints = {"loc": constraints.real, "scale": constraints.positive}  # noqa: RUF012

    def __init__(
        self,
        loc: Tensor | float,
        scale: Tensor | float,
        intervals: Tensor,
        mask: Tensor,
        validate_args: bool | None = None,
    ) -> None:
        if not mask.ndim or intervals.shape != (*mask.shape, 2):
            raise ValueError(
                f"intervals must be (..., K, 2) and mask (..., K), got {tuple(intervals.shape)} and"
                f" {tuple(mask.shape)}"
            )
        loc = loc if isinstance(loc, Tensor) else intervals.new_tensor(loc)
        scale = scale if isinstance(scale, Tensor) else intervals.new_tensor(scale)
        tracing = is_tracing()
        if tracing:
            # Checks of values cannot enter a graph, and NumPy would fix its batch size.
            shape, validate_args = torch.broadcast_tensors(loc, scale, mask[..., 0])[0].shape, False
        else:
            shape = _broadcast("scale", scale.shape, _broadcast("loc", loc.shape, mask.shape[:-1]))
        if tracing or shape != mask.shape[:-1]:
            intervals, mask = intervals.expand(*shape, -1, 2), mask.expand(*shape, -1)
        self.dtype, self._strict = loc.dtype, validate_args
        self.loc = loc.double().expand(shape)[..., None]
        self.scale = scale.double().expand(shape)[..., None]
        super().__init__(shape, validate_args=validate_args)

        self.intervals, self.mask = intervals, mask.bool()
        if not tracing:
            used = max(int(self.mask.sum(-1).max()), 1) if mask.numel() else 1
            self.intervals, self.mask = intervals[..., :used, :], self.mask[..., :used]
        # The first row of an empty set stands for the whole line.
        self._padding = ~self.mask & (torch.arange(self.mask.shape[-1], device=mask.device) > 0)

        low = torch.where(self.mask, (self.intervals[..., 0] - self.loc) / self.scale, -_EVERYWHERE)
        high = torch.where(self.mask, (self.intervals[..., 1] - self.loc) / self.scale, _EVERYWHERE)
        high = torch.maximum(high, low + _LEAST_WIDTH)
        # The lower tail keeps its precision, so intervals above the mean are mirrored into it.
        self._mirrored = low + high > 0
        self._low = torch.where(self._mirrored, -high, low)
        self._high = torch.where(self._mirrored, -low, high)
        self._log_below_low, self._log_below_high = log_cdf(self._low), log_cdf(self._high)
        log_share = log_one_minus_exp(self._log_below_low - self._log_below_high)
        self._log_masses = (self._log_below_high + log_share).masked_fill(self._padding, -math.inf)
        self._log_total = self._log_masses.logsumexp(-1, keepdim=True)

    def expand(self, batch_shape: Sequence[int], _instance: Any = None) -> TruncatedNormal:
        """The same distribution for a larger batch. It shares this one's tensors."""
        new, rank = self._get_checked_instance(TruncatedNormal, _instance), len(self.batch_shape)
        for name, value in vars(self).items():
            expanded = value.expand(*batch_shape, *value.shape[rank:]) if isinstance(value, Tensor) else value
            setattr(new, name, expanded)
        new._batch_shape = new.mask.shape[:-1]
        return new

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> constraints.Constraint:
        """The sets, as a torch constraint."""
        return _Within(self.intervals, self.mask)

    @property
    def mode(self) -> Tensor:
        """The allowed value nearest to `loc`."""
        return batched.project(self.intervals, self.mask, self.loc[..., 0].to(self.dtype))

    @property
    def mean(self) -> Tensor:
        """It may lie in a gap: act on `mode`."""
        return self._moments()[0]

    @property
    def variance(self) -> Tensor:
        """The variance after truncation."""
        return self._moments()[1]

    @property
    def interval_log_probs(self) -> Tensor:
        """The log-probability of each of `intervals`: (..., used)."""
        return (self._log_masses - self._log_total).to(self.dtype)

    def log_prob(self, value: Tensor) -> Tensor:
        """The log-density, which is minus infinity outside the set."""
        if self._strict:
            self._validate_sample(value)
        if self._validate_args:
            _broadcast("value", value.shape, self.batch_shape)
        standard = (value[..., None] - self.loc) / self.scale
        density = -0.5 * standard**2 - _LOG_SQRT_TAU - self.scale.log() - self._log_total
        return density[..., 0].to(self.dtype).masked_fill(~self.support.check(value), -math.inf)

    def entropy(self) -> Tensor:
        """The differential entropy of each set's distribution, in nats."""

        def boundary_term(end: Tensor) -> Tensor:
            log_density = -0.5 * end**2 - _LOG_SQRT_TAU - self._log_total
            return end * log_density.masked_fill(self._padding, -math.inf).exp()

        spread = (boundary_term(self._low) - boundary_term(self._high)).sum(-1, keepdim=True)
        entropy = _LOG_SQRT_TAU + 0.5 + self.scale.log() + self._log_total + 0.5 * spread
        return entropy[..., 0].to(self.dtype)

    @_shape_may_come_first
    @torch.no_grad()
    def sample(self, generator: torch.Generator | None = None, sample_shape: Sequence[int] = ()) -> Tensor:
        """Draw allowed values, of shape (*sample_shape, ...), without gradients.

        Args:
            generator: The source of randomness; by default torch's global one.
            sample_shape: The shape of several draws for each set. It may also come first, as torch passes it.
        """
        values, weights = self.rsample_intervals(generator, sample_shape)
        chosen = torch.multinomial(weights.reshape(-1, weights.shape[-1]), 1, generator=generator)
        return values.gather(-1, chosen.reshape(*values.shape[:-1], 1))[..., 0]

    def rsample(self, sample_shape: Sequence[int] = ()) -> Tensor:
        """Raise `NotImplementedError`: use `rsample_intervals`."""
        raise NotImplementedError(
            "one reparameterised draw has a biased gradient, since it misses the mass that crosses a gap:"
            " use rsample_intervals(), or sample() with log_prob()"
        )

    @_shape_may_come_first
    def rsample_intervals(
        self, generator: torch.Generator | None = None, sample_shape: Sequence[int] = ()
    ) -> tuple[Tensor, Tensor]:
        """A differentiable draw inside each interval, and the intervals' probabilities: both (..., used).

        `(weights * f(values)).sum(-1)` estimates E[f] and its gradient without bias. A single
        reparameterised draw could not, because it misses the mass that moves across a gap.

        Args:
            generator: The source of randomness; by default torch's global one.
            sample_shape: The shape of several draws for each set. It may also come first, as torch passes it.

        Returns:
            The draws and the probabilities. `used` is the most intervals that any of the sets has.
        """
        shape = (*sample_shape, *self.mask.shape)
        with torch.no_grad():
            share = torch.rand(shape, generator=generator, dtype=torch.float64, device=self.loc.device)
            share = share.clamp(1e-12, 1 - 1e-12)
            log_share, log_rest = share.log(), torch.log1p(-share)
            log_below = torch.logaddexp(log_rest + self._log_below_low, log_share + self._log_below_high)
            standard = quantile(log_below).clamp(self._low, self._high)
        if self._low.requires_grad and torch.is_grad_enabled():
            low, high = self._low.detach(), self._high.detach()
            pull_low = (log_rest + 0.5 * (standard**2 - low**2)).exp()
            pull_high = (log_share + 0.5 * (standard**2 - high**2)).exp()
            # Implicit differentiation: these terms are zero, but carry the quantile's gradient.
            standard = standard + pull_low * (self._low - low) + pull_high * (self._high - high)
        values = (self.loc + self.scale * torch.where(self._mirrored, -standard, standard)).to(self.dtype)
        values = torch.where(self.mask, values.clamp(self.intervals[..., 0], self.intervals[..., 1]), values)
        weights = (self._log_masses - self._log_total).exp().to(self.dtype)
        return values, weights.expand(shape) if sample_shape else weights

    def _moments(self) -> tuple[Tensor, Tensor]:
        """By quadrature where each interval's mass is: the closed forms cancel to noise far from the mean."""
        nodes, weights = map(self.loc.new_tensor, np.polynomial.legendre.leggauss(64))
        reach = (self._high.clamp(max=0) ** 2 + _EVERYWHERE**2).sqrt()
        low, high = self._low.maximum(-reach)[..., None], self._high.minimum(reach)[..., None]
        standard = low + (high - low) * (nodes + 1) / 2
        shares = (weights.log() - 0.5 * standard**2).softmax(-1) * self._log_masses.softmax(-1)[..., None]
        offsets = torch.where(self._mirrored[..., None], -standard, standard) * self.scale[..., None]
        shift = (shares * offsets).sum((-2, -1))
        variance = (shares * (offsets - shift[..., None, None]) ** 2).sum((-2, -1))
        return (self.loc[..., 0] + shift).to(self.dtype), variance.to(self.dtype)


def _broadcast(name: str, shape: torch.Size, batch: torch.Size) -> torch.Size:
    """torch's broadcasting, less its trap: a column for a row would pair every value with every set."""
    if shape == batch or not shape:
        return batch
    with suppress(ValueError):
        both = torch.Size(np.broadcast_shapes(shape, batch))
        if both.numel() == batch.numel() or (shape != (*batch, 1) and batch != (*shape, 1)):
            return both
    raise ValueError(
        f"{name} has the shape {tuple(shape)}, but the sets have {tuple(batch)}: give one for each set,"
        " or expand it to pair every value with every set"
    )
