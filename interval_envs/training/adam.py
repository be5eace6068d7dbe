"""PyTorch's Adam, under the argument names that the baselines have always used."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn


def _group_option(key: str) -> Any:
    """A property that reads an option of the first parameter group, and sets it in every group."""

    def write(optimizer: Adam, value: float) -> None:
        for group in optimizer.param_groups:
            group[key] = value

    return property(lambda optimizer: optimizer.param_groups[0][key], write)


class Adam(torch.optim.Adam):
    """`torch.optim.Adam`, with `minimise` and three attributes that set every parameter group.

    Args:
        parameters: The tensors to train, or parameter groups.
        learning_rate: PyTorch's `lr`.
        weight_decay: The L2 penalty.
        eps: Added to the denominator of each step.
        **options: Any other argument of `torch.optim.Adam`. Without any, the fused implementation is used
            wherever it supports the parameters.

    Attributes:
        learning_rate: The current learning rate.
        weight_decay: The current L2 penalty.
        eps: The current `eps`.
    """

    learning_rate, weight_decay, eps = (
        _group_option("lr"),
        _group_option("weight_decay"),
        _group_option("eps"),
    )

    def __init__(
        self,
        parameters: Iterable[Any],
        learning_rate: float,
        weight_decay: float = 0.0,
        eps: float = 1e-8,
        **options: Any,
    ) -> None:
        super().__init__(parameters, lr=learning_rate, weight_decay=weight_decay, eps=eps, **options)
        if not options and all(map(_can_fuse, self.parameters)):
            for group in self.param_groups:
                if group["fused"] is None and not (group["foreach"] or group["differentiable"]):
                    group["fused"] = True

    @property
    def parameters(self) -> list[Tensor]:
        """The tensors of every parameter group."""
        return [parameter for group in self.param_groups for parameter in group["params"]]

    def zero_grad(self, set_to_none: bool = True) -> None:
        """Reset the gradients, without the profiler's label, which costs more than the resetting does.

        Args:
            set_to_none: Remove the gradients, instead of filling them with zeros.
        """
        if not set_to_none:
            return super().zero_grad(False)
        for parameter in self.parameters:
            parameter.grad = None

    def minimise(self, loss: Tensor, max_norm: float | None = None) -> None:
        """Call `zero_grad`, `backward`, `clip_grad_norm_` and `step`. No other tensor gets a gradient.

        Args:
            loss: One number.
            max_norm: The bound on the gradient norm, or None for no clipping.
        """
        trained = [parameter for parameter in self.parameters if parameter.requires_grad]
        self.zero_grad()
        if trained:
            loss.backward(inputs=trained)
        if max_norm is not None:
            nn.utils.clip_grad_norm_(trained, max_norm)
        self.step()


def _can_fuse(parameter: Tensor) -> bool:
    return (
        parameter.is_floating_point()
        and parameter.is_contiguous()
        and (parameter.is_cpu or parameter.is_cuda)
    )
