"""A user's restriction on one environment: what an observation shows of it, and how it is enforced.

This runs at every step around environments that take microseconds, so small things stay Python's own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ..constraints import FeasibleSet
from ..constraints.definitions import MAX_ROWS, Constraint
from ..flat_actions import FlatActions
from ..intervals import IntervalSet
from ..intervals.rounding import Pairs, inward, within
from ..spaces import action_space, box, observation_space
from ..support import checks
from ..support.calling import StateFunction
from ..support.limits import MAX_BATCH_ITEMS, MAX_INTERVALS

Context = Mapping[str, Any]
_FLOAT32 = np.dtype(np.float32)


class Offer(NamedTuple):
    """What one state allows."""

    # Each component's pairs as the function gave them, and as float32 shows them, with padding.
    exact: list[Pairs]
    shown: list[Pairs]
    # The feasible actions, if constraints couple the components.
    feasible: FeasibleSet | None


class Restriction:
    """It keeps nothing of an episode, so all sub-environments or agents can share one.

    `first_state` gives an observation and its context. It is called only if a matrix's size is unknown.
    """

    def __init__(
        self,
        observations: spaces.Space[Any],
        actions: spaces.Space[Any],
        allowed: Callable[..., Any] | None,
        max_intervals: int,
        constraints: Iterable[Constraint] | Constraint = (),
        first_state: Callable[[], tuple[Any, Context]] | None = None,
    ) -> None:
        try:
            self.actions = flat = FlatActions(actions)
        except ValueError as error:
            raise ValueError(f"RestrictActions cannot wrap this environment: {error}") from None
        if not observations.is_np_flattenable:
            raise ValueError(f"RestrictActions needs an observation of fixed size, got {observations}")
        if isinstance(allowed, Constraint):
            raise ValueError(f"give a {type(allowed).__name__} to RestrictActions as constraints=[...]")
        self.allowed = None if allowed is None else StateFunction("allowed", allowed)
        self.constraints = _listed(constraints, flat)
        self.max_intervals = max(checked_rows(max_intervals, flat.size), flat.most_values)
        self._inner = observations
        self._is_vector = isinstance(observations, spaces.Box) and observations.dtype in (_FLOAT32, float)
        self._ranges = list(zip(flat.low.tolist(), flat.high.tolist(), flat.whole.tolist(), strict=True))
        self._masks = np.tri(self.max_intervals + 1, self.max_intervals, -1, np.int8)
        self._is_float32 = flat.dtype == _FLOAT32
        # The latest numbers and their feasible set, since many tasks never change them.
        self._latest: tuple[list[bytes], Any] = ([], None)
        self._unrestricted = self._sets([[(-math.inf, math.inf)]] * flat.size)
        if first_state is not None and any(each.rows is None for each in self.constraints):
            state = first_state()
            for each in self.constraints:
                each.numbers(*state)
        self._terms = np.array(
            [each.term_index for each in self.constraints for _ in range(each.rows or 0)], np.int8
        )
        if len(self._terms) > MAX_ROWS:
            raise ValueError(f"the constraints have {len(self._terms):,} rows, and the limit is {MAX_ROWS:,}")
        state_space: Any = spaces.flatten_space(observations)
        self.action_space = action_space(flat.box.low, flat.box.high)
        self.observation_space = observation_space(
            box(state_space.low, state_space.high),
            self.action_space,
            self.max_intervals,
            len(self._terms) if flat.size > 1 else 0,
        )

    def check_context(self, offered: Iterable[str], advice: str = "") -> None:
        for function in self.functions:
            for name in function.needs.difference(offered):
                raise ValueError(f"{function.name} asks for {name!r}, which this wrapper cannot give{advice}")

    @property
    def functions(self) -> list[StateFunction]:
        own = [] if self.allowed is None else [self.allowed]
        return own + [function for each in self.constraints for function in each.functions.values()]

    def observe(self, observation: Any, context: Context) -> tuple[dict[str, np.ndarray], Offer]:
        """The observation in the interval API's form, and what `enforce` needs for the next action."""
        exact, intervals, mask = self._unrestricted
        if self.allowed is not None:
            answer = self.allowed(observation, context)
            exact, intervals, mask = self._sets([answer] if len(exact) == 1 else self._each_component(answer))
        shown, feasible = {"observation": self._flatten(observation)}, None
        if self.constraints:
            weights, bounds = self._numbers(observation, context)
            feasible = self._feasible(intervals, mask, weights, bounds)
            if len(exact) == 1:
                # There is nothing to couple, so the constraints just narrow the one set.
                pairs, used = feasible.next_intervals([[]])
                feasible, (exact, intervals, mask) = None, self._sets([pairs[used].tolist()])
            else:
                shown["constraint_weights"], shown["constraint_bounds"] = weights.copy(), bounds.copy()
                shown["constraint_terms"] = self._terms.copy()
        # Without constraints, nothing else holds the array that `allowed` was written to.
        if self.constraints or self.allowed is None:
            intervals = intervals.copy()
        shown["intervals"] = intervals[0] if len(exact) == 1 else intervals
        shown["interval_mask"] = mask.copy()
        return shown, Offer(exact, [] if feasible else intervals.tolist(), feasible)

    def enforce(self, offer: Offer, action: np.ndarray) -> tuple[np.ndarray, bool, bool]:
        """For a float32 action of shape (D,): the flat action to execute, `violation` and `trapped`."""
        exact, shown, feasible = offer
        if feasible is not None:
            nearest, inside = feasible.enforce(action[None])
            trapped = feasible.is_empty().item()
            violation = not (trapped or inside.item())
            if self._is_float32 and not trapped:
                return nearest[0], violation, trapped
            values = nearest[0].tolist()
        else:
            values, violation, trapped = action.tolist(), False, not all(exact)
            for component, pairs in enumerate(shown):
                asked = values[component]
                values[component] = _nearest(pairs[: len(exact[component])], asked, np.float32)
                violation |= values[component] != asked
        if not self._is_float32:
            values = [_nearest(pairs, value, float) for pairs, value in zip(exact, values, strict=True)]
        if trapped:
            values = [
                min(max(round(value) if whole else value, low), high)
                for value, (low, high, whole) in zip(values, self._ranges, strict=True)
            ]
        return np.array(values, self.actions.dtype), violation, trapped

    def _flatten(self, observation: Any) -> np.ndarray:
        if self._is_vector:
            return np.array(observation, _FLOAT32).ravel()
        return np.array(spaces.flatten(self._inner, observation), np.float32)

    def _numbers(self, observation: Any, context: Context) -> Iterable[np.ndarray]:
        parts = [each.numbers(observation, context) for each in self.constraints]
        return parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))

    def _feasible(
        self, intervals: np.ndarray, mask: np.ndarray, weights: np.ndarray, bounds: np.ndarray
    ) -> FeasibleSet:
        if (
            key := [intervals.tobytes(), mask.tobytes(), weights.tobytes(), bounds.tobytes()]
        ) != self._latest[0]:
            self._latest = key, FeasibleSet.of_one(intervals, mask, weights, bounds, self._terms)
        return self._latest[1]

    def _each_component(self, answer: Any) -> list[Any]:
        if not np.iterable(answer) or isinstance(answer, IntervalSet):
            raise ValueError(f"{self._need}, got {checks.shown(answer)}")
        if len(answer := list(answer)) != len(self._ranges):
            raise ValueError(f"{self._need}, got {len(answer)}")
        return answer

    @property
    def _need(self) -> str:
        return (
            f"`allowed` must return {len(self._ranges)} sets, a list of (low, high) pairs for each component"
        )

    def _sets(self, answers: list[Any]) -> tuple[list[Pairs], np.ndarray, np.ndarray]:
        """Each component's pairs, the same as intervals of shape (D, K, 2), and the observation's mask."""
        exact, rows = [], self.max_intervals
        intervals = np.zeros((len(answers), rows, 2), np.float32)
        for component, (low, high, whole) in enumerate(self._ranges):
            try:
                pairs = within(answers[component], low, high)
            except ValueError as error:
                if len(answers) == 1:
                    raise
                raise ValueError(f"{self._need}; for component {component}, {error}") from None
            if whole:
                pairs = [
                    (at, at) for start, end in pairs for at in range(math.ceil(start), math.floor(end) + 1)
                ]
            elif len(pairs) > 1:
                pairs = _apart_in_float32(pairs)
            if len(pairs) > rows:
                raise ValueError(f"`allowed` returned {len(pairs)} intervals, more than max_intervals={rows}")
            if pairs:
                # A sum is kept for the values shown, so a float64 environment must receive those.
                narrow = self.constraints and not self._is_float32
                intervals[component, : len(pairs)] = (
                    [inward(*each, _FLOAT32) for each in pairs] if narrow else pairs
                )
            exact.append(pairs)
        return (
            exact,
            intervals,
            self._masks[len(pairs)] if len(exact) == 1 else self._masks.take([*map(len, exact)], 0),
        )


