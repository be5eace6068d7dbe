"""Transforms that change the action."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ..constraints import FeasibleSet
from ..flat_actions import counted_space, value_counts
from ..intervals import batched, compiled, points
from ..spaces import action_space, box
from ..support import checks, rng
from ..support.scaling import ROUNDING
from .sets import keep_to_sets
from .transform import Batch, Transform

_NEEDS_CONTINUOUS = {"DiscretizeAction": "its actions are indices, not values"}
NEEDS_INTERVALS = {**_NEEDS_CONTINUOUS, "ScaleAction": "it already makes every action an allowed one"}
_REPLACEMENT_PURPOSE = 2
MAX_DISCRETE_ACTIONS = 10_000


class Project(Transform):
    name, changes_action, not_outside = "ProjectAction", True, NEEDS_INTERVALS
    honours_constraints = True

    def present(self, batch: Batch, first: np.ndarray, renewed: Any = ...) -> Batch:
        if self.constrained:
            self.feasible = FeasibleSet(batch)
        return super().present(batch, first)

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        if self.constrained:
            return self.feasible.nearest(actions)
        nearest, sets = actions.copy(), self.flat_sets(self.intervals, self.mask)
        compiled.project(*sets, nearest.reshape(-1))
        keep_to_sets(*sets, self.ranges, nearest.reshape(-1))
        return nearest


class Replace(Transform):
    name, changes_action, not_outside = "ReplaceAction", True, NEEDS_INTERVALS

    def configure(self) -> None:
        self.streams = rng.unseeded(self.num_envs)

    def seed(self, seeds: Sequence[int | None]) -> None:
        rng.reseed(self.streams, seeds, _REPLACEMENT_PURPOSE)

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        forbidden = (self.mask[..., 0] != 0) & ~batched.contains(self.intervals, self.mask, actions)
        forbidden[~live] = False
        columns = forbidden.reshape(self.num_envs, -1).T
        draws = np.zeros(columns.shape)
        for component in np.flatnonzero(columns.any(1)):
            rng.fill_uniform(self.streams, np.flatnonzero(columns[component]), draws[component])
        fractions = draws.T.reshape(actions.shape)
        return np.where(forbidden, batched.scale(self.intervals, self.mask, fractions), actions)


class Scale(Transform):
    name, changes_action, not_outside = "ScaleAction", True, NEEDS_INTERVALS

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        fractions = (actions.astype(np.float64) - self.low) / (self.high - self.low)
        return np.where(self.mask[..., 0] != 0, batched.scale(self.intervals, self.mask, fractions), actions)


class Discretize(Transform):
    name, changes_action, not_outside = "DiscretizeAction", True, _NEEDS_CONTINUOUS

    def configure(self, k: int) -> None:
        count = checks.whole("k", k, 2, MAX_DISCRETE_ACTIONS)
        self.values = np.linspace(self.low, self.high, count, axis=-1).astype(np.float32)
        several = self.components > 1
        self.action_space = (
            spaces.MultiDiscrete([count] * self.components) if several else spaces.Discrete(count)
        )
        self.observation_space = self.with_keys(action_mask=spaces.MultiBinary(self.values.size))

    def allowed(self, intervals: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """The components' masks one after another, as sb3-contrib takes them."""
        values = self.values[..., None, :]
        inside = (intervals[..., :1] <= values) & (values <= intervals[..., 1:])
        found = ((inside | self.inner.has(Scale.name)) & (mask[..., None] != 0)).any(-2)
        return found if self.components == 1 else found.reshape(len(mask), -1)

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> Batch:
        allowed = self.allowed(batch["intervals"], batch["interval_mask"])
        return {**batch, "action_mask": allowed.astype(np.int8)}

    def read(self, actions: Any, count: int | None) -> np.ndarray:
        indices, last = checks.actions(actions, count, self.components), self.values.shape[-1] - 1
        wrong = (indices != indices.round()) | (indices < 0) | (indices > last)
        if wrong.any():
            raise ValueError(f"an action must be a whole number from 0 to {last}, got {indices[wrong][0]:g}")
        return indices.astype(np.int64)

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        return self.values[actions] if self.components == 1 else self.values[range(self.components), actions]


class Normalize(Transform):
    name, changes_action, not_outside = "NormalizeAction", True, _NEEDS_CONTINUOUS
    honours_constraints = True

    def configure(self) -> None:
        if self.constrained and not self.inner.has(Project.name):
            raise ValueError(
                "the way to [-1, 1] and back can round a sum past its bound, so under constraints"
                " NormalizeAction needs ProjectAction or SequentialActions inside it"
            )
        ones = np.ones(self.inner.observations["intervals"].shape)
        self.action_space = counted_space(-np.ones(self.components), 1.0, value_counts(self.inner.actions))
        self.observation_space = self.with_keys(intervals=box(-ones, ones))

    def normalized(self, intervals: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return self._on_unit_range(intervals, mask)["intervals"]

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> Batch:
        shown = {**batch, **self._on_unit_range(batch["intervals"], batch["interval_mask"])}
        if self.constrained:
            weights, offsets = batch["constraint_weights"], batch["constraint_weights"] * self.ranges.mean(1)
            if offsets[batch["constraint_terms"] != 0].any():
                raise ValueError(
                    "NormalizeAction cannot shift a constraint whose term is not linear, and this action"
                    " range is not centred on zero: use Gymnasium's RescaleAction outside ProjectAction"
                )
            shown["constraint_weights"] = weights * (self.high - self.low) / 2
            shown["constraint_bounds"] = batch["constraint_bounds"] - offsets.sum(-1, keepdims=True)
        return shown

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        raw = actions.astype(np.float64, order="C")
        compiled.denormalize(
            *self.flat_sets(self.intervals, self.mask), self.ranges, ROUNDING, raw.reshape(-1)
        )
        return raw

    def _on_unit_range(self, intervals: np.ndarray, mask: np.ndarray) -> Batch:
        shown, used = np.zeros(intervals.shape, np.float32), np.zeros(mask.shape, mask.dtype)
        compiled.normalize(*self.flat_sets(intervals, mask), self.ranges, *self.flat_sets(shown, used))
        return {"intervals": shown, "interval_mask": used}


class Widen(Transform):
    name, changes_action, not_outside = "WidenPoints", True, NEEDS_INTERVALS

    def configure(self, width: Any) -> None:
        self.width = None if width is None else self.for_each_component("width", width, checks.positive)
        self.action_space = action_space(self.low, self.high)

    def observe(self, batch: Batch, slots: np.ndarray, first: np.ndarray) -> Batch:
        widened = points.widen(batch["intervals"], batch["interval_mask"], self.low, self.high, self.width)
        return {**batch, "intervals": widened}

    def present(self, batch: Batch, first: np.ndarray, renewed: Any = ...) -> Batch:
        shown = super().present(batch, first)
        self.shown = shown["intervals"].copy()
        return shown

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        return points.narrow(self.intervals, self.mask, self.shown, actions)
