"""The transform that offers an action's components one after another."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from ..constraints import FeasibleSet
from ..intervals import IntervalSet, compiled
from ..intervals.rounding import inward, padded, within
from ..spaces import CONSTRAINT_KEYS, KEYS, action_fault, action_space, box, has_sets, observation_space
from ..support import checks
from ..support.jit import kernel
from .actions import NEEDS_INTERVALS
from .sets import checked_rows
from .transform import Batch, Reports, Transform, trapped_reports

InTurnFunction = Callable[[Any, np.ndarray], Iterable[Any]]


class _Move(NamedTuple):
    """What stays the same while the components of one inner action are chosen."""

    # Each sub-environment's inner observation, for the function.
    observations: list[Any]
    # The flat state, any further keys, and any sets of the environment's own.
    arrays: Batch
    # What its constraints allow, if it has any.
    feasible: FeasibleSet | None


class Sequential(Transform):
    """All sub-environments are at the same `turn`. After the last component, `chosen` is played."""

    name, changes_action, not_outside = "SequentialActions", True, NEEDS_INTERVALS
    flags, honours_constraints = ("violation", "trapped"), True

    def check_inner(self) -> None:
        self.own_sets = has_sets(self.inner.observations)
        needs_sets = self.arguments["allowed"] is None
        if self.own_sets or (needs_sets and self.inner.transforms):
            super().check_inner()
        elif needs_sets:
            raise ValueError(
                "SequentialActions needs a function `allowed(observation, chosen)`, such as"
                " constraints.SumWithin, unless the environment has the interval API"
            )
        elif fault := action_fault(self.inner.actions):
            raise ValueError(f"{self.name} cannot wrap this environment: {fault}")
        elif not self.inner.observations.is_np_flattenable:
            raise ValueError(f"{self.name} needs an observation of fixed size, got {self.inner.observations}")

    def configure(self, allowed: InTurnFunction | None, max_intervals: int, penalty: float) -> None:
        inner, count = self.inner.observations, self.components
        self.allowed, self.rows = allowed, checked_rows(max_intervals, self.num_envs)
        self.penalty, self.suspect = checks.number("penalty", penalty), None
        if allowed is None:
            # Constraints can split a set further.
            self.rows = max(inner["intervals"].shape[-2], self.rows * self.constrained)
        elif self.constrained:
            raise ValueError(
                "a function and the environment's constraints could together meet a dead end: leave out"
                " allowed, and give all constraints to RestrictActions"
            )
        else:
            _check_function(allowed, self.inner.actions)
        state: Any = inner["observation"] if self.own_sets else spaces.flatten_space(inner)
        progress = np.array([(0.0, 1.0)] * count + [(-1.0, 1.0)] * count)
        whole = box(np.append(state.low, progress[:, 0]), np.append(state.high, progress[:, 1]))
        self.action_space = action_space(-1.0, 1.0)
        outer = observation_space(whole, self.action_space, self.rows)
        further = {key: inner[key] for key in (inner if self.own_sets else ()) if key not in CONSTRAINT_KEYS}
        self.observation_space = spaces.Dict({**further, **outer})
        self.metadata = dict(self.inner.metadata)
        hinted = np.array(self.metadata.pop("observation_ranges", ()), np.float64)
        if hinted.shape == (*state.shape, 2):
            self.metadata["observation_ranges"] = [*hinted.tolist(), *progress.tolist()]
        self._ranges = self.ranges.tolist()
        # The next component's sets, in the inner environment's units.
        self.exact, self.exact_mask = self._empty_sets(self.num_envs)
        self._batch_space = batch_space(inner, self.num_envs)

    def stack(self, observations: Sequence[Any]) -> list[Any]:
        return list(observations)

    def present(self, batch: Any, first: np.ndarray, renewed: Any = ...) -> Batch:
        self.move, self.turn = self._move(batch), 0
        # In the inner environment's units, and as the observation shows them.
        self.chosen = np.zeros((self.num_envs, self.components))
        self.progress = np.zeros((self.num_envs, 2 * self.components), np.float32)
        return self.offer(renewed)

    def observe(self, batch: Any, slots: np.ndarray, first: np.ndarray) -> Batch:
        move, progress = self._move(batch), np.zeros((len(slots), 2 * self.components), np.float32)
        return self._shown(move, progress, 0, *self._sets(move, np.arange(len(slots)), progress[:, :0]))

    def offer(self, renewed: Any = ...) -> Batch:
        """The observation for the component whose turn it is."""
        indices, chosen = self.every_env[renewed], self.chosen[:, : self.turn]
        self.exact[renewed], self.exact_mask[renewed] = self._sets(self.move, indices, chosen)
        shown = self._shown(self.move, self.progress, self.turn, self.exact, self.exact_mask)
        self.intervals, self.mask = shown["intervals"].copy(), shown["interval_mask"].copy()
        return shown

    def read(self, actions: Any, count: int | None) -> np.ndarray:
        return checks.actions(actions, count, 1)

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        """Set one component, and return all so far."""
        if self.complete:
            raise gym.error.ResetNeeded("the environment failed in its last step: call reset() before step()")
        turn, values = self.turn, np.zeros(self.num_envs)
        low, high = self._ranges[turn]
        self.trapped, self.violation = live & (self.mask[:, 0] == 0), live.copy()
        _choose(
            actions, self.intervals, self.mask, self.exact, self.exact_mask, low, high, values, self.violation
        )
        self.chosen[:, turn] = values = values.astype(self.inner.actions.dtype).astype(np.float64)
        self.progress[:, self.components + turn] = 2 * (values - low) / (high - low) - 1
        self.progress[:, turn] = 0
        self.turn += 1
        return self.chosen

    @property
    def complete(self) -> bool:
        return self.turn == self.components

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        violation = self.violation & live
        reports = {"violation": (violation, live), "trapped": (self.trapped & live, live)}
        # Only a user's own limits have a cause to name. Recorders want every other info to keep its keys.
        if self.trapped.any() and (self.allowed or self.constrained or self.inner.transforms):
            reports |= trapped_reports([self._cause(index) for index in range(self.num_envs)], live)
        return rewards - self.penalty * violation, reports

    def around(self, policy: Callable[[Any], Any], batch: Batch) -> np.ndarray:
        """A choice outside the environment's own set is left for it to refuse, so that none is hidden."""
        everyone = np.ones(self.num_envs, np.bool_)
        shown, played = self.present(batch, everyone), np.zeros((self.num_envs, self.components))
        for turn, (low, high) in enumerate(self._ranges):
            actions = self.read(policy(shown if turn == 0 else self.offer()), self.num_envs)
            played[:, turn] = self.act(actions, everyone)[:, turn]
            if self.allowed is None:
                raw = low + (np.clip(actions, -1e6, 1e6) + 1) / 2 * (high - low)
                played[self.violation, turn] = raw[self.violation]
        return played

    def _cause(self, index: int) -> str | None:
        if not self.trapped[index]:
            return None
        if (feasible := self.move.feasible) is not None and feasible.is_empty()[index]:
            return feasible.why_empty(index)
        *earlier, _ = self.chosen[index, : self.turn].tolist()
        after = f" after the choices {checks.shown(earlier)}" if earlier else ""
        return f"component {len(earlier)} has no allowed value{after}"

    def _move(self, batch: Any) -> _Move:
        listed, space = isinstance(batch, list), self.inner.observations
        each = batch if listed else [] if self.allowed is None else list(iterate(self._batch_space, batch))
        if self.own_sets:
            arrays = super().stack(batch) if listed else batch
        else:
            arrays = {"observation": np.array([spaces.flatten(space, one) for one in each], np.float32)}
        return _Move(each, arrays, FeasibleSet(arrays) if self.constrained else None)

    def _empty_sets(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros((count, self.rows, 2)), np.zeros((count, self.rows), np.int8)

    def _sets(self, move: _Move, indices: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        turn = chosen.shape[1]
        if move.feasible is not None:
            pairs, used = (each[indices] for each in move.feasible.next_intervals(chosen))
            if (width := used.shape[1]) > self.rows:
                raise ValueError(
                    f"the constraints leave component {turn} {width} intervals, more than max_intervals="
                    f"{self.rows}: raise max_intervals in RestrictActions"
                )
            exact, mask = self._empty_sets(len(indices))
            exact[:, :width], mask[:, :width] = pairs, used
            return exact, mask
        if self.own_sets:
            where = (indices, turn) if self.components > 1 else indices
            own, own_mask = move.arrays["intervals"][where], move.arrays["interval_mask"][where]
        if self.allowed is None:
            return own.astype(np.float64), own_mask.astype(np.int8)
        sets = []
        for row, index in enumerate(indices.tolist()):
            answer = self.allowed(move.observations[index], chosen[index].astype(np.float64))
            asked = [inward(*pair, self.inner.actions.dtype) for pair in within(answer, *self._ranges[turn])]
            if self.own_sets:
                asked = list(IntervalSet(asked) & IntervalSet(own[row, own_mask[row] != 0].tolist()))
            if len(asked) > self.rows:
                raise ValueError(
                    f"`allowed` returned {len(asked)} intervals, more than max_intervals={self.rows}"
                )
            sets.append(asked)
        return padded(sets, self.rows)

    def _shown(
        self, move: _Move, progress: np.ndarray, turn: int, exact: np.ndarray, exact_mask: np.ndarray
    ) -> Batch:
        progress[:, turn] = 1
        intervals, mask = np.zeros(exact.shape, np.float32), np.zeros(exact_mask.shape, np.int8)
        compiled.normalize(exact, exact_mask, self.ranges[turn : turn + 1], intervals, mask)
        state = np.concatenate([move.arrays["observation"], progress], 1, dtype=np.float32)
        further = {
            key: values.copy() for key, values in move.arrays.items() if key not in KEYS + CONSTRAINT_KEYS
        }
        return {"observation": state, "intervals": intervals, "interval_mask": mask, **further}


def _check_function(allowed: Any, actions: spaces.Box) -> None:
    try:
        inspect.signature(allowed).bind(None, None)
    except TypeError:
        raise ValueError(
            f"allowed must be a function of (observation, chosen), got {checks.shown(allowed)}"
        ) from None
    made_for = getattr(allowed, "action_space", None)
    if isinstance(made_for, spaces.Box) and made_for.shape != actions.shape:
        raise ValueError(f"allowed was made for actions of shape {made_for.shape}, not {actions.shape}")


@kernel
def _choose(
    actions: np.ndarray,
    intervals: np.ndarray,
    mask: np.ndarray,
    exact: np.ndarray,
    exact_mask: np.ndarray,
    low: float,
    high: float,
    values: np.ndarray,
    violation: np.ndarray,
) -> None:
    """Judge each choice by what was shown, and give it the nearest value that is truly allowed."""
    for index in range(len(actions)):
        action = np.float64(np.float32(min(max(actions[index], -2.0), 2.0)))
        raw = min(max(low + (action + 1.0) / 2.0 * (high - low), low), high)
        values[index] = compiled.nearest(exact[index], exact_mask[index], raw)
        violation[index] &= compiled.nearest(intervals[index], mask[index], action) != action
