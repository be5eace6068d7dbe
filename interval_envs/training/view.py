"""What a learner sees of a batch of observations, and the operations on its allowed sets."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..intervals import compiled
from ..support.jit import kernel

_CPU = torch.device("cpu")


class View:
    """A batch of encoded observations. `flat` holds the state, the padded intervals and their mask.

    Where nothing is allowed some action must still be taken, so an empty set reads as the whole range.
    `project`, `scale` and `sample` are those of `batched`, each in one compiled pass and without gradients.

    Args:
        flat: A row for each observation, as `Encoder.encode` lays it out.
        max_intervals: The number of intervals, padding included.
    """

    def __init__(self, flat: Tensor, max_intervals: int) -> None:
        self.flat, self.max_intervals = flat, max_intervals

    def __len__(self) -> int:
        return self.flat.shape[0]

    def __getitem__(self, rows: Any) -> View:
        return View(self.flat[rows], self.max_intervals)

    @cached_property
    def state(self) -> Tensor:
        """The task's own observation. Its last entry is 1 where nothing is allowed."""
        return self.flat[:, : -3 * self.max_intervals]

    @cached_property
    def sets(self) -> tuple[Tensor, Tensor]:
        """Intervals and mask, less the rows that are padding throughout."""
        flat, rows = as_array(self.flat), self.max_intervals
        mask = flat[:, -rows:] != 0
        used = max(int(np.count_nonzero(mask.any(0))), 1)
        ends, device = slice(-3 * rows, 2 * used - 3 * rows), self.flat.device
        intervals = self.flat[:, ends] if self.flat.requires_grad else as_tensor(flat[:, ends].copy(), device)
        return intervals.reshape(len(flat), used, 2), as_tensor(mask[:, :used].copy(), device)

    def project(self, actions: Tensor) -> Tensor:
        """The nearest allowed actions, given one on [-1, 1] for each set."""
        flat, rows, nearest = as_array(self.flat), self.max_intervals, self._one_each(actions)
        compiled.project(flat[:, -3 * rows : -rows].reshape(len(flat), rows, 2), flat[:, -rows:], nearest)
        return as_tensor(nearest, self.flat.device)

    def contains(self, actions: Tensor) -> Tensor:
        """Whether each set allows its action."""
        return self.project(actions) == actions

    def scale(self, fractions: Tensor) -> Tensor:
        """Map a fraction from 0 to 1 onto each set's intervals, laid end to end."""
        actions = self._one_each(fractions)
        _scale(as_array(self.flat), self.max_intervals, actions)
        return as_tensor(actions, self.flat.device)

    def sample(self) -> Tensor:
        """Draw uniformly from each set."""
        return self.scale(torch.rand(len(self)))

    def _one_each(self, values: Tensor) -> np.ndarray:
        if values.shape != (len(self),):
            raise ValueError(f"expected one value a set, of shape {(len(self),)}, got {tuple(values.shape)}")
        return values.numpy(force=True).astype(np.float32)


def as_array(tensor: Tensor) -> np.ndarray:
    return np.ascontiguousarray(tensor.numpy(force=True))


def as_tensor(array: np.ndarray, device: Any) -> Tensor:
    """Wrap an array, without a copy on the CPU."""
    tensor = torch.from_numpy(array)
    return tensor if device == _CPU else tensor.to(device)


@kernel
def _scale(flat: np.ndarray, rows: int, fractions: np.ndarray) -> None:
    first = flat.shape[1] - 3 * rows
    for at in range(len(flat)):
        total, count = 0.0, 0
        while count < rows and flat[at, first + 2 * rows + count]:
            total += flat[at, first + 2 * count + 1] - flat[at, first + 2 * count]
            count += 1
        # Where there are only points, each has the same share.
        extra = 0.0 if total else 1.0
        remaining = min(max(fractions[at], 0.0), 1.0) * (total or count)
        for row in range(count if fractions[at] == fractions[at] else 0):
            low, high = flat[at, first + 2 * row], flat[at, first + 2 * row + 1]
            fractions[at] = min(low + remaining, high)
            remaining -= high - low + extra
            if remaining <= 0.0:
                break
