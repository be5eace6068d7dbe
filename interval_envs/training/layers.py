"""Small networks, where the cost of a call matters as much as its arithmetic.

In training mode they run compiled where they can. After `eval()` they are torch's own operations.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain, pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from .fused import Fused


class _MLP(nn.Module):
    def __init__(self, layers: list[nn.Linear]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)
        # Looking parameters up through their modules would cost as much as a layer does.
        self._pairs = [(layer.weight, layer.bias) for layer in layers]
        self._fused = Fused(list(chain(*self._pairs)))

    def forward(self, values: Tensor) -> Tensor:
        return self._fused(values, self._plain) if self.training else self._plain(values)

    def _plain(self, values: Tensor) -> Tensor:
        for weight, bias in self._pairs[:-1]:
            values = functional.linear(values, weight, bias).relu_()
        return functional.linear(values, *self._pairs[-1])


def mlp(inputs: int, hidden: Sequence[int], outputs: int, gain: float = 1.0, muted: int = 0) -> nn.Module:
    """ReLU layers. `gain` scales the first outputs. The last `muted` inputs start with zero weights,
    so that those which training never shows, such as a second interval, do not disturb it later.
    """
    layers = [nn.Linear(before, after) for before, after in pairwise([inputs, *hidden, outputs])]
    with torch.no_grad():
        layers[0].weight.mul_(math.sqrt(inputs / (inputs - muted)))[:, inputs - muted :] = 0.0
        layers[-1].weight.mul_(gain)
        layers[-1].bias.mul_(gain)
    return _MLP(layers)


class TwinMLP(nn.Module):
    """Two independent `mlp`s with one output each, computed in one batched product a layer."""

    def __init__(self, inputs: int, hidden: Sequence[int], muted: int = 0) -> None:
        super().__init__()
        twins = [list(mlp(inputs, hidden, 1, muted=muted).parameters()) for _ in range(2)]
        stacked = [torch.stack(pair).detach() for pair in zip(*twins, strict=True)]
        self.weights = nn.ParameterList(weight.transpose(1, 2).contiguous() for weight in stacked[::2])
        self.biases = nn.ParameterList(bias[:, None] for bias in stacked[1::2])
        self._pairs = list(zip(self.weights, self.biases, strict=True))
        self._fused, self._fused_first = (Fused(list(chain(*self._pairs)), first) for first in (False, True))

    def forward(self, values: Tensor) -> Tensor:
        """Both outputs, of shape (2, batch)."""
        return self._fused(values, self._plain) if self.training else self._plain(values)

    def first(self, values: Tensor) -> Tensor:
        """The first twin's output, of shape (batch,). Gradients reach `values` but not the weights."""
        return self._fused_first(values, self._plain_first) if self.training else self._plain_first(values)

    def _plain(self, values: Tensor) -> Tensor:
        values = values.expand(2, -1, -1)
        for weight, bias in self._pairs[:-1]:
            values = torch.baddbmm(bias, values, weight).relu_()
        weight, bias = self._pairs[-1]
        return torch.baddbmm(bias, values, weight).squeeze(2)

    def _plain_first(self, values: Tensor) -> Tensor:
        for weight, bias in self._pairs[:-1]:
            values = torch.addmm(bias.detach()[0], values, weight.detach()[0]).relu_()
        weight, bias = self._pairs[-1]
        return torch.addmm(bias.detach()[0], values, weight.detach()[0]).squeeze(1)


def waves(actions: Tensor, frequencies: int) -> Tensor:
    """Actions of shape (batch,) as 1 + 2 × `frequencies` inputs. Sinusoids let a critic fit narrow peaks."""
    column = actions[:, None]
    if not frequencies:
        return column
    phases = column * (0.5 * math.pi * torch.arange(1, frequencies + 1, device=actions.device))
    return torch.cat([column, phases.sin(), phases.cos()], 1)
