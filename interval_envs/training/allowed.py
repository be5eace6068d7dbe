"""The allowed sets of a batch of observations as tensors, for an agent that chooses whole actions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..constraints import FeasibleSet
from ..intervals import batched
from ..spaces import has_constraints
from .spaces import Spaces


class AllowedSets:
    """Offers the components' sets, in the environment's units. An exported policy gets a twin in its graph.

    Some action must always be taken, so where nothing is feasible it offers what misses the constraints
    least, or the component's own set, or its whole range.

    Args:
        observation: A batch of N observations, as arrays or tensors.
        spaces: The spaces of the environment.
    """

    def __init__(self, observation: Mapping[str, Any], spaces: Spaces) -> None:
        self._device = getattr(observation["intervals"], "device", "cpu")
        self._arrays = {
            key: value.numpy(force=True) if isinstance(value, Tensor) else value
            for key, value in observation.items()
        }
        self._ranges = np.array([spaces.low, spaces.high], np.float32).T
        self._feasible = FeasibleSet(self._arrays) if has_constraints(observation) else None

    def after(self, chosen: Tensor) -> tuple[Tensor, Tensor]:
        """The sets of the next n components after `chosen`, of shape (N, j). Under constraints n is 1.

        Gives intervals of shape (N, n, P, 2), padded with zeros, and their mask. No set is empty.
        """
        first = chosen.shape[1]
        if self._feasible is None:
            intervals, mask = self._own_sets()
        else:
            offered = self._feasible.next_intervals(chosen.numpy(force=True), closest=True)
            intervals, mask = offered[0][:, None], offered[1][:, None]
        if not mask[..., 0].all():
            rows, components = np.nonzero(~mask[..., 0])
            intervals[rows, components, 0], mask[rows, components, 0] = self._ranges[first + components], True
        return torch.from_numpy(intervals).to(self._device), torch.from_numpy(mask).to(self._device)

    def nearest(self, actions: Tensor) -> Tensor:
        """Clip actions, of shape (N, D), to the range, and replace forbidden ones. No gradient passes."""
        requests = actions.numpy(force=True).astype(np.float32).clip(*self._ranges.T)
        if self._feasible is None:
            allowed = batched.project(*self._own_sets(), requests)
        else:
            allowed = self._feasible.nearest_row_by_row(requests)
        return torch.from_numpy(allowed.astype(np.float32)).to(self._device)

    def effect_of_constraints(self, draws: int = 32) -> tuple[Tensor, Tensor]:
        """How the constraints move random actions, when no component has the advantage of coming first.

        Gives the shift of each component's mean, and the factor on its standard deviation.
        """
        count = len(self._ranges)
        if self._feasible is None:
            return torch.zeros(count), torch.ones(count)
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        fractions = rng.random((draws, len(self._arrays["intervals"]), count))
        free = np.array([batched.scale(*self._own_sets(), each) for each in fractions])
        bound = np.zeros_like(free)
        for actions, shares in zip(bound, fractions, strict=True):
            order = rng.permutation(count)
            shuffled = {key: self._arrays[key][:, order] for key in ("intervals", "interval_mask")}
            shuffled["constraint_weights"] = self._arrays["constraint_weights"][..., order]
            try:
                feasible = FeasibleSet({**self._arrays, **shuffled})
            except ValueError:
                # In this order the sums split into too many pieces.
                feasible, order = self._feasible, np.arange(count)
            for turn, component in enumerate(order):
                offered = feasible.next_intervals(actions[:, order[:turn]], closest=True)
                actions[:, component] = batched.scale(*offered, shares[:, component]).astype(np.float32)
        spreads = [each.std((0, 1)) + 1e-3 * np.ptp(self._ranges, axis=1) for each in (bound, free)]
        shift, factor = (bound - free).mean((0, 1)), spreads[0] / spreads[1]
        return torch.tensor(shift).float(), torch.tensor(factor).float()

    squeeze = effect_of_constraints  # Stored runs call it by this name.

    def _own_sets(self) -> tuple[np.ndarray, np.ndarray]:
        mask = self._arrays["interval_mask"]
        mask = mask.reshape(len(mask), len(self._ranges), -1) != 0
        used = max(int(np.count_nonzero(mask.any((0, 1)))), 1)
        intervals = self._arrays["intervals"].reshape(*mask.shape, 2)
        return intervals[:, :, :used].astype(np.float32), mask[:, :, :used]
