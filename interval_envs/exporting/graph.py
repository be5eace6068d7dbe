"""The module that is traced: it reads the sets, lets the policy choose, and checks the choice."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from ..intervals import batched
from ..spaces import CONSTRAINT_KEYS, has_constraints
from .nearest import nearest
from .sets import Sets, union
from .sums import Sums

# From a batch of observations, and an object like `training.allowed.AllowedSets`, to the actions.
Act = Callable[[dict[str, Tensor], Any], Tensor]


class Offers:
    """The twin of `training.allowed.AllowedSets`."""

    def __init__(self, sets: Sets, sums: Sums | None, low: Tensor, high: Tensor) -> None:
        self._sets, self._sums, self._low, self._high = sets, sums, low, high

    def after(self, chosen: Tensor) -> tuple[Tensor, Tensor]:
        return (self._sums.after(chosen) if self._sums else self._sets).padded_with_zeros()

    def nearest(self, actions: Tensor) -> Tensor:
        requests = actions.float().maximum(self._low).minimum(self._high)
        sums, own = self._sums, self._sets.padded_with_zeros()
        allowed = nearest(sums, requests) if sums else batched.project(*own, requests)
        return torch.where(actions.isnan(), math.nan, allowed)


class Graph(nn.Module):
    """Maps the observation's arrays to actions, and to whether each is feasible.

    A graph cannot raise. So whatever it is given, the action is finite and in the action range, and it is
    marked feasible only if the observation was usable and the action passed a check of its own.
    """

    def __init__(
        self,
        network: nn.Module,
        act: Act,
        keys: Sequence[str],
        low: Sequence[float],
        high: Sequence[float],
        discrete: Sequence[int],
    ) -> None:
        super().__init__()
        self.network, self.act, self.keys = network, act, keys
        self.low, self.high = (torch.tensor(each, dtype=torch.float32) for each in (low, high))
        self.continuous = torch.tensor([[index not in discrete] for index in range(len(low))])

    def forward(self, *arrays: Tensor) -> tuple[Tensor, Tensor]:
        # An added row of zeros keeps the batch from being empty, which reshaping cannot handle.
        longer = [torch.cat([each, each.new_zeros(1, *map(int, each.shape[1:]))]) for each in arrays]
        actions, feasible = self._choose(dict(zip(self.keys, longer, strict=True)))
        return actions[:-1].reshape(-1, len(self.low)), feasible[:-1]

    def _choose(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        own, usable = self._read_sets(observation)
        for key in [key for key in self.keys if key not in ("intervals", "interval_mask")]:
            values = observation[key].double()
            good = (values >= 0) & (values <= 3) if key == "constraint_terms" else values.abs() < math.inf
            usable = usable & _everywhere(good)
            observation[key] = torch.where(good, values, 0.0).to(observation[key].dtype)

        zero = torch.zeros_like(own.starts[..., :1])
        sets = own.otherwise(Sets(zero + self.low.double()[:, None], zero + self.high.double()[:, None]))
        sums = None
        if has_constraints(observation):
            weights, bounds, terms = (observation[key] for key in CONSTRAINT_KEYS)
            # As in Python, the constraints are given up where a component has no allowed value.
            weights = torch.where(own.is_empty.any(1)[:, None, None], 0.0, weights.double())
            sums = Sums(weights, bounds.double(), terms.long(), sets)
        with _UnflattenByReshape():
            chosen = self.act(observation, Offers(sets, sums, self.low, self.high)).float()
        finite = chosen.abs() < math.inf
        actions = batched.project(*sets.padded_with_zeros(), torch.where(finite, chosen, self.low))
        actions = torch.where(self.continuous[:, 0], actions, actions.round())
        feasible = usable & _everywhere(finite & batched.contains(*own.padded_with_zeros(), actions))
        return actions, feasible & sums.met_by(actions) if sums else feasible

    def _read_sets(self, observation: dict[str, Tensor]) -> tuple[Sets, Tensor]:
        """Sort and merge the intervals and cut them to the range, in place. Says which rows made sense."""
        intervals, mask = observation["intervals"].double(), observation["interval_mask"].long()
        single, rows = mask.ndim == 2, int(mask.shape[-1])
        if single:
            intervals, mask = intervals[:, None], mask[:, None]
        starts, ends = intervals.unbind(-1)
        proper = (mask == 1) & (starts <= ends) & (self.continuous | (starts.floor() == ends))
        starts, ends = starts.maximum(self.low.double()[:, None]), ends.minimum(self.high.double()[:, None])
        own = union(starts, ends, proper & (starts <= ends), keep_touching=True)
        # The network takes the number of rows that it was trained on.
        full = Sets(*(functional.pad(each, (0, rows), value=math.inf)[..., :rows] for each in own))
        for key, values in zip(("intervals", "interval_mask"), full.padded_with_zeros(), strict=True):
            observation[key] = (values[:, 0] if single else values).to(observation[key].dtype)
        return own, _everywhere(proper | (mask == 0))


class _UnflattenByReshape(TorchFunctionMode):
    """After `unflatten`, PyTorch's exporter takes the example's sizes for constants, even the batch size."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return (_unflatten if func in (Tensor.unflatten, torch.unflatten) else func)(*args, **kwargs or {})


def _unflatten(input: Tensor, dim: int, sizes: Sequence[int]) -> Tensor:
    dim %= input.ndim
    return input.reshape(*input.shape[:dim], *sizes, *input.shape[dim + 1 :])


def _everywhere(truths: Tensor) -> Tensor:
    return truths[..., None].flatten(1).all(1)
