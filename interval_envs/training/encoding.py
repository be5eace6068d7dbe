"""Between an environment's units and a network's: everything a learner sees or does is near [-1, 1]."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..support.jit import kernel
from ..support.scaling import ROUNDING, StateScaler


class View:
    """A batch of encoded observations. `flat` holds the state, the padded intervals and their mask.

    Where nothing is allowed some action must still be taken, so an empty set reads as the whole range.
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
        rows = self.max_intervals
        used = int(self.flat[:, -rows:].sum(0).count_nonzero())
        intervals = self.flat[:, -3 * rows : 2 * used - 3 * rows].reshape(-1, used, 2)
        return intervals, self.flat.narrow(1, -rows, used).bool()

    def sample(self) -> Tensor:
        """A uniform draw from each set: `batched.sample` in one compiled pass."""
        draws = torch.rand(len(self))
        _scale(self.flat.cpu().contiguous().numpy(), self.max_intervals, draws.numpy())
        return draws.to(self.flat.device)


@dataclass(frozen=True)
class Encoder:
    """The scaling of one environment. It is saved with the weights, so evaluation scales as training did."""

    scaler: StateScaler
    low: float
    high: float
    max_intervals: int

    @classmethod
    def of(cls, env: Any) -> Encoder:
        observations, actions = env.single_observation_space, env.single_action_space
        scaler = StateScaler.of(observations["observation"], env.metadata)
        return cls(scaler, float(actions.low[0]), float(actions.high[0]), observations["intervals"].shape[0])

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Encoder:
        return cls(**{**stored, "scaler": StateScaler(**stored["scaler"])})

    @property
    def state_size(self) -> int:
        return self.scaler.size + 1

    @property
    def flat_size(self) -> int:
        return self.state_size + 3 * self.max_intervals

    def encode(self, observation: Mapping[str, np.ndarray], device: Any = "cpu") -> View:
        state, intervals, mask = self._arrays(observation)
        flat = np.zeros((len(state), self.flat_size), np.float32)
        flat[:, : self.scaler.size] = self.scaler(state)
        _write_sets(intervals, mask, self.low, self.high, flat[:, self.scaler.size :])
        return View(torch.from_numpy(flat).to(device), self.max_intervals)

    def decode(self, actions: Tensor, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        """Actions in the environment's units. One on an interval's end stays on it despite rounding."""
        state, intervals, mask = self._arrays(observation)
        decoded = actions.detach().cpu().numpy().astype(np.float64).reshape(len(state))
        _unscale(decoded, intervals, mask, self.low, self.high)
        return decoded.astype(np.float32)[:, None]

    def _arrays(self, observation: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        state = observation["observation"]
        intervals = np.ascontiguousarray(observation["intervals"], np.float32)
        mask = np.ascontiguousarray(observation["interval_mask"], np.int8)
        rows = (len(state), self.max_intervals)
        if (
            state.shape[1:] != (len(self.scaler.centres),)
            or mask.shape != rows
            or intervals.shape != (*rows, 2)
        ):
            raise ValueError(
                f"the policy was trained on batches of {len(self.scaler.centres)} observed values and"
                f" {self.max_intervals} interval rows, but is given {state.shape[-1]} and {mask.shape[-1]}"
            )
        return state, intervals, mask


@kernel
def _write_sets(intervals: np.ndarray, mask: np.ndarray, low: float, high: float, out: np.ndarray) -> None:
    rows = mask.shape[1]
    for slot in range(len(mask)):
        if mask[slot, 0] == 0:
            out[slot, 0], out[slot, 1], out[slot, 2], out[slot, 1 + 2 * rows] = 1.0, -1.0, 1.0, 1.0
        for row in range(rows):
            if mask[slot, row]:
                for end in range(2):
                    out[slot, 1 + 2 * row + end] = (
                        2.0 * (intervals[slot, row, end] - low) / (high - low) - 1.0
                    )
                out[slot, 1 + 2 * rows + row] = 1.0


@kernel
def _unscale(actions: np.ndarray, intervals: np.ndarray, mask: np.ndarray, low: float, high: float) -> None:
    for slot in range(len(actions)):
        action = actions[slot] = low + 0.5 * (actions[slot] + 1.0) * (high - low)
        miss = ROUNDING * (high - low)
        for row in range(mask.shape[1]):
            nearest = min(max(action, intervals[slot, row, 0]), intervals[slot, row, 1])
            if mask[slot, row] and action == action and abs(nearest - action) <= miss:
                actions[slot], miss = nearest, abs(nearest - action)


@kernel
def _scale(flat: np.ndarray, rows: int, fractions: np.ndarray) -> None:
    first = flat.shape[1] - 3 * rows
    for slot in range(len(flat)):
        total = 0.0
        for row in range(rows):
            total += flat[slot, first + 2 * row + 1] - flat[slot, first + 2 * row]
        remaining = fractions[slot] * total
        for row in range(rows):
            low, high = flat[slot, first + 2 * row], flat[slot, first + 2 * row + 1]
            if flat[slot, first + 2 * rows + row] and remaining >= 0.0:
                fractions[slot] = min(low + remaining, high)
                remaining -= high - low
