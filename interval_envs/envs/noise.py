"""Gaussian noise on the reported ends of intervals."""

import math
from collections.abc import Sequence

import numpy as np

from ..support import checks, rng
from ..support.jit import kernel

_PURPOSE = 1


class IntervalNoise:
    """An error for each end of each row, of deviation `noise`, with `correlation` from step to step."""

    def __init__(
        self, num_envs: int, max_intervals: int, low: float, high: float, noise: float, correlation: float
    ) -> None:
        self.deviation = checks.number("noise", noise)
        self.correlation = checks.number("correlation", correlation, 0.0, 1.0)
        self.low, self.high = float(low), float(high)
        self.streams = rng.unseeded(num_envs)
        self.errors = np.zeros((num_envs, max_intervals, 2))

    def seed(self, seeds: Sequence[int | None]) -> None:
        rng.reseed(self.streams, seeds, _PURPOSE)

    def perturb(
        self, intervals: np.ndarray, mask: np.ndarray, envs: np.ndarray, first: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What these sub-environments are told of their sets. `first` marks those that have just begun."""
        intervals, mask = np.array(intervals, np.float32, order="C"), np.array(mask, np.int8, order="C")
        expected = (len(envs), *self.errors.shape[1:])
        if intervals.shape != expected or mask.shape != expected[:2]:
            raise ValueError(f"the intervals must have their space's shape {expected}, got {intervals.shape}")
        numbers = self.deviation, self.correlation, self.low, self.high
        _perturb(intervals, mask, self.errors, self.streams, envs, first, numbers)
        return intervals, mask


@kernel
def _perturb(
    intervals: np.ndarray,
    mask: np.ndarray,
    errors: np.ndarray,
    streams: np.ndarray,
    envs: np.ndarray,
    first: np.ndarray,
    numbers: tuple[float, float, float, float],
) -> None:
    deviation, correlation, low, high = numbers
    for index, env in enumerate(envs):
        kept = 0.0 if first[index] else correlation
        fresh = deviation * math.sqrt(1.0 - kept * kept)
        rows, count = intervals[index], 0
        for row in range(len(rows)):
            for side in range(2):
                errors[env, row, side] = kept * errors[env, row, side] + fresh * rng.normal(streams, env)
            start = np.float32(max(rows[row, 0] + errors[env, row, 0], low))
            end = np.float32(min(rows[row, 1] + errors[env, row, 1], high))
            if mask[index, row] == 0 or start > end:
                continue
            place = count
            while place > 0 and rows[place - 1, 0] > start:
                rows[place, 0], rows[place, 1] = rows[place - 1, 0], rows[place - 1, 1]
                place -= 1
            rows[place, 0], rows[place, 1] = start, end
            count += 1
        merged = 0
        for row in range(count):
            if merged and rows[row, 0] <= rows[merged - 1, 1]:
                rows[merged - 1, 1] = max(rows[merged - 1, 1], rows[row, 1])
            else:
                rows[merged, 0], rows[merged, 1] = rows[row, 0], rows[row, 1]
                merged += 1
        for row in range(len(rows)):
            mask[index, row] = row < merged
            if row >= merged:
                rows[row, 0] = rows[row, 1] = 0.0