def checked_rows(max_intervals: Any, sets: int) -> int:
    rows = checks.whole("max_intervals", max_intervals, 1, MAX_INTERVALS)
    if rows * sets > MAX_BATCH_ITEMS:
        raise ValueError(
            f"{sets:,} sets of max_intervals={rows:,} are past the limit of {MAX_BATCH_ITEMS:,} intervals"
            " in one vector environment"
        )
    return rows


def _listed(constraints: Any, actions: FlatActions) -> list[Constraint]:
    listed = list(constraints) if np.iterable(constraints) else [constraints]
    for each in listed:
        if not isinstance(each, Constraint):
            raise ValueError(
                f"constraints takes SumWithin and LinearWithin, got {checks.shown(each)}. For a function of"
                " (observation, chosen), use SequentialActions"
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


def _nearest(pairs: Any, value: float, precision: Callable[[float], Any]) -> float:
    """The lower of two that are equally near in that precision. An empty set leaves the value."""
    below = None
    for start, end in pairs:
        if value <= end:
            if value >= start:
                return value
            return start if below is None or precision(start - value) < precision(value - below) else below
        below = end
    return value if below is None else below


def _apart_in_float32(pairs: Pairs) -> Pairs:
    """Without the gaps that an observation cannot show."""
    for at in range(len(pairs) - 1, 0, -1):
        last, start = pairs[at - 1][1], pairs[at][0]
        if start - last <= 1e-6 * abs(start) + 1e-37 and np.float32(start) <= np.float32(last):
            pairs[at - 1 : at + 1] = [(pairs[at - 1][0], pairs[at][1])]
    return pairs
