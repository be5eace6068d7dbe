"""The baselines' networks: ordinary modules, with the initialisation that restricted tasks need."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn


class MLP(nn.Module):
    """Linear layers with an activation between them.

    It differs from an `nn.Sequential` in its state-dict keys, which are those of stored runs. Indexing and
    slicing read it as that `nn.Sequential`. To change it, assign to `layers[i]` or to `activation`.

    Args:
        layers: The layers, in order.
    """

    def __init__(self, layers: Sequence[nn.Module]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)
        self.activation = nn.ReLU()

    def forward(self, values: Tensor) -> Tensor:
        """Apply the layers.

        Args:
            values: Inputs of shape (..., inputs).

        Returns:
            Outputs of shape (..., outputs).
        """
        for index, layer in enumerate(self.layers):
            values = layer(self.activation(values) if index > 0 else values)
        return values

    def __len__(self) -> int:
        return 2 * len(self.layers) - 1

    def __getitem__(self, index: int | slice) -> nn.Module:
        modules = [module for layer in self.layers for module in (self.activation, layer)][1:]
        return nn.Sequential(*modules[index]) if isinstance(index, slice) else modules[index]


def mlp(inputs: int, hidden: Sequence[int], outputs: int, gain: float = 1.0, muted: int = 0) -> nn.Module:
    """Make a ReLU network of `nn.Linear` layers.

    Args:
        inputs: The number of inputs.
        hidden: The widths of the hidden layers.
        outputs: The number of outputs.
        gain: A factor on the last layer's initial weights and biases.
        muted: How many of the last inputs start with zero weights. An input that training never shows,
            such as a second interval, then does not disturb the network later.

    Returns:
        An `MLP`.
    """
    layers = [nn.Linear(before, after) for before, after in pairwise([inputs, *hidden, outputs])]
    with torch.no_grad():
        layers[0].weight.mul_(math.sqrt(inputs / (inputs - muted)))[:, inputs - muted :] = 0.0
        layers[-1].weight.mul_(gain)
        layers[-1].bias.mul_(gain)
    return MLP(layers)


class _HookedParameters(nn.ParameterList):
    """Pruning recomputes a weight when its owner is called, and a plain `ParameterList` refuses calls."""

    __call__ = nn.Module.__call__

    @torch.jit.unused
    def forward(self) -> list[Tensor]:
        return [getattr(self, str(index)) for index in range(len(self))]


class TwinMLP(nn.Module):
    """Two independent `mlp`s with one output each, computed in one batched product a layer.

    Layer `i` is `weights[i]`, of shape (2, inputs, outputs), and `biases[i]`. It has no `nn.Linear`, so use
    two `mlp`s for tools that look for those.

    Args:
        inputs: The number of inputs.
        hidden: The widths of the hidden layers.
        muted: As in `mlp`.
    """

    def __init__(self, inputs: int, hidden: Sequence[int], muted: int = 0) -> None:
        super().__init__()
        twins = [list(mlp(inputs, hidden, 1, muted=muted).parameters()) for _ in range(2)]
        stacked = [torch.stack(pair).detach() for pair in zip(*twins, strict=True)]
        self.weights = _HookedParameters(weight.transpose(1, 2).contiguous() for weight in stacked[::2])
        self.biases = _HookedParameters(bias[:, None] for bias in stacked[1::2])
        self.activation = nn.ReLU(inplace=True)

    def forward(self, values: Tensor) -> Tensor:
        """Apply both networks.

        Args:
            values: Inputs of shape (batch, inputs).

        Returns:
            Outputs of shape (2, batch).
        """
        values = values.expand(2, -1, -1)
        for index, (weight, bias) in enumerate(self._layers()):
            values = torch.baddbmm(bias, self.activation(values) if index > 0 else values, weight)
        return values.squeeze(2)

    def first(self, values: Tensor) -> Tensor:
        """Apply the first network, so that gradients reach `values` but not the weights.

        Args:
            values: Inputs of shape (batch, inputs).

        Returns:
            Outputs of shape (batch,).
        """
        for index, (weight, bias) in enumerate(self._layers()):
            values = self.activation(values) if index > 0 else values
            values = torch.addmm(bias.detach()[0], values, weight.detach()[0])
        return values.squeeze(1)

    def _layers(self) -> list[tuple[Tensor, Tensor]]:
        if torch.jit.is_scripting():
            return list(zip(self.weights, self.biases))  # noqa: B905
        return list(zip(self.weights(), self.biases(), strict=True))


def waves(actions: Tensor, frequencies: int) -> Tensor:
    """Add sinusoids to actions, which let a critic fit narrow peaks.

    Args:
        actions: Actions on [-1, 1], of shape (batch,).
        frequencies: The number of sine and cosine pairs.

    Returns:
        Inputs of shape (batch, 1 + 2 × `frequencies`).
    """
    column = actions[:, None]
    if not frequencies:
        return column
    phases = column * (0.5 * math.pi * torch.arange(1, frequencies + 1, device=actions.device))
    return torch.cat([column, phases.sin(), phases.cos()], 1)
