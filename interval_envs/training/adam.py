"""Adam on one flat tensor. For networks this small, `torch.optim` spends most of a step on bookkeeping."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor

from ..support.jit import kernel

_BETA_1, _BETA_2 = 0.9, 0.999


class Adam:
    """Takes the same steps as `torch.optim.Adam`. Make it after the parameters are on their device."""

    def __init__(
        self, parameters: Iterable[Tensor], learning_rate: float, weight_decay: float = 0.0, eps: float = 1e-8
    ) -> None:
        self.parameters = list(parameters)
        self.learning_rate, self.weight_decay, self.eps = learning_rate, weight_decay, eps
        self._flat = torch.cat([parameter.detach().flatten() for parameter in self.parameters])
        parts = self._flat.split([parameter.numel() for parameter in self.parameters])
        for parameter, part in zip(self.parameters, parts, strict=True):
            parameter.data = part.view_as(parameter)
        self._mean, self._square = torch.zeros_like(self._flat), torch.zeros_like(self._flat)
        self._steps = 0
        self._compiled = self._flat.is_cpu and self._flat.dtype is torch.float32

    def minimise(self, loss: Tensor, max_norm: float | None = None) -> None:
        """One step down the loss's gradient, which is first shortened to `max_norm`."""
        parts = _gradients(loss, self.parameters)
        self._steps += 1
        correction = math.sqrt(1 - _BETA_2**self._steps)
        size, eps = self.learning_rate * correction / (1 - _BETA_1**self._steps), self.eps * correction
        if self._compiled:
            flat = np.concatenate([part.numpy() for part in parts], axis=None)
            share = 1.0 if max_norm is None else min(max_norm / (_length(flat) + 1e-6), 1.0)
            state = self._flat.numpy(), self._mean.numpy(), self._square.numpy()
            _step(*state, flat, share, float(self.weight_decay), size, eps)
            return
        gradient = torch.cat([part.flatten() for part in parts])
        if max_norm is not None:
            gradient *= (max_norm / (gradient.norm() + 1e-6)).clamp_(max=1.0)
        gradient.add_(self._flat, alpha=self.weight_decay)
        self._mean.lerp_(gradient, 1 - _BETA_1)
        self._square.lerp_(gradient.square_(), 1 - _BETA_2)
        self._flat.addcdiv_(self._mean, self._square.sqrt().add_(eps), value=-size)


def _gradients(loss: Tensor, parameters: Iterable[Tensor]) -> tuple[Tensor, ...]:
    """`torch.autograd.grad` without its checks in Python, which take as long as a small network does."""
    if loss.numel() != 1:
        raise RuntimeError(f"the loss must be one number, but has shape {tuple(loss.shape)}")
    engine = torch.autograd.Variable._execution_engine
    return engine.run_backward(
        (loss,), (torch.ones_like(loss),), False, False, tuple(parameters), False, accumulate_grad=False
    )


def _length(gradient: np.ndarray) -> float:
    # `einsum` adds in one thread, where `dot` may start several.
    return math.sqrt(np.einsum("i,i", gradient, gradient))


@kernel
def _step(
    weights: np.ndarray,
    mean: np.ndarray,
    square: np.ndarray,
    gradient: np.ndarray,
    share: float,
    decay: float,
    size: float,
    eps: float,
) -> None:
    for at in range(len(weights)):
        slope = np.float32(share) * gradient[at] + np.float32(decay) * weights[at]
        first = mean[at] + np.float32(1 - _BETA_1) * (slope - mean[at])
        second = square[at] + np.float32(1 - _BETA_2) * (slope * slope - square[at])
        mean[at], square[at] = first, second
        weights[at] -= np.float32(size) * first / (np.sqrt(second) + np.float32(eps))
