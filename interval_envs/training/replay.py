"""Experience replay, uniform or prioritized (Schaul et al., 2016)."""

import numpy as np
import torch
from torch import Tensor

from ..support.jit import kernel
from .task import Task, Transitions
from .view import View, as_tensor

_LEAST_ERROR = 1e-6
_MAX_BYTES = 2**35


class Replay:
    """The latest transitions. With `alpha` above 0 they are drawn by their error to that power.

    Args:
        task: The environment, which gives the observations' size and the device.
        capacity: The number of transitions to keep.
        alpha: How much sampling favours large errors; 0 is uniform.
        beta: How much of that bias importance weights undo.

    Attributes:
        importance_weights: A factor on each squared error of the last sample. It is 1 if `alpha` is 0.
    """

    def __init__(self, task: Task, capacity: int, alpha: float = 0.0, beta: float = 0.4) -> None:
        self.capacity = max(min(capacity, task.budget), task.num_envs)
        self.alpha, self.beta, self.device = alpha, beta, task.device
        self._width = width = task.encoder.flat_size
        if self.capacity * (2 * width + 3) * 4 > _MAX_BYTES:
            raise ValueError(f"buffer_size {capacity:,} would take more than {_MAX_BYTES // 2**30} GiB")
        # The views, the next views, the actions, the rewards and `continues`.
        shapes = [(self.capacity, width)] * 2 + [(self.capacity,)] * 3
        self._columns = [np.empty(shape, np.float32) for shape in shapes]
        self._task, self._added = task, 0
        task.scale_on_replay()
        self._rng = np.random.default_rng(int(torch.randint(2**62, ())))
        self._leaves = 1 << (self.capacity - 1).bit_length() if alpha else 0
        self._tree, self._highest = np.zeros(2 * self._leaves), 1.0
        self._drawn, self.importance_weights = np.zeros(0, np.int64), torch.ones((), device=self.device)

    def __len__(self) -> int:
        return min(self._added, self.capacity)

    def add(self, step: Transitions) -> None:
        """Store a row for each sub-environment, except those that are not `live`."""
        step = self._task.unscaled(step)
        parts = (step.view.flat, step.next_view.flat, step.action, step.reward, step.continues, step.live)
        arrays, count = [part.numpy(force=True) for part in parts], len(step.live)
        shapes = [array.shape for array in arrays]
        if shapes[:2] != [(count, self._width)] * 2 or any(array.size != count for array in arrays[2:]):
            raise ValueError(
                f"expected a row for each sub-environment and views {self._width} wide, got shapes {shapes}"
            )
        live = np.flatnonzero(arrays.pop())
        places = np.arange(self._added, self._added + len(live)) % self.capacity
        for column, array in zip(self._columns, arrays, strict=True):
            column[places] = array.reshape(count, *column.shape[1:]).take(live, 0)
        self._added += len(live)
        if self.alpha:
            _set_priorities(self._tree, places, np.full(len(places), self._highest))

    def sample(self, count: int) -> Transitions:
        """Draw transitions, with replacement."""
        if not self._added:
            raise ValueError("the replay buffer is empty")
        if self.alpha:
            self._drawn = np.zeros(count, np.int64)
            _find(self._tree, self._rng.random(count), self._drawn)
            weights = self._tree[self._leaves + self._drawn] ** -self.beta
            self.importance_weights = torch.from_numpy(weights / weights.max()).float().to(self.device)
        else:
            self._drawn = (self._rng.random(count) * len(self)).astype(np.int64)
        drawn = (as_tensor(column.take(self._drawn, 0), self.device) for column in self._columns)
        view, next_view, action, reward, continues = drawn
        live, sets = as_tensor(np.ones(count, np.bool_), self.device), self._task.encoder.max_intervals
        batch = Transitions(View(view, sets), action, reward, continues, View(next_view, sets), live)
        return self._task.scaled(batch)

    def update_priorities(self, errors: Tensor) -> None:
        """Set the last sample's priorities from its TD errors, of shape (batch,) or (critics, batch)."""
        if not self.alpha:
            return
        sizes = errors.detach().abs().reshape(-1, len(self._drawn)).mean(0).cpu().numpy().astype(np.float64)
        if not np.isfinite(sizes).all():
            raise ValueError("training diverged: an error is not finite; lower the learning rate")
        priorities = (sizes + _LEAST_ERROR) ** self.alpha
        self._highest = max(self._highest, priorities.max())
        _set_priorities(self._tree, self._drawn, priorities)

    def loss(self, errors: Tensor) -> Tensor:
        """Call `update_priorities`, and return the errors' importance-weighted mean square."""
        self.update_priorities(errors)
        return (self.importance_weights * errors.square()).mean()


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
