"""The constraints that a user states. Each is some rows `low <= sum(term(weights * action)) <= high`."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ..flat_actions import FlatActions
from ..intervals import IntervalSet
from ..intervals.rounding import Pairs, padded
from ..support import checks
from ..support.calling import StateFunction
from .feasible import FeasibleSet, UnsolvableMixture
from .rows import LINEAR, SQUARE, TERMS, row_ranges

MAX_ROWS = 1_024
# A bound past this is none, and a weight past it is refused: networks read both in float32.
_HUGE = 1e30
_REMEMBERED = 256
# A budget from 0 that rounding has taken this far below zero is spent, and does not trap the agent.
_OVERDRAFT = 1e-9


class Constraint:
    """What `SumWithin` and `LinearWithin` share. Each of its numbers is given, or comes from a function."""

    _weights_name: str
    # None until the given numbers, or a function's first answer, tell it.
    rows: int | None = None

    def __init__(self, action_space: spaces.Space[Any], term: str, weights: Any, low: Any, high: Any) -> None:
        try:
            self.actions = FlatActions(action_space)
        except ValueError as error:
            raise ValueError(f"{type(self).__name__} takes one environment's actions: {error}") from None
        self.action_space, self.term = action_space, checks.choice("term", term, TERMS)
        self.term_index, self.low, self.high = TERMS.index(term), low, high
        self._largest = np.maximum(-self.actions.low, self.actions.high)
        given = {self._weights_name: weights, "low": low, "high": high}
        self.functions = {name: StateFunction(name, each) for name, each in given.items() if callable(each)}
        self._given = {name: self._read(name, each) for name, each in given.items() if not callable(each)}
        self.rows = self._count_rows(self._given)
        lows, highs = self._given.get("low", -math.inf), self._given.get("high", math.inf)
        for row, (least, most) in enumerate(pairs := np.broadcast(lows, highs)):
            if least > most:
                where = f" in row {row}" if pairs.size > 1 else ""
                raise ValueError(f"low must not be above high, got low={least:g} and high={most:g}{where}")
        self._constant = None if self.functions else self._complete(self._given)
        self._recent: dict[bytes, FeasibleSet] = {}

    def __call__(self, observation: Any, chosen: Any, **context: Any) -> IntervalSet:
        """The values of the next component from which the later ones can still meet this constraint.

        It knows the action's ranges, but not the sets that `RestrictActions` gives the components.

        Args:
            observation: What the constraint's functions receive.
            chosen: The values of the earlier components.
            **context: `step`, `info` or `env`, if a function asks for them.

        Returns:
            The allowed values of component `len(chosen)`.
        """
        chosen = np.asarray(chosen, np.float64)
        if chosen.ndim != 1 or len(chosen) >= self.actions.size:
            raise ValueError(
                f"chosen must list fewer than {self.actions.size} components, got the shape {chosen.shape}"
            )
        if not np.isfinite(chosen).all():
            raise ValueError(f"chosen must be finite, got {checks.shown(chosen)}")
        for function in self.functions.values():
            if missing := function.needs - context.keys():
                raise ValueError(
                    f"{function.name} asks for {missing.pop()!r}: pass that as a keyword, or give this"
                    " constraint to RestrictActions(env, constraints=[...])"
                )
        intervals, mask = self._feasible(*self.numbers(observation, context)).next_intervals(chosen[None])
        return IntervalSet(intervals[mask].tolist())

    def numbers(
        self, observation: Any, context: Mapping[str, Any], sets: list[Pairs] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights, of shape (rows, D), and finite bounds, of shape (rows, 2), in one state.

        `context` has the other parameters that the functions ask for. Only a `LevelWithin` reads `sets`,
        the components' own. Do not change the arrays.
        """
        if self._constant is not None:
            return self._constant
        values = dict(self._given)
        for name, function in self.functions.items():
            values[name] = value = self._read(name, function(observation, context))
            if type(value) is not float and len(value) != self.rows:
                self.rows = self._count_rows(values)
        return self._complete(values)

    def _read(self, name: str, given: Any) -> Any:
        """Weights of shape (rows, D), or a bound: a float, or an array with one for each row."""
        if name == self._weights_name:
            weights = self._shaped(_array(name, given))
            # The norm takes one call, and is nearly always enough. A NaN fails both comparisons.
            if not (np.vdot(weights, weights) <= _HUGE or abs(weights).max() <= _HUGE):
                raise ValueError(f"{name} must be finite, and at most {_HUGE:g}, got {checks.shown(given)}")
            return weights
        if isinstance(given, float | np.floating) and math.isfinite(given):
            return float(given)
        bound, beyond = _array(name, given), math.inf if name == "low" else -math.inf
        if bound.ndim > 1 or not bound.size:
            raise ValueError(f"{name} must be one number, or one for each row, got the shape {bound.shape}")
        if not all(value == value != beyond for value in bound.ravel().tolist()):
            raise ValueError(f"{name} must be a finite number or {-beyond}, got {checks.shown(given)}")
        return bound.item() if bound.size == 1 else bound

    def _shaped(self, weights: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _count_rows(self, values: Mapping[str, Any]) -> int | None:
        rows = self.rows
        for name in (self._weights_name, "low", "high"):
            if isinstance(value := values.get(name), np.ndarray):
                if len(value) != (rows := rows or len(value)):
                    raise ValueError(
                        f"{name} has {len(value)} rows, but this {type(self).__name__} has {rows}"
                    )
                if rows > MAX_ROWS:
                    raise ValueError(f"{name} has {rows:,} rows, and the limit is {MAX_ROWS:,}")
        return rows

    def _complete(self, values: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """A missing bound becomes a finite one that no action can break."""
        weights = values[self._weights_name]
        low, high = values["low"], values["high"]
        if type(low) is type(high) is float and -_HUGE <= low <= high <= _HUGE:
            return weights, np.array([(low, high)] * len(weights))
        products = abs(weights) * self._largest
        sizes = np.add.reduce(products * products if self.term_index == SQUARE else products, 1).tolist()
        lows, highs = ([each] * len(sizes) if type(each) is float else each.tolist() for each in (low, high))
        bounds = []
        for least, most, size in zip(lows, highs, sizes, strict=True):
            if least == 0 and -_OVERDRAFT <= most < 0:
                most = 0.0
            if least < -_HUGE:
                least = min(-size if self.term_index == LINEAR else 0.0, most)
            bounds.append((least, max(size, least) if most > _HUGE else most))
        return weights, np.array(bounds)

    def _feasible(self, weights: np.ndarray, bounds: np.ndarray) -> FeasibleSet:
        """One state's numbers come again for each component, between those of other sub-environments."""
        if (key := weights.tobytes() + bounds.tobytes()) not in self._recent:
            if len(self._recent) >= _REMEMBERED:
                self._recent.clear()
            terms = np.full(len(weights), self.term_index, np.int8)
            sets = padded(self.actions.whole_sets(), dtype=self.actions.dtype)
            self._recent[key] = FeasibleSet.of_one(*sets, weights, bounds, terms)
        return self._recent[key]


class SumWithin(Constraint):
    """The constraint `low <= sum(term(weights * action)) <= high`: a fuse, a budget, a norm or a power limit.

    `low`, `high` and `weights` may each be a function of the observation. Like the function of
    `RestrictActions`, it may also have parameters named `step`, `info` and `env`.

    Args:
        action_space: The action space of one environment.
        low: The least sum, or `-inf` for none. It may equal `high`.
        high: The greatest sum, or `inf` for none.
        term: "linear", "square", "abs", or "positive" for the part above zero.
        weights: One number, or one for each component.
    """

    _weights_name = "weights"
    rows = 1

    def __init__(
        self, action_space: spaces.Space[Any], low: Any, high: Any, term: str = "linear", weights: Any = 1
    ) -> None:
        super().__init__(action_space, term, weights, low, high)
        self.weights = weights

    def _shaped(self, weights: np.ndarray) -> np.ndarray:
        count = self.actions.size
        if weights.shape not in ((), (count,), self.action_space.shape):
            raise ValueError(
                f"weights must be one number or {count}, one a component, got the shape {weights.shape}"
            )
        return weights.reshape(1, count) if weights.ndim else np.full((1, count), weights)


class LinearWithin(Constraint):
    """The constraint `low <= matrix @ action <= high`, row by row.

    Each of the three may be a function of the observation. Like the function of `RestrictActions`, it may
    also have parameters named `step`, `info` and `env`. The number of rows must not change.

    Args:
        action_space: The action space of one environment.
        matrix: Shape (rows, D), for D components and at most 1,024 rows.
        low: One number, or one for each row. `-inf` leaves a bound out.
        high: One number, or one for each row. `inf` leaves a bound out.
    """

    _weights_name = "matrix"

    def __init__(self, action_space: spaces.Space[Any], matrix: Any, low: Any, high: Any) -> None:
        super().__init__(action_space, "linear", matrix, low, high)
        self.matrix = matrix

    def _shaped(self, weights: np.ndarray) -> np.ndarray:
        count = self.actions.size
        if weights.ndim != 2 or weights.shape[1] != count or not len(weights):
            raise ValueError(
                f"matrix must have the shape (rows, {count}), with a column for each component,"
                f" got {weights.shape}"
            )
        return weights


def mixture_warning(constraints: Iterable[Constraint], intervals: np.ndarray, mask: np.ndarray) -> str | None:
    """Why these constraints cannot be solved together once all their bounds bind, if that is so.

    The sets have the shapes (D, K, 2) and (D, K). Weights that come from a function tell nothing in advance,
    so their rows are left out.
    """
    known, parts = [each for each in constraints if each._weights_name in each._given], []
    if not known or not mask.any(1).all():
        return None
    for each in known:
        weights = each._given[each._weights_name]
        terms = np.full(len(weights), each.term_index, np.int8)
        least, most = row_ranges(intervals, mask, weights, terms)
        # A function's bound is taken to bind only just, so that it contradicts no other.
        inset = 1e-6 * (most - least)
        low, high = each._given.get("low", least + inset), each._given.get("high", most - inset)
        parts.append((weights, np.stack(np.broadcast_arrays(low, high, least)[:2], -1), terms))
    try:
        FeasibleSet.of_one(intervals, mask, *map(np.concatenate, zip(*parts, strict=True)))
    except ValueError as error:
        if isinstance(error, UnsolvableMixture):
            return f"a step at which all the bounds bind will raise an error, because {error}"
    return None


def _array(name: str, given: Any) -> np.ndarray:
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if array.dtype.kind in "biuf" or (array.dtype.kind == "O" and given is not None):
            return array.astype(np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be numbers, got {checks.shown(given)}")
