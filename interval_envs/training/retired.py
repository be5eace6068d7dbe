"""What only the scripts of stored runs import. `support/moved.py` serves it at its old paths.

Today's baselines hold their own networks, optimisers and rollouts. Do not change the arithmetic here, or the
state-dict keys: stored weights and results depend on both.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from .task import Task
from .view import View


class MLP(nn.Module):
    """Linear layers with an activation between them.

    It differs from an `nn.Sequential` in its state-dict keys, which are those of stored runs. Indexing and
    slicing read it as that `nn.Sequential`. To change it, assign to `layers[i]` or to `activation`.
    """

    def __init__(self, layers: Sequence[nn.Module]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)
        self.activation = nn.ReLU()

    def forward(self, values: Tensor) -> Tensor:
        for index, layer in enumerate(self.layers):
            values = layer(self.activation(values) if index > 0 else values)
        return values

    def __len__(self) -> int:
        return 2 * len(self.layers) - 1

    def __getitem__(self, index: int | slice) -> nn.Module:
        modules = [module for layer in self.layers for module in (self.activation, layer)][1:]
        return nn.Sequential(*modules[index]) if isinstance(index, slice) else modules[index]


def mlp(inputs: int, hidden: Sequence[int], outputs: int, gain: float = 1.0, muted: int = 0) -> nn.Module:
    """`gain` scales the last layer, and the last `muted` inputs start with zero weights."""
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
    """

    def __init__(self, inputs: int, hidden: Sequence[int], muted: int = 0) -> None:
        super().__init__()
        twins = [list(mlp(inputs, hidden, 1, muted=muted).parameters()) for _ in range(2)]
        stacked = [torch.stack(pair).detach() for pair in zip(*twins, strict=True)]
        self.weights = _HookedParameters(weight.transpose(1, 2).contiguous() for weight in stacked[::2])
        self.biases = _HookedParameters(bias[:, None] for bias in stacked[1::2])
        self.activation = nn.ReLU(inplace=True)

    def forward(self, values: Tensor) -> Tensor:
        values = values.expand(2, -1, -1)
        for index, (weight, bias) in enumerate(self._layers()):
            values = torch.baddbmm(bias, self.activation(values) if index > 0 else values, weight)
        return values.squeeze(2)

    def first(self, values: Tensor) -> Tensor:
        """Apply the first network, so that gradients reach `values` but not the weights."""
        for index, (weight, bias) in enumerate(self._layers()):
            values = self.activation(values) if index > 0 else values
            values = torch.addmm(bias.detach()[0], values, weight.detach()[0])
        return values.squeeze(1)

    def _layers(self) -> list[tuple[Tensor, Tensor]]:
        if torch.jit.is_scripting():
            return list(zip(self.weights, self.biases))  # noqa: B905
        return list(zip(self.weights(), self.biases(), strict=True))


def waves(actions: Tensor, frequencies: int) -> Tensor:
    column = actions[:, None]
    if not frequencies:
        return column
    phases = column * (0.5 * math.pi * torch.arange(1, frequencies + 1, device=actions.device))
    return torch.cat([column, phases.sin(), phases.cos()], 1)


def _group_option(key: str) -> Any:
    """A property that reads an option of the first parameter group, and sets it in every group."""

    def write(optimizer: torch.optim.Optimizer, value: float) -> None:
        for group in optimizer.param_groups:
            group[key] = value

    return property(lambda optimizer: optimizer.param_groups[0][key], write)


class Adam(torch.optim.Adam):
    """`torch.optim.Adam`, with `minimise` and three attributes that set every parameter group."""

    learning_rate = _group_option("lr")
    weight_decay = _group_option("weight_decay")
    eps = _group_option("eps")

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
        return [parameter for group in self.param_groups for parameter in group["params"]]

    def minimise(self, loss: Tensor, max_norm: float | None = None) -> None:
        """Call `zero_grad`, `backward`, `clip_grad_norm_` and `step`. No other tensor gets a gradient."""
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


class Rollout(NamedTuple):
    view: View
    choice: Tensor
    log_prob: Tensor
    advantage: Tensor
    value_target: Tensor

    def normalized(self) -> "Rollout":
        centred = self.advantage - self.advantage.mean()
        return self._replace(advantage=centred / (centred.square().mean().sqrt() + 1e-8))

    def minibatches(self, size: int) -> Iterator["Rollout"]:
        order = torch.randperm(len(self.view), device=self.choice.device)
        parts, sets = max(round(len(order) / size), 1), self.view.max_intervals
        columns = [each.index_select(0, order).tensor_split(parts) for each in (self.view.flat, *self[1:])]
        for flat, *others in zip(*columns, strict=True):
            yield Rollout(View(flat, sets), *others)


@torch.no_grad()
def collect(
    task: Task,
    explore: Callable[[View], tuple[Tensor, Tensor, Tensor]],
    value: Callable[[View], Tensor],
    size: int,
    gamma: float,
    gae_lambda: float,
) -> Rollout:
    steps, records, waiting, first = [], [], [], task.steps
    while task.steps == first or (task.running and task.steps - first < size):
        choice, log_prob, action = explore(task.view)
        steps.append(task.step(action))
        records.append(
            (*task.played((choice, log_prob)), steps[-1].reward, steps[-1].continues, steps[-1].live)
        )
        waiting.append(task.waiting)
    choices, log_probs, rewards, continues, live = (
        torch.stack(column) for column in zip(*records, strict=True)
    )
    views = torch.stack([step.view.flat for step in steps] + [task.view.flat])
    values = value(View(views.flatten(0, 1), task.view.max_intervals)).reshape(views.shape[:2])

    # The row after an episode's last step is never live, so advantages do not flow across a reset.
    advantages = (rewards + gamma * continues * values[1:] - values[:-1]) * live
    # Waiting for a turn is no step, so they pass through it undiscounted.
    carried = gamma * gae_lambda * live + torch.as_tensor(np.array(waiting), device=live.device)
    for time in reversed(range(len(steps) - 1)):
        advantages[time].addcmul_(carried[time], advantages[time + 1])
    rows = live.flatten().nonzero().squeeze(1)
    flat, *others = (
        each.flatten(0, 1).index_select(0, rows)
        for each in (views, choices, log_probs, advantages, advantages + values[:-1])
    )
    return Rollout(View(flat, task.view.max_intervals), *others)
