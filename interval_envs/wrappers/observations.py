"""Transforms that change or measure what is observed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ..envs.noise import IntervalNoise
from ..intervals import statistics
from ..spaces import KEYS, box
from ..support.scaling import StateScaler
from .transform import Batch, Reports, Transform


class Flatten(Transform):
    name = "FlattenIntervals"

    def configure(self) -> None:
        inner = self.inner.observations
        self.scaler = StateScaler.of(inner["observation"], self.inner.metadata)
        self.further_keys = sorted(set(inner.spaces) - set(KEYS), key=lambda key: (key == "action_mask", key))
        bounds = [(inner["observation"].low, inner["observation"].high)]
        bounds[0] = tuple((end - self.scaler.centres) / self.scaler.spreads for end in bounds[0])
        unit = np.ones(2 * len(self.scaler.angles) + 3 * inner["interval_mask"].shape[0])
        bounds.append((-unit, unit))
        for key in self.further_keys:
            if not isinstance(inner[key], spaces.Box | spaces.MultiBinary):
                raise ValueError(
                    f"FlattenIntervals takes further keys only as Box or MultiBinary, not {key!r}"
                )
            flat: Any = spaces.flatten_space(inner[key])
            bounds.append((flat.low, flat.high))
        self.observation_space = box(*(np.concatenate(ends) for ends in zip(*bounds, strict=True)))

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> np.ndarray:
        mask = batch["interval_mask"]
        scaled = 2 * (batch["intervals"].astype(np.float64) - self.low) / (self.high - self.low) - 1
        parts = [self.scaler(batch["observation"]), scaled * mask[..., None], mask]
        parts += [batch[key] for key in self.further_keys]
        return np.concatenate([part.reshape(len(mask), -1) for part in parts], 1, dtype=np.float32)


class Noisy(Transform):
    name, belongs_to_policy = "NoisyIntervals", False
    not_outside = {"DiscretizeAction": "its action mask would give the true intervals away"}  # noqa: RUF012

    def configure(self, noise: float | None, correlation: float) -> None:
        rows = self.inner.observations["intervals"].shape[0]
        deviation = (self.high - self.low) * 5 / 220 if noise is None else noise
        self.noise = IntervalNoise(self.slots, rows, self.low, self.high, deviation, correlation)

    def seed(self, seeds: Sequence[int | None]) -> None:
        self.noise.seed(seeds)

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> Batch:
        intervals, mask = self.noise.perturb(batch["intervals"], batch["interval_mask"], slots, first)
        return {**batch, "intervals": intervals, "interval_mask": mask}


class RecordStatistics(Transform):
    name, belongs_to_policy = "RecordIntervalStatistics", False

    def configure(self) -> None:
        self.totals = np.zeros((self.slots, len(statistics.NAMES)))
        self.counts = np.zeros((self.slots, 2), np.int64)

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> Batch:
        self.totals[slots[first]] = self.counts[slots[first]] = 0
        return batch

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        self.totals += statistics.describe(self.intervals, self.mask, self.high - self.low) * live[:, None]
        self.counts += np.column_stack([live, live & (self.mask[:, 0] != 0)])
        if not ended.any():
            return rewards, {}
        means = {name: np.zeros(self.slots) for name in statistics.NAMES}
        for slot in np.flatnonzero(ended):
            for name, value in statistics.average(self.totals[slot], *self.counts[slot]).items():
                means[name][slot] = value
        return rewards, {"interval_statistics": (means, ended)}
