"""Experience replay, uniform or prioritized (Schaul et al., 2016)."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from ..support.jit import kernel
from .encoding import View
from .task import Task, Transitions

_LEAST_ERROR = 1e-6
_MAX_BYTES = 2**35


class Replay:
    """The latest transitions. With `alpha` above 0 they are drawn by their error to that power."""

    def __init__(self, task: Task, capacity: int, alpha: float = 0.0, beta: float = 0.4) -> None:
        self.capacity = max(min(capacity, task.budget), task.slots)
        self.alpha, self.beta, self.device = alpha, beta, task.device
        self._width, self._rows_in_a_set = task.encoder.flat_size, task.encoder.max_intervals
        if self.capacity * (2 * self._width + 3) * 4 > _MAX_BYTES:
            raise ValueError(f"buffer_size {capacity:,} would take more than {_MAX_BYTES // 2**30} GiB")
        # One row a transition, so that a batch is a single gather.
        self._rows = np.empty((self.capacity, 2 * self._width + 3), np.float32)
        self._added = 0
        self._rng = np.random.default_rng(int(torch.randint(2**62, ())))
        self._leaves = 1 << (self.capacity - 1).bit_length() if alpha else 0
        self._tree, self._highest = np.zeros(2 * self._leaves), 1.0
        self._drawn, self._weights = np.zeros(0, np.int64), torch.ones(0)

    def __len__(self) -> int:
        return min(self._added, self.capacity)

    def add(self, step: Transitions) -> None:
        parts = (step.view.flat, step.next_view.flat, step.action, step.reward, step.continues, step.live)
        view, next_view, *scalars, live = (part.cpu().numpy() for part in parts)
        rows = np.column_stack([view, next_view, *scalars]).compress(live, 0)
        places = np.arange(self._added, self._added + len(rows)) % self.capacity
        self._rows[places] = rows
        self._added += len(rows)
        if self.alpha:
            _set_priorities(self._tree, places, np.full(len(rows), self._highest))

    def sample(self, count: int) -> Transitions:
        if self.alpha:
            self._drawn = np.zeros(count, np.int64)
            _find(self._tree, self._rng.random(count), self._drawn)
            weights = self._tree[self._leaves + self._drawn] ** -self.beta
            self._weights = torch.from_numpy(weights / weights.max()).float().to(self.device)
        else:
            self._drawn = self._rng.integers(len(self), size=count)
        rows = torch.from_numpy(self._rows.take(self._drawn, 0)).to(self.device)
        view, next_view, scalars = rows.split_with_sizes([self._width, self._width, 3], 1)
        action, reward, continues = scalars.unbind(1)
        live = torch.ones(count, dtype=torch.bool, device=self.device)
        sets = self._rows_in_a_set
        return Transitions(View(view, sets), action, reward, continues, View(next_view, sets), live)

    def loss(self, errors: Tensor) -> Tensor:
        """The mean square of the last sample's errors, of shape (..., batch).

        Under prioritized replay it is importance-weighted, and the errors become the new priorities.
        """
        if not self.alpha:
            return errors.square().mean()
        sizes = errors.detach().abs().reshape(-1, len(self._drawn)).mean(0).cpu().numpy().astype(np.float64)
        if not np.isfinite(sizes).all():
            raise ValueError("training diverged: an error is not finite; lower the learning rate")
        priorities = (sizes + _LEAST_ERROR) ** self.alpha
        self._highest = max(self._highest, priorities.max())
        _set_priorities(self._tree, self._drawn, priorities)
        return (self._weights * errors.square()).mean()


@kernel
def _set_priorities(tree: np.ndarray, places: np.ndarray, priorities: np.ndarray) -> None:
    for index in range(len(places)):
        node = len(tree) // 2 + places[index]
        tree[node] = priorities[index]
        while node > 1:
            node //= 2
            tree[node] = tree[2 * node] + tree[2 * node + 1]


@kernel
def _find(tree: np.ndarray, fractions: np.ndarray, places: np.ndarray) -> None:
    for index in range(len(places)):
        node, mass = 1, fractions[index] * tree[1]
        while node < len(tree) // 2:
            node *= 2
            if mass >= tree[node] and tree[node + 1] > 0.0:
                mass -= tree[node]
                node += 1
        places[index] = node - len(tree) // 2
