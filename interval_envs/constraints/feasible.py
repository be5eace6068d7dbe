"""The feasible actions of a batch of observations."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..intervals.compiled import nearest_in
from ..spaces import CONSTRAINT_KEYS, has_constraints
from ..support import checks
from . import explaining, nearest, preparing, sums
from .check import keeps_limits
from .linear import LinearRows
from .pieces import MAX_PIECES, TOO_MANY_PIECES
from .problem import Limits, Method, Problem
from .rows import ABS, LINEAR, TERMS

_MAX_TARGETS = 2**26
# For how many pieces each target gets room. Most need few, so the least is tried first.
_ROOMS = (2, 16, 128, MAX_PIECES)
_LARGEST = float(np.finfo(np.float32).max)
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


class UnsolvableMixture(ValueError):
    """The constraints are of no kind that is solved exactly."""


class FeasibleSet:
    """The actions that a batch of observations allows: each component's own set, and any constraints.

    It reads only the observations, so a policy can use it far from the environment.

    Args:
        observation: A batch of N observations of an environment with the interval API.

    Raises:
        ValueError: If the constraints cannot be solved exactly, or split a sum into more than 1,024 pieces.
    """

    def __init__(self, observation: Mapping[str, Any]) -> None:
        intervals, mask = np.asarray(observation["intervals"]), np.asarray(observation["interval_mask"])
        if intervals.ndim == 3:
            intervals, mask = intervals[:, None], mask[:, None]
        size, components = mask.shape[:2]
        numbers = np.zeros((size, 1, components)), np.zeros((size, 1, 2)), np.zeros((size, 1))
        if has_constraints(observation):
            numbers = tuple(observation[key] for key in CONSTRAINT_KEYS)
        weights, bounds = (np.array(each, np.float64, order="C") for each in numbers[:2])
        terms = np.array(numbers[2], np.int8, order="C")
        if (
            terms.ndim != 2
            or (weights.shape, bounds.shape) != ((size, terms.shape[1], components), (*terms.shape, 2))
            or intervals.shape != (*mask.shape, 2)
        ):
            shapes = {key: np.shape(value) for key, value in observation.items()}
            raise ValueError(f"FeasibleSet takes a batch of observations, but got the shapes {shapes}")
        if not np.isfinite(weights).all() or np.isnan(bounds).any() or (terms & ~3).any():
            raise ValueError(
                "constraint_weights must be finite, constraint_bounds must not be NaN, and constraint_terms"
                " must be 0 to 3"
            )
        if np.isinf(intervals).any():
            intervals = intervals.clip(-_LARGEST, _LARGEST)
        self._prepare((intervals, mask, weights, bounds, terms))

    @classmethod
    def of_one(
        cls,
        intervals: np.ndarray,
        mask: np.ndarray,
        weights: np.ndarray,
        bounds: np.ndarray,
        terms: np.ndarray,
    ) -> FeasibleSet:
        """A batch of one, from C-ordered arrays that fit, and that will not be changed.

        Args:
            intervals: Shape (D, K, 2).
            mask: Shape (D, K), or (K,) with one component.
            weights: Shape (R, D), float64.
            bounds: Shape (R, 2), float64.
            terms: Shape (R,), int8.
        """
        self = object.__new__(cls)
        mask = mask.reshape(1, len(intervals), -1)
        self._prepare((intervals[None], mask, weights[None], bounds[None], terms[None]))
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_programs": {}}

    def is_empty(self) -> np.ndarray:
        """Where no action is feasible, of shape (N,)."""
        return self._problems.empty.copy()

    def why_empty(self, index: int = 0) -> str:
        """A sentence that names the component or the rows that leave an observation no action, or else "".

        Args:
            index: Which observation of the batch. Components and rows are counted from 0 too.
        """
        if not self._problems.empty[index]:
            return ""
        intervals, mask, *numbers = self._limits(index)
        intervals = intervals.astype(self._dtype)

        def is_empty(rows: list[int]) -> bool:
            try:
                return FeasibleSet.of_one(intervals, mask, *(each[rows] for each in numbers)).is_empty()[0]
            except ValueError:
                return False

        return explaining.why_empty(self._limits(index), is_empty)

    def next_intervals(self, chosen: Any, closest: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The values of the next component from which the later ones can complete a feasible action.

        Args:
            chosen: The earlier components, of shape (N, j), each from the set that was offered for it.
            closest: Where nothing is feasible, offer what misses the constraints least, or else the
                component's own set. Otherwise the set is empty there.

        Returns:
            The intervals of component j, of shape (N, P, 2), and their mask, of shape (N, P). P is as large
            as this batch needs.
        """
        chosen, (size, components) = np.array(chosen, np.float64, order="C"), self._problems.counts.shape
        if chosen.ndim != 2 or len(chosen) != size or chosen.shape[1] >= components:
            raise ValueError(
                f"chosen must have {size} rows of fewer than {components} components, got {chosen.shape}"
            )
        turn, (out, found) = chosen.shape[1], self._offers(chosen)
        for at in self._linear:
            pairs = self._offer_by_programs(at, chosen[at])
            out[at, : len(pairs)], found[at] = pairs, len(pairs)
        if not closest:
            out[self._problems.empty] = found[self._problems.empty] = 0
        elif not found.all():
            for at in np.flatnonzero(found == 0).tolist():
                pairs = self._own_set(at, turn)
                out[at, : len(pairs)], found[at] = pairs, len(pairs)
        width = int(found.max(initial=1))
        return out[:, :width].astype(self._dtype), np.arange(width) < found[:, None]

    def contains(self, actions: Any) -> np.ndarray:
        """Which of the actions, of shape (N, D), are feasible. A sum may miss its bound by rounding."""
        return self._repair(self._read(actions))[0]

    def nearest(self, actions: Any) -> np.ndarray:
        """The nearest feasible actions, each checked against the limits in float64.

        Where the feasible set is convex, nearest is by Euclidean distance. Elsewhere each component takes its
        nearest value in turn, but a near miss keeps each in its nearest interval. Where the set is empty, the
        result misses the constraints as little as is known.

        Args:
            actions: Shape (N, D).

        Raises:
            RuntimeError: If no solver finds an action that passes the check.
        """
        return self.enforce(actions)[0]

    def nearest_row_by_row(self, actions: Any) -> np.ndarray:
        """`nearest` as an exported graph computes it.

        They differ only under convex one-sided limits that share components. There this projects onto each
        row alone, and each component takes its furthest move.
        """
        moved = self._read(actions)
        if self._given[2].shape[1] > 1:
            nearest.project_row_by_row(self._batch, moved)
        return self.nearest(moved)

    def enforce(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        """What `nearest` and `contains` return, in one pass."""
        repaired = self._read(actions)
        inside, left = self._repair(repaired)
        for at, way in left:
            answers = self._answers(at, repaired[at], way, inside[at])
            answer = next((each for each in answers if each is not None and self._passes(at, each)), None)
            if answer is None:
                raise RuntimeError(
                    f"no solver found an action near {checks.shown(repaired[at].tolist())} that keeps every"
                    " limit, though the limits seem to allow one. Rows that nearly contradict each other can"
                    " cause this: widen their bounds a little, or leave out those that the others imply"
                )
            repaired[at] = answer
        return repaired.astype(self._dtype), inside

    @property
    def search(self) -> str | None:
        """What the offers take, if the rows of any observation pull against each other."""
        if self._linear:
            return "linear programs"
        return "a search through their nested sums" if self._trees else None

    def _prepare(self, given: Limits) -> None:
        intervals, mask, weights, bounds, terms = given
        single, mask = intervals.dtype != _FLOAT64, mask.astype(np.int8, order="C")
        self._dtype = _FLOAT32 if single else _FLOAT64
        self._given: Limits = intervals.astype(_FLOAT64, order="C"), mask, weights, bounds, terms
        for room in _ROOMS:
            if weights.size * room > _MAX_TARGETS:
                size, count, components = weights.shape
                raise ValueError(
                    f"{size:,} observations of {count:,} rows, {components} components and {room} pieces are"
                    f" past the limit of {_MAX_TARGETS:,} for their product: use a smaller batch"
                )
            self._batch = preparing.prepare(self._given, single, room)
            self._problems = problems = Problem(*self._batch)
            if Method.NO_ROOM not in (methods := problems.method.tobytes()):
                break
        else:
            raise ValueError(TOO_MANY_PIECES)
        self._width, self._trees = problems.sets.shape[2], Method.BY_TREE in methods or None
        # The problems that take linear programs, and the linear rows of any that have needed them.
        self._linear: list[int] = []
        self._programs: dict[int, LinearRows] = {}
        if self._trees:
            _, found = self._offers(np.zeros((len(methods), 0)))
            problems.empty[(found == 0) & (problems.method == Method.BY_TREE.value)] = True
        if Method.MIXED in methods:
            raise UnsolvableMixture(_why_mixed(self._problem(methods.index(Method.MIXED))))
        for at in range(len(methods)) if Method.BY_PROGRAMS in methods else ():
            if methods[at] == Method.BY_PROGRAMS:
                program = self._program(at)
                if program.nearest(program.smallest) is None and program.vertex() is None:
                    problems.method[at], problems.empty[at] = Method.HOPELESS, True
                else:
                    self._linear.append(at)

    def _offers(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The intervals that compiled code offers, and their counts."""
        while True:
            out = np.zeros((len(chosen), self._width, 2))
            found = sums.next_sets(self._batch, self._trees, chosen, out)
            if (most := int(found.max(initial=0))) <= out.shape[1]:
                return out, found
            self._width = most

    def _offer_by_programs(self, at: int, chosen: np.ndarray) -> np.ndarray:
        # No row that binds has a component with gaps.
        if len(own := self._own_set(at, len(chosen))) > 1:
            return own
        span = self._program(at).span(chosen)
        return own[:0] if span is None else np.array([span])

    def _limits(self, at: int) -> Limits:
        intervals, mask, weights, bounds, terms = self._given
        return intervals[at], mask[at], weights[at], bounds[at], terms[at]

    def _problem(self, at: int) -> Problem:
        return Problem(*(each[at] for each in self._batch))

    def _own_set(self, at: int, component: int) -> np.ndarray:
        return self._problems.sets[at, component, : self._problems.counts[at, component]]

    def _program(self, at: int) -> LinearRows:
        if at not in self._programs:
            problem = self._problem(at)
            ends, (weights, bounds, kinds) = problem.sets[:, 0].T, _binding(problem)
            # No such row has a term that bends within its component's set.
            if kinds.any():
                negative, kinds = weights * ends.sum(0) < 0, kinds[:, None]
                weights = np.where(negative & (kinds != LINEAR), -weights * (kinds == ABS), weights)
            passes = functools.partial(keeps_limits, *self._limits(at))
            self._programs[at] = LinearRows(ends, weights, bounds, self._dtype, passes)
        return self._programs[at]

    def _read(self, actions: Any) -> np.ndarray:
        read = np.array(actions, self._dtype).astype(np.float64, order="C")
        if read.shape != (shape := self._problems.counts.shape):
            raise ValueError(f"the actions must have the shape {shape}, got {read.shape}")
        return read

    def _repair(self, actions: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int]]]:
        """Which actions were feasible, and (index, way to try) for each that is not yet replaced."""
        inside, left = np.empty(len(actions), np.bool_), np.zeros(len(actions), np.int8)
        unfinished = nearest.repair(self._given, self._batch, self._trees, actions, inside, left)
        return inside, [(at, way) for at, way in enumerate(left.tolist()) if way] if unfinished else []

    def _passes(self, at: int, action: np.ndarray) -> bool:
        return keeps_limits(*self._limits(at), action)

    def _answers(self, at: int, request: np.ndarray, left: int, inside: bool) -> Iterator[np.ndarray | None]:
        """The best way to replace a request that compiled code has left, and then ever safer ones."""
        by_programs = self._problems.method.item(at) == Method.BY_PROGRAMS
        if left == nearest.NEAR_MISS:
            yield self._near_miss(at, request)
        if left == nearest.QUADRATIC and (projected := self._program(at).nearest(request)) is not None:
            # Targets take back what rounding to float32 has put past an inequality.
            yield None if by_programs else self._in_order(at, projected)
            yield projected
        yield request if inside else None
        yield self._in_order(at, request)
        # Small terms leave rounding the least to do.
        yield self._in_order(at, np.zeros(len(request)))
        if by_programs:
            program = self._program(at)
            yield program.nearest(program.smallest)
            yield None if (vertex := program.vertex()) is None else program.nearest(vertex)

    def _near_miss(self, at: int, request: np.ndarray) -> np.ndarray | None:
        boxes = np.empty((2, len(request)))
        nearest.near_boxes(self._problem(at), request, boxes)
        sets, mask = boxes.T[:, None].astype(self._dtype), np.ones(len(request), np.int8)
        try:
            near = FeasibleSet.of_one(sets, mask, *self._limits(at)[2:])
        except UnsolvableMixture:
            return None
        return None if near._problems.empty[0] else near._in_order(0, request)

    def _in_order(self, at: int, request: np.ndarray) -> np.ndarray:
        action, one = request.copy(), slice(at, at + 1)
        if self._problems.method.item(at) != Method.BY_PROGRAMS:
            given, batch = (tuple(each[one] for each in arrays) for arrays in (self._given, self._batch))
            inside, left = np.empty(1, np.bool_), np.full(1, nearest.IN_ORDER, np.int8)
            nearest.repair(given, batch, self._trees, action[None], inside, left)
            return action
        for turn in range(len(action)):
            pairs = self._offer_by_programs(at, action[:turn])
            action[turn] = nearest_in(pairs if len(pairs) else self._own_set(at, turn), action[turn])
        return action


def _binding(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights, the bounds, of shape (2, R), and the terms of the rows that can bind."""
    bounds = np.array([problem.rows["low"], problem.rows["high"]])
    binds = np.isfinite(bounds).any(0)
    return problem.weights[binds], bounds[:, binds], problem.rows["kind"][binds]


def _why_mixed(problem: Problem) -> str:
    weights, _, kinds = _binding(problem)
    terms = sorted(TERMS[kind] for kind in kinds if kind != LINEAR)
    gaps = np.flatnonzero((problem.counts > 1) & weights.any(0))
    cause = f"a term is {terms[0]!r}" if terms else f"component {gaps[0]} has several intervals"
    return (
        "these constraints cannot be solved exactly together: their rows pull in different directions, and"
        f" {cause}. What can be solved is one SumWithin or nested linear sums, with any sets; any linear rows"
        " with one interval for each component; or any one-sided limits that one allowed action, such as all"
        " zeros, is the best for"
    )
