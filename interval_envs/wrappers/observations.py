"""Transforms that change or measure what is observed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ..envs.noise import IntervalNoise
from ..flat_actions import value_counts
from ..intervals import compiled, statistics
from ..spaces import KEYS, action_space, box
from ..support import checks
from ..support.scaling import StateScaler
from .transform import Batch, Reports, Transform


class Flatten(Transform):
    name, honours_constraints = "FlattenIntervals", True

    def configure(self) -> None:
        inner = self.inner.observations
        self.scaler = StateScaler.of(inner["observation"], self.inner.metadata)
        self.further_keys = sorted(set(inner.spaces) - set(KEYS), key=lambda key: (key == "action_mask", key))
        bounds = [(inner["observation"].low, inner["observation"].high)]
        bounds[0] = tuple((end - self.scaler.centres) / self.scaler.spreads for end in bounds[0])
        unit = np.ones(2 * len(self.scaler.angles) + 3 * int(np.prod(inner["interval_mask"].shape)))
        bounds.append((-unit, unit))
        for key in self.further_keys:
            if not isinstance(inner[key], spaces.Box | spaces.MultiBinary):
                raise ValueError(
                    f"FlattenIntervals takes further keys only as Box or MultiBinary, not {key!r}"
                )
            flat: Any = spaces.flatten_space(inner[key])
            bounds.append((flat.low, flat.high))
        self.observation_space = box(*(np.concatenate(ends) for ends in zip(*bounds, strict=True)))
        self._scales = np.array([self.scaler.centres, self.scaler.spreads], np.float64)
        self._size, self._first_set = sum(len(low) for low, _ in bounds), self.scaler.size
        self._first_further = len(bounds[0][0]) + len(unit)

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> np.ndarray:
        state, first_set = batch["observation"], self._first_set
        flat = np.empty((len(state), self._size), np.float32)
        sets = self.flat_sets(batch["intervals"], batch["interval_mask"])
        compiled.flatten(state, self._scales, *sets, self.ranges, first_set, flat)
        if self.scaler.angles:
            flat[:, :first_set] = self.scaler(state)
        if self.further_keys:
            further = [batch[key].reshape(len(state), -1) for key in self.further_keys]
            flat[:, self._first_further :] = np.concatenate(further, 1)
        return flat


class Noisy(Transform):
    name, belongs_to_policy = "NoisyIntervals", False
    not_outside = {"DiscretizeAction": "its action mask would give the true intervals away"}  # noqa: RUF012

    def configure(self, noise: Any, correlation: float) -> None:
        rows = self.inner.observations["intervals"].shape[-2]
        self.action_space = action_space(self.low, self.high)
        if noise is None:
            noise = (self.high - self.low) * 5 / 220
        deviation = self.for_each_component("noise", noise, checks.number)
        numbers = np.column_stack(np.broadcast_arrays(self.low, self.high, deviation)).tolist()
        self.noises = [
            IntervalNoise(self.num_envs, rows, low, high, size, correlation) for low, high, size in numbers
        ]
        shape = (self.num_envs, *self.inner.observations["interval_mask"].shape)
        self.shown = np.zeros((*shape, 2), np.float32), np.zeros(shape, np.int8)

    def seed(self, seeds: Sequence[int | None]) -> None:
        for component, noise in enumerate(self.noises):
            noise.seed([None if seed is None else seed * self.components + component for seed in seeds])

    def present(self, batch: Batch, first: np.ndarray, renewed: Any = ...) -> Batch:
        self.intervals, self.mask = batch["intervals"].copy(), batch["interval_mask"].copy()
        true = {"intervals": self.intervals[renewed], "interval_mask": self.mask[renewed]}
        noisy, (intervals, mask) = self.observe(true, self.every_env[renewed], first[renewed]), self.shown
        intervals[renewed], mask[renewed] = noisy["intervals"], noisy["interval_mask"]
        return {**batch, "intervals": intervals.copy(), "interval_mask": mask.copy()}

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> Batch:
        intervals, mask = batch["intervals"], batch["interval_mask"]
        if self.components == 1:
            intervals, mask = self.noises[0].perturb(intervals, mask, slots, first)
        else:
            parts = [
                noise.perturb(intervals[:, component], mask[:, component], slots, first)
                for component, noise in enumerate(self.noises)
            ]
            intervals, mask = (np.stack(each, 1) for each in zip(*parts, strict=True))
        return {**batch, "intervals": intervals, "interval_mask": mask}


class RecordStatistics(Transform):
    name, belongs_to_policy, honours_constraints = "RecordIntervalStatistics", False, True

    def configure(self) -> None:
        self.value_counts = value_counts(self.continuous_actions())
        self.totals = np.zeros((self.num_envs, len(statistics.NAMES)))
        self.counts = np.zeros((self.num_envs, 2), np.int64)

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> Batch:
        self.totals[slots[first]] = self.counts[slots[first]] = 0
        return batch

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        rows = statistics.describe_step(self.intervals, self.mask, self.high - self.low, self.value_counts)
        self.totals += rows * live[:, None]
        self.counts += np.column_stack([live, live & (rows[:, 1] > 0)])
        if not ended.any():
            return rewards, {}
        means = statistics.average((self.totals * ended[:, None]).T, *self.counts.T)
        return rewards, {"interval_statistics": ({name: np.array(means[name]) for name in means}, ended)}
