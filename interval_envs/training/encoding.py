"""Between an environment's units and a network's: everything a learner sees or does is near [-1, 1]."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from ..intervals import compiled, points
from ..support import checks
from ..support.jit import kernel
from ..support.scaling import ROUNDING, StateScaler
from .view import View, as_tensor


@dataclass(frozen=True)
class Encoder:
    """The scaling of one environment. It is saved with the weights, so evaluation scales as training did.

    Args:
        scaler: The scaling of the observed values.
        low: The lower end of the action range.
        high: Its upper end.
        max_intervals: The number of interval rows.
        point_width: Above 0, single allowed points are shown and played as `WidenPoints` does, with this
            share of the range.
        clip: If given, scaled values are clipped to this size.
    """

    scaler: StateScaler
    low: float
    high: float
    max_intervals: int
    point_width: float = 0.0
    clip: float | None = None

    @classmethod
    def of(cls, env: Any, point_width: float = 0.0) -> Encoder:
        """Take the scaling from an environment's hints or bounds."""
        observations, actions = env.single_observation_space, env.single_action_space
        scaler = StateScaler.of(observations["observation"], env.metadata)
        rows = observations["intervals"].shape[0]
        return cls(scaler, float(actions.low[0]), float(actions.high[0]), rows, point_width)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Encoder:
        """Read a stored encoder."""
        rows = checks.as_whole(stored["max_intervals"])
        return cls(**{**stored, "scaler": StateScaler.from_json(stored["scaler"]), "max_intervals": rows})

    @property
    def state_size(self) -> int:
        """The width of `View.state`."""
        return self.scaler.size + 1

    @property
    def flat_size(self) -> int:
        """The width of `View.flat`."""
        return self.state_size + 3 * self.max_intervals

    def encode(self, observation: Mapping[str, np.ndarray], device: Any = "cpu") -> View:
        """Scale a batch of observations for a network."""
        state, intervals, mask = self._arrays(observation)
        flat = np.zeros((len(state), self.flat_size), np.float32)
        flat[:, : self.scaler.size] = self._scaled(state)
        _write_sets(self._widened(intervals, mask), mask, self.low, self.high, flat[:, self.scaler.size :])
        return View(as_tensor(flat, device), self.max_intervals)

    def rescale(self, view: View) -> View:
        """Finish the encoding of a replayed view, whose observed values are in the environment's units."""
        flat, size = view.flat.numpy(force=True).copy(), len(self.scaler.centres)
        flat[:, : self.scaler.size] = self._scaled(flat[:, :size])
        return View(as_tensor(flat, view.flat.device), self.max_intervals)

    def decode(self, actions: Tensor, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        """Put one action on [-1, 1] for each observation in the environment's units, as float32 (batch, 1).

        An action on an interval's end stays on it despite rounding.
        """
        state, intervals, mask = self._arrays(observation)
        decoded = actions.numpy(force=True).astype(np.float64).reshape(len(state))
        shown = self._widened(intervals, mask)
        _unscale(decoded, shown, mask, self.low, self.high)
        played = decoded.astype(np.float32)
        return (played if shown is intervals else points.narrow(intervals, mask, shown, played))[:, None]

    def _widened(self, intervals: np.ndarray, mask: np.ndarray) -> np.ndarray:
        if not self.point_width:
            return intervals
        return points.widen(intervals, mask, self.low, self.high, self.point_width * (self.high - self.low))

    def _scaled(self, state: np.ndarray) -> np.ndarray:
        scaled = self.scaler(state)
        return scaled.clip(-self.clip, self.clip) if self.clip else scaled

    def _arrays(self, observation: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        state = observation["observation"]
        state = np.ascontiguousarray(state, np.float32 if state.dtype == np.float32 else np.float64)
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
    for at in range(len(mask)):
        if mask[at, 0] == 0:
            out[at, 0], out[at, 1], out[at, 2], out[at, 1 + 2 * rows] = 1.0, -1.0, 1.0, 1.0
        for row in range(rows):
            if mask[at, row]:
                for end in range(2):
                    out[at, 1 + 2 * row + end] = 2.0 * (intervals[at, row, end] - low) / (high - low) - 1.0
                out[at, 1 + 2 * rows + row] = 1.0


@kernel
def _unscale(actions: np.ndarray, intervals: np.ndarray, mask: np.ndarray, low: float, high: float) -> None:
    for at in range(len(actions)):
        action = actions[at] = low + 0.5 * (actions[at] + 1.0) * (high - low)
        nearest = compiled.nearest(intervals[at], mask[at], action)
        if abs(nearest - action) <= ROUNDING * (high - low):
            actions[at] = nearest
