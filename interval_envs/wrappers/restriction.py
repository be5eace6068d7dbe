"""A user's limits on one environment, and what an observation shows of them."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from ..constraints import FeasibleSet
from ..constraints.definitions import MAX_ROWS, Constraint, mixture_warning
from ..flat_actions import FlatActions, Ranges
from ..intervals.rounding import Pairs
from ..spaces import CONSTRAINT_KEYS, box, has_sets
from ..spaces import observation_space as interval_observations
from ..support import checks
from ..support.calling import NAMES, StateFunction
from ..support.per_thread import PerThread
from .sets import as_arrays, checked_rows, masked_points, read_sets

# The named parameters of one state, and the environment's present `action_space` if that is known.
Context = Mapping[str, Any]
MASK = "action_mask"
_FLOAT32 = np.dtype(np.float32)


@dataclass(slots=True)
class Offer:
    """What one state allows."""

    observation: Any
    context: Context
    ranges: Ranges
    # Each component's pairs as `allowed` gave them, and after any `LevelWithin` on that component alone.
    given: list[Pairs]
    sets: list[Pairs]
    # Those sets in float32, with the shapes (D, K, 2) and (D, K). Nobody may change them. With one
    # component, the constraints have narrowed them.
    intervals: np.ndarray
    mask: np.ndarray
    # The weights, bounds and terms of the constraints. Without a row, `feasible` is None.
    rows: tuple[np.ndarray, ...]
    feasible: FeasibleSet | None


class Restriction:
    """Turns your own observation into what a policy takes, with no environment.

    `RestrictActions` has one as its attribute `restriction`. It keeps nothing of an episode.

    Args:
        observation_space: The space of your environment's own observations.
        action_space: The space of its own actions.
        allowed: As in `RestrictActions`.
        max_intervals: As in `RestrictActions`.
        constraints: As in `RestrictActions`.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        allowed: Callable[..., Any] | None = None,
        max_intervals: int = 8,
        constraints: Iterable[Constraint] | Constraint = (),
    ) -> None:
        try:
            self.actions = flat = FlatActions(action_space)
        except ValueError as error:
            raise ValueError(f"RestrictActions cannot wrap this environment: {error}") from None
        if has_sets(observation_space):
            raise ValueError("RestrictActions cannot wrap an environment that already has the interval API")
        if not getattr(observation_space, "is_np_flattenable", False):
            raise ValueError(f"RestrictActions needs an observation of fixed size, got {observation_space}")
        if isinstance(allowed, Constraint):
            raise ValueError(f"give a {type(allowed).__name__} to RestrictActions as constraints=[...]")
        self.allowed = None if allowed is None else StateFunction("allowed", allowed)
        self.constraints = _listed(constraints, flat)
        self.functions = [function for each in self.constraints for function in each.functions.values()]
        self.functions += [self.allowed] if self.allowed else []
        self.max_intervals = max(checked_rows(max_intervals, flat.size), flat.most_values)
        self.action_space = flat.interval_actions()
        self.reads_mask = allowed is None and isinstance(action_space, spaces.Discrete)
        self._mask_is_in_info = False
        self._inner, self._state_size = observation_space, spaces.flatdim(observation_space)
        self._is_vector = isinstance(observation_space, spaces.Box)
        self.narrowing: list[Any] = [each for each in self.constraints if each.rows == 0]
        self._with_rows = [each for each in self.constraints if each.rows != 0]
        self._no_rows: Any = np.zeros((0, flat.size)), np.zeros((0, 2)), np.zeros(0, np.int8)
        # A sum is kept for the values shown, so those must lie inside a float64 environment's own ends.
        self._keep_inside = bool(self._with_rows) and flat.dtype != _FLOAT32
        # The latest numbers and their feasible set, since many tasks never change them.
        self._latest = PerThread()
        self._everything = flat.whole_sets()
        self._unrestricted = as_arrays(self._everything, self.max_intervals, self._keep_inside)
        # Only the first sets tell whether `allowed` leaves gaps.
        self._is_unchecked = not self._warn_of_mixture(*self._unrestricted) and allowed is not None

    @cached_property
    def observation_space(self) -> spaces.Dict:
        """The space of what this returns."""
        state: Any = spaces.flatten_space(self._inner)
        rows = len(self._terms) if self.actions.size > 1 else 0
        return interval_observations(box(state.low, state.high), self.action_space, self.max_intervals, rows)

    def __call__(self, observation: Any, **named: Any) -> dict[str, np.ndarray]:
        """Make the observation that `RestrictActions` would show in this state.

        Args:
            observation: One observation of your own environment.
            **named: The values of `step`, `info`, `env` or `agent`, where your functions ask for them. An
                `action_mask` that your environment reports in its info needs `info`, and an environment that
                narrows its action space needs `action_space`.
        """
        checks.known_keys("named parameter", named, (*NAMES, "action_space"))
        for function in self.functions:
            for name in function.needs.difference(named):
                raise ValueError(
                    f"{function.name} asks for {name!r}: call restriction(observation, {name}=...)"
                )
        if self._mask_is_in_info and "info" not in named:
            raise ValueError(
                f"this environment's {MASK} is in its info: call restriction(observation, info=...)"
            )
        return self.observe(observation, named)[0]

    def unflatten(self, action: Any) -> Any:
        """Turn a policy's flat action into a value of your own action space."""
        return self.actions.unflatten(np.asarray(action, self.actions.dtype).reshape(self.actions.size))

    def observe(self, observation: Any, context: Context) -> tuple[dict[str, np.ndarray], Offer]:
        """The wrappers' form of a call, which also returns what they need to enforce the limits."""
        actions, state = self.actions, self._flatten(observation)
        ranges = (
            actions.ranges_within(context["action_space"]) if "action_space" in context else actions.ranges
        )
        if self.allowed is not None:
            given = read_sets(self.allowed(observation, context), actions, ranges)
        else:
            given = self._everything if ranges is actions.ranges else actions.whole_sets(ranges)
        if self.reads_mask:
            given = self._under_own_mask(given, observation, context)
        sets = given
        for store in self.narrowing:
            sets = sets.copy()
            sets[store.component] = store.narrow(observation, context, sets[store.component])
        intervals, mask = (
            self._unrestricted
            if sets is self._everything
            else as_arrays(sets, self.max_intervals, self._keep_inside)
        )
        shown, rows, feasible = {"observation": state}, self._no_rows, None
        if self._with_rows:
            if self._is_unchecked:
                self._is_unchecked = False
                self._warn_of_mixture(intervals, mask)
            rows = self._rows(observation, context, sets)
            feasible = self._feasible(intervals, mask, *rows)
            if actions.size == 1:
                # There is nothing to couple, so the constraints just narrow the one set.
                pairs, used = feasible.next_intervals([[]])
                intervals, mask = as_arrays([pairs[used].tolist()], self.max_intervals)
            else:
                shown.update(zip(CONSTRAINT_KEYS, map(np.ndarray.copy, rows), strict=True))
        axis = 0 if actions.size == 1 else ...
        shown["intervals"], shown["interval_mask"] = intervals[axis].copy(), mask[axis].copy()
        return shown, Offer(observation, context, ranges, given, sets, intervals, mask, rows, feasible)

    def _warn_of_mixture(self, intervals: np.ndarray, mask: np.ndarray) -> bool:
        if cause := mixture_warning(self._with_rows, intervals, mask):
            warnings.warn(cause, stacklevel=3)
        return bool(cause)

    def _feasible(self, *arrays: np.ndarray) -> FeasibleSet:
        key, latest = [*map(np.ndarray.tobytes, arrays)], self._latest.value
        if latest is None or latest[0] != key:
            self._latest.value = latest = key, FeasibleSet.of_one(*arrays)
        return latest[1]

    @cached_property
    def _terms(self) -> np.ndarray:
        if any(each.rows is None for each in self.constraints):
            raise ValueError(
                "only a function knows how many rows a matrix has, so call the restriction first"
            )
        terms = np.array(
            [each.term_index for each in self.constraints for _ in range(each.rows or 0)], np.int8
        )
        if len(terms) > MAX_ROWS:
            raise ValueError(f"the constraints have {len(terms):,} rows, and the limit is {MAX_ROWS:,}")
        return terms

    def _rows(self, observation: Any, context: Context, sets: list[Pairs]) -> tuple[np.ndarray, ...]:
        parts = [each.numbers(observation, context, sets) for each in self._with_rows]
        weights, bounds = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return weights, bounds, self._terms

    def _under_own_mask(self, sets: list[Pairs], observation: Any, context: Context) -> list[Pairs]:
        mask = observation.get(MASK) if isinstance(observation, Mapping) else None
        if mask is None:
            if (mask := context.get("info", {}).get(MASK)) is None:
                return sets
            self._mask_is_in_info = True
        legal = set(masked_points(f"the {MASK}", mask, self.actions))
        return [[pair for pair in sets[0] if pair in legal]]

    def _flatten(self, observation: Any) -> np.ndarray:
        try:
            flat = observation if self._is_vector else spaces.flatten(self._inner, observation)
            state = np.array(flat, _FLOAT32).ravel()
        except (ValueError, TypeError, LookupError) as error:
            raise ValueError(
                f"the observation {checks.shown(observation)} does not fit {self._inner}"
            ) from error
        if len(state) != self._state_size:
            raise ValueError(
                f"the observation has {len(state)} numbers, but the observation space {self._inner} has"
                f" {self._state_size}. That space must not change after the environment is made"
            )
        return state


def _listed(constraints: Any, actions: FlatActions) -> list[Constraint]:
    listed = list(constraints) if np.iterable(constraints) else [constraints]
    for each in listed:
        if not isinstance(each, Constraint):
            raise ValueError(
                f"constraints takes SumWithin and LinearWithin, or LevelWithin, got {checks.shown(each)}."
                " For a function of (observation, chosen), use SequentialActions"
            )
        if each.actions.size != actions.size:
            raise ValueError(
                f"a {type(each).__name__} was made for actions of {each.actions.size} components,"
                f" but the environment's have {actions.size}"
            )
        if (each.actions.low > actions.low).any() or (each.actions.high < actions.high).any():
            raise ValueError(
                f"a {type(each).__name__} was made for {each.action_space}, which is narrower than the"
                f" environment's {actions.space}: make it with the action space of the environment"
            )
    return listed
