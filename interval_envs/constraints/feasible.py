"""The feasible actions of a batch of observations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..spaces import CONSTRAINT_KEYS, has_constraints
from . import nearest, preparing, sums
from .linear import LinearProgram

MAX_PIECES = 1_024
_MAX_TARGETS = 2**26
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
_MIXED = (
    "these constraints cannot be solved exactly together: {}. What can be solved is one SumWithin with any"
    " sets; any linear rows with one interval for each component; or any one-sided limits that one allowed"
    " action, such as all zeros, is the best for. Limits that share no component may be combined"
)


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
        self._prepare(intervals, mask, weights, bounds, terms)

    @classmethod
    def of_one(
        cls,
        intervals: np.ndarray,
        mask: np.ndarray,
        weights: np.ndarray,
        bounds: np.ndarray,
        terms: np.ndarray,
    ) -> FeasibleSet:
        """A batch of one, from arrays that are known to fit and that will not be changed.

        Args:
            intervals: Shape (D, K, 2).
            mask: Shape (D, K), or (K,) with one component.
            weights: Shape (R, D), float64.
            bounds: Shape (R, 2), float64.
            terms: Shape (R,), int8.

        Returns:
            The feasible set.
        """
        self = object.__new__(cls)
        self._prepare(
            intervals[None], mask.reshape(1, len(intervals), -1), weights[None], bounds[None], terms[None]
        )
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_programs": {}}

    def is_empty(self) -> np.ndarray:
        """Where no action is feasible.

        Returns:
            Truth values of shape (N,).
        """
        return self._empty.copy()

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
        chosen, (size, components) = np.array(chosen, np.float64, order="C"), self._counts.shape
        if chosen.ndim != 2 or len(chosen) != size or chosen.shape[1] >= components:
            raise ValueError(
                f"chosen must have {size} rows of fewer than {components} components, got {chosen.shape}"
            )
        turn = chosen.shape[1]
        out, found = np.zeros((size, *self._scratch.shape[1:])), np.zeros(size, np.int64)
        preparing.next_sets(*self._problems, chosen, out, found)
        for at in self._linear:
            if self._counts[at, turn] > 1:
                # No row that binds has this component.
                found[at] = self._own_set(at, turn, out)
            elif (span := self._program(at).span(chosen[at], self._dtype)) is not None:
                out[at, 0], found[at] = span, 1
        if not closest:
            out[self._empty] = found[self._empty] = 0
        elif not found.all():
            for at in np.flatnonzero(found == 0).tolist():
                found[at] = self._own_set(at, turn, out)
        width = max(int(found.max()), 1)
        return out[:, :width].astype(self._dtype), np.arange(width) < found[:, None]

    def contains(self, actions: Any) -> np.ndarray:
        """Which actions are feasible. A sum may miss its bound by what rounding to float32 explains.

        Args:
            actions: Shape (N, D).

        Returns:
            Truth values of shape (N,).
        """
        return self._repair(actions)[1]

    def nearest(self, actions: Any) -> np.ndarray:
        """The nearest feasible actions.

        Where the feasible set is convex, nearest is by Euclidean distance. Elsewhere each component takes its
        nearest value in turn. Where it is empty, the result misses the constraints as little as is known.

        Args:
            actions: Shape (N, D).

        Returns:
            Actions of the same shape. A feasible one is unchanged.
        """
        return self.enforce(actions)[0]

    def enforce(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        """`nearest` and `contains` in one pass.

        Args:
            actions: Shape (N, D).

        Returns:
            The nearest feasible actions, and which of the given ones were feasible.
        """
        repaired, inside = self._repair(actions)
        for at in self._linear:
            if not inside[at]:
                repaired[at] = self._nearest_by_programs(at, repaired[at])
        return repaired.astype(self._dtype), inside

    def _prepare(
        self,
        intervals: np.ndarray,
        mask: np.ndarray,
        weights: np.ndarray,
        bounds: np.ndarray,
        terms: np.ndarray,
    ) -> None:
        (size, components, own), count, single = mask.shape, terms.shape[1], intervals.dtype != _FLOAT64
        self._dtype, room = _FLOAT32 if single else _FLOAT64, 2
        given = (
            intervals.astype(_FLOAT64, order="C"),
            np.ascontiguousarray(mask, np.int8),
            weights,
            bounds,
            terms,
        )
        # The problems that take linear programs, and those programs.
        self._linear: list[int] = []
        self._programs: dict[int, LinearProgram] = {}
        # A row that is not linear can split an interval in two.
        own += np.count_nonzero(terms[0]) if size == 1 else np.count_nonzero(terms.any(0))
        self._sets, self._counts = np.empty((size, components, own, 2)), np.empty((size, components), int)
        self._weights, self._rows, self._spent = weights, np.empty((size, count, 4)), np.empty((count, 2))
        self._methods, self._empty = np.empty(size, np.int8), np.empty(size, np.bool_)
        pieces, reach = np.empty(weights.shape, int), np.empty((count, components, 2))
        while room <= MAX_PIECES and weights.size * room <= _MAX_TARGETS:
            targets, self._scratch = np.empty((*weights.shape, room, 2)), np.empty((2, 2 * (own + room), 2))
            results = self._sets, self._counts, self._rows, targets, pieces, self._methods, self._empty
            if preparing.prepare(*given, single, *results, reach, self._spent, self._scratch):
                solved = self._sets, self._counts, weights, self._rows, targets, pieces, self._methods
                self._problems = (*solved, single, self._spent, self._scratch)
                if np.count_nonzero(self._methods):
                    self._prepare_programs()
                return
            room *= 8
        if room > MAX_PIECES:
            raise ValueError(
                f"the sums that the components can reach split into more than {MAX_PIECES:,} pieces, which is"
                " the limit: widen the band between low and high, or give fewer components gaps"
            )
        raise ValueError(
            f"{size:,} observations of {count:,} rows, {components} components and {room} pieces are past the"
            f" limit of {_MAX_TARGETS:,} for their product: use a smaller batch"
        )

    def _prepare_programs(self) -> None:
        for at in np.flatnonzero(self._methods == sums.MIXED).tolist():
            binding = np.isfinite(self._rows[at, :, :2]).any(1)
            terms = sorted(
                {sums.TERMS[int(term)] for term in self._rows[at, binding, sums.TERM]} - {"linear"}
            )
            gaps = np.flatnonzero((self._counts[at] > 1) & self._weights[at, binding].any(0))
            cause = f"a term is {terms[0]!r}" if terms else f"component {gaps[0]} has several intervals"
            raise ValueError(_MIXED.format(f"their rows pull in different directions, and {cause}"))
        for at in np.flatnonzero(self._methods == sums.BY_PROGRAMS).tolist():
            program = self._program(at)
            # The solver's tolerance is a share of all that a row can reach.
            self._rows[at, :, sums.SIZE] = abs(self._weights[at]) @ program.scales
            if program.span(np.zeros(0), self._dtype) is None:
                self._methods[at], self._empty[at] = sums.HOPELESS, True
            else:
                self._linear.append(at)

    def _program(self, at: int) -> LinearProgram:
        if at not in self._programs:
            sets, counts, rows, weights = self._sets[at], self._counts[at], self._rows[at], self._weights[at]
            lower, upper = sets[:, 0, 0], sets[np.arange(len(counts)), counts - 1, 1]
            binding = np.isfinite(rows[:, :2]).any(1)
            self._programs[at] = LinearProgram(lower, upper, weights[binding], *rows[binding, :2].T)
        return self._programs[at]

    def _own_set(self, at: int, component: int, out: np.ndarray) -> int:
        count = self._counts[at, component]
        out[at, :count] = self._sets[at, component, :count]
        return int(count)

    def _repair(self, actions: Any) -> tuple[np.ndarray, np.ndarray]:
        repaired = np.array(actions, self._dtype).astype(np.float64, order="C")
        if repaired.shape != self._counts.shape:
            raise ValueError(f"the actions must have the shape {self._counts.shape}, got {repaired.shape}")
        inside = np.empty(len(repaired), np.bool_)
        work = np.zeros((5, repaired.shape[1])), np.empty(len(self._spent))
        if not nearest.repair(*self._problems, self._empty, repaired, inside, *work):
            raise ValueError("the actions must be finite")
        return repaired, inside

    def _nearest_by_programs(self, at: int, request: np.ndarray) -> np.ndarray:
        sets, counts, program = self._sets[at], self._counts[at], self._program(at)
        action = request.copy()
        if (counts == 1).all():
            action = program.project(request).astype(self._dtype).astype(np.float64)
            problem = sets, counts, self._weights[at], self._rows[at]
            if nearest.check(*problem, action, self._spent) == nearest.INSIDE:
                return action
        for turn, count in enumerate(counts.tolist()):
            span = program.span(action[:turn], self._dtype) if count == 1 else None
            pairs = sets[turn, :count] if span is None else np.array([span])
            near = np.clip(action[turn], pairs[:, 0], pairs[:, 1])
            action[turn] = near[abs(near - action[turn]).argmin()]
        return action
