"""Scaling a task's state for a neural network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from . import checks

# As a share of the action range: more than float32 loses on the way to [-1, 1] and back.
ROUNDING = 1e-6
# A bound past this says "unbounded", not how large values are.
_LARGEST_RANGE = 1e9


@dataclass(frozen=True)
class StateScaler:
    """Maps each value's usual range to [-1, 1], and appends the sine and cosine of each angle.

    Args:
        centres: What is subtracted from each value.
        spreads: What each value is then divided by.
        angles: The indices of the values that are angles in degrees.
    """

    centres: Sequence[float]
    spreads: Sequence[float]
    angles: Sequence[int]

    @classmethod
    def of(cls, space: spaces.Box, metadata: Mapping[str, Any]) -> StateScaler:
        """From an environment's hints, or else its space's bounds. A value with neither stays as it is."""
        ranges = np.array(metadata.get("observation_ranges", ()), np.float64)
        hinted = ranges.shape == (*space.shape, 2)
        low, high = ranges.T if hinted else (space.low.astype(np.float64), space.high.astype(np.float64))
        usable = (low < high) & (np.maximum(abs(low), abs(high)) < _LARGEST_RANGE)
        low, high = np.where(usable, low, -1.0), np.where(usable, high, 1.0)
        angles = list(metadata.get("observation_angles", ())) if hinted else []
        return cls(((low + high) / 2).tolist(), ((high - low) / 2).tolist(), angles)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> StateScaler:
        return cls(**{**stored, "angles": [checks.as_whole(each) for each in stored["angles"]]})

    @property
    def size(self) -> int:
        """The number of scaled values."""
        return len(self.centres) + 2 * len(self.angles)

    def __call__(self, state: np.ndarray) -> np.ndarray:
        radians = np.radians(state[..., list(self.angles)])
        parts = [(state - self.centres) / self.spreads, np.sin(radians), np.cos(radians)]
        return np.concatenate(parts, -1, dtype=np.float32)
