"""Adam on one flat tensor. For networks this small, `torch.optim` spends most of a step on bookkeeping."""

from __future__ import annotations

import math
from collections.abc import Iterable

import torch
from torch import Tensor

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

    def minimise(self, loss: Tensor, max_norm: float | None = None) -> None:
        """One step down the loss's gradient, which is first shortened to `max_norm`."""
        gradient = torch.cat([part.flatten() for part in torch.autograd.grad(loss, self.parameters)])
        if max_norm is not None:
            gradient *= (max_norm / (gradient.norm() + 1e-6)).clamp_(max=1.0)
        if self.weight_decay:
            gradient.add_(self._flat, alpha=self.weight_decay)
        self._steps += 1
        self._mean.lerp_(gradient, 1 - _BETA_1)
        self._square.lerp_(gradient.square_(), 1 - _BETA_2)
        correction = math.sqrt(1 - _BETA_2**self._steps)
        size = self.learning_rate * correction / (1 - _BETA_1**self._steps)
        self._flat.addcdiv_(self._mean, self._square.sqrt().add_(self.eps * correction), value=-size)
