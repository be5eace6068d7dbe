"""A whole ReLU network as one node of torch's graph, which otherwise has several for each layer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from . import passes

# Past these torch's own products are the faster.
_MOST_INPUTS, _WIDEST = 512, 256


class Fused:
    """Computes `plain(values)` with compiled layers.

    `parameters` are each layer's weight and bias in turn: either `nn.Linear`'s, or those of several networks
    stacked, with a row for each input. With `first`, only the first of these runs, and it does not learn.
    """

    def __init__(self, parameters: Sequence[Tensor], first: bool = False) -> None:
        self.parameters, self.first, self.stacked = list(parameters), first, parameters[0].ndim == 3
        self._addresses: list[int] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must look at its own parameters."""
        return Fused, (self.parameters, self.first)

    def __call__(self, values: Tensor, plain: Callable[[Tensor], Tensor]) -> Tensor:
        if not self._takes(values):
            return plain(values)
        if torch.is_grad_enabled():
            return _apply_node(self, plain, values, *(() if self.first else self.parameters))
        return self.forward(values, remember=False)[0]

    def _takes(self, values: Tensor) -> bool:
        if not _is_eager(values) or values.ndim != 2 or not values.shape[0]:
            return False
        self._follow_parameters()
        return self._suits and values.shape[1] == self._inputs

    def _follow_parameters(self) -> None:
        """Both `Adam` and `to` move them."""
        addresses = [parameter.data_ptr() for parameter in self.parameters]
        if addresses == self._addresses:
            return
        # While these hold the memory, no other tensor can take one of the addresses.
        self._addresses, self._held = addresses, [parameter.detach() for parameter in self.parameters]
        weights = [weight[0] if self.stacked else weight.T for weight in self._held[::2]]
        rows = zip(addresses[::2], addresses[1::2], weights, strict=True)
        self._layers = np.array([(at, bias, *weight.shape, *weight.stride()) for at, bias, weight in rows])
        self._inputs, self._outputs = weights[0].shape[0], weights[-1].shape[1]
        self._nets = len(self._held[0]) if self.stacked and not self.first else 1
        learning = [] if self.first else self._held
        ends = [0, *accumulate(each.numel() for each in learning)]
        self._size = ends[-1]
        self._parts = [
            (slice(*span), tuple(each.shape)) for span, each in zip(pairwise(ends), learning, strict=True)
        ]
        self._suits = (
            all(_is_cpu_float(each) and each.is_contiguous() for each in self._held)
            and self._inputs <= _MOST_INPUTS
            and self._layers[:, 3].max() <= _WIDEST
            and (self._layers[1:, 2] == self._layers[:-1, 3]).all()
            and [bias.shape[-1] for bias in self._held[1::2]] == self._layers[:, 3].tolist()
        )

    def forward(self, values: Tensor, remember: bool) -> tuple[Tensor, tuple[np.ndarray, np.ndarray]]:
        """The outputs, and what `backward` needs."""
        inputs = np.ascontiguousarray(values.numpy(force=True))
        outputs = np.empty((self._nets, len(inputs), self._outputs), np.float32)
        seen = passes.forward(self._layers, inputs, outputs, remember)
        shaped = outputs.ravel() if self.first else outputs[..., 0] if self.stacked else outputs[0]
        return torch.from_numpy(shaped), (inputs, seen)

    def backward(
        self, of_outputs: Tensor, inputs: np.ndarray, seen: np.ndarray, to_inputs: bool
    ) -> list[Tensor | None]:
        """The gradients of the inputs, if they are wanted, and of the parameters that learn."""
        slopes = np.ascontiguousarray(of_outputs.numpy()).reshape(self._nets, len(inputs), self._outputs)
        of_inputs = np.zeros((len(inputs) if to_inputs else 0, self._inputs), np.float32)
        flat = np.zeros(self._size, np.float32)
        passes.backward(self._layers, inputs, seen, slopes, flat, of_inputs)
        parts = [torch.from_numpy(flat[span].reshape(shape)) for span, shape in self._parts]
        return [torch.from_numpy(of_inputs) if to_inputs else None, *parts]


class _Node(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, network: Fused, plain: Any, values: Tensor, *parameters: Tensor) -> Tensor:
        outputs, context.seen = network.forward(values, remember=True)
        context.network, context.plain = network, plain
        context.save_for_backward(values, *parameters)
        return outputs

    @staticmethod
    def backward(context: Any, of_outputs: Tensor) -> Any:
        # Unpacking them is torch's check that none was changed in place meanwhile.
        sources, wanted = context.saved_tensors, context.needs_input_grad[2:]
        if not torch.is_grad_enabled():
            return None, None, *context.network.backward(of_outputs, *context.seen, wanted[0])
        # A gradient that is itself to be differentiated needs torch's own graph.
        learning = [source for source, wants in zip(sources, wanted, strict=True) if wants]
        found = iter(torch.autograd.grad(context.plain(sources[0]), learning, of_outputs, create_graph=True))
        return None, None, *(next(found) if wants else None for wants in wanted)


# `_Node.apply` less its provisions for torch's transforms, which `_is_eager` has ruled out.
_apply_node = super(torch.autograd.Function, _Node).apply


def _is_cpu_float(tensor: Tensor) -> bool:
    return tensor.is_cpu and tensor.dtype is torch.float32


def _is_eager(values: Tensor) -> bool:
    """Whether these are plain numbers, and not a part of something that torch traces or transforms."""
    return not (
        torch.compiler.is_compiling()
        or type(values) is not Tensor
        or not _is_cpu_float(values)
        or torch._C._get_tracing_state()
        or torch._C._are_functorch_transforms_active()
        or torch.is_autocast_enabled("cpu")
        or numba.config.DISABLE_JIT  # type: ignore[attr-defined]
    )
