"""The standard normal distribution far into its lower tail, in forms that a traced graph can hold."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.special import erfcx, log_ndtr, ndtri

# Below this the exponential of a log-probability underflows.
_LEAST_LOG = -600.0


def is_tracing() -> bool:
    """Whether torch is recording a graph, in which a branch on a tensor's values would be frozen."""
    return torch.jit.is_tracing() or torch.compiler.is_compiling()


def log_cdf(values: Tensor) -> Tensor:
    """`torch.special.log_ndtr`. ONNX lacks that operator, so a graph gets a polynomial in its place."""
    if not is_tracing():
        return log_ndtr(values)
    # Not `abs`, whose gradient at zero is zero.
    distance = torch.where(values > 0, values, -values)
    position = (3 - distance) / (3 + distance)
    series = torch.zeros_like(values)
    for coefficient in values.new_tensor(_TAIL_COEFFICIENTS).unbind():
        series = series * position + coefficient
    log_tail = series - (3 + distance).log() - distance * distance / 2
    return torch.where(values > 0, (1 - log_tail.exp()).log(), log_tail)


def log_one_minus_exp(values: Tensor) -> Tensor:
    """log(1 - exp(values)). ONNX lacks `expm1` too."""
    return torch.log(1 - values.exp() if is_tracing() else -torch.expm1(values))


def quantile(log_probability: Tensor) -> Tensor:
    """The inverse of `log_cdf`."""
    near, far = ndtri(log_probability.exp()), log_probability < _LEAST_LOG
    if not is_tracing() and not far.any():
        return near
    target = log_probability.clamp(max=_LEAST_LOG)
    tail = -(-2 * target).sqrt()
    for _ in range(4):
        # Newton's method; this far out the slope of log Phi(z) is -z - 1/z.
        tail = tail + (log_ndtr(tail) - target) / (tail + 1 / tail)
    return torch.where(far, tail, near)


def _tail_remainder(position: np.ndarray) -> Any:
    """What `log_cdf` leaves to its polynomial. It is smooth for positions from -1 to 1."""
    distance = 3 * (1 - position) / (1 + position)
    return np.log(erfcx(torch.from_numpy(distance / math.sqrt(2))).numpy() * (3 + distance) / 2)


_TAIL_COEFFICIENTS = np.polynomial.chebyshev.cheb2poly(
    np.polynomial.chebyshev.chebinterpolate(_tail_remainder, 18)
)[::-1].tolist()
