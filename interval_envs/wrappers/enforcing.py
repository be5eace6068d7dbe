"""Deciding which action an environment receives. The single, vector and multi-agent wrappers share this."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..constraints import FeasibleSet, LevelWithin
from ..constraints.check import keeps_limits
from ..intervals import compiled
from ..support import checks
from ..support.calling import StateFunction
from .restriction import Offer, Restriction


@dataclass(slots=True)
class Decision:
    # The flat action, in the environment's dtype.
    executed: np.ndarray
    violation: bool = False
    trapped_by: str | None = None
    # What is taken from the step's reward.
    cost: float = 0.0

    def added_to(self, info: dict[str, Any]) -> dict[str, Any]:
        info = {**info, "executed_action": self.executed, "violation": self.violation, "trapped": False}
        return info if self.trapped_by is None else {**info, "trapped": True, "trapped_by": self.trapped_by}


class Enforcer:
    """Keeps each action to what a `Restriction` has offered. It keeps nothing of an episode."""

    def __init__(
        self, restriction: Restriction, penalty: float, trapped_penalty: float = 0.0, fallback: Any = None
    ) -> None:
        self.restriction, self.actions = restriction, restriction.actions
        self.penalty = checks.number("penalty", penalty)
        self.trapped_penalty = checks.number("trapped_penalty", trapped_penalty)
        self.fallback = None if fallback is None else StateFunction("fallback", fallback)
        self.functions = restriction.functions + ([self.fallback] if self.fallback else [])
        self._is_float32 = self.actions.dtype == np.float32 and np.float16 not in self.actions.dtypes

    def check_context(self, offered: Iterable[str], advice: str = "") -> None:
        for function in self.functions:
            for name in function.needs.difference(offered):
                raise ValueError(f"{function.name} asks for {name!r}, which this wrapper cannot give{advice}")

    def ignored(self, request: np.ndarray) -> Decision:
        """For a step that only restarts the episode, in which the environment ignores the action."""
        return Decision(request.clip(self.actions.low, self.actions.high).astype(self.actions.dtype))

    def decide(self, offer: Offer, request: np.ndarray) -> Decision:
        """The request is a float32 array of shape (D,), which becomes the decision's own."""
        intervals, mask, feasible = offer.intervals, offer.mask, offer.feasible
        if feasible is not None and len(request) > 1:
            nearest, inside = feasible.enforce(request[None])
            executed, violation, checked = nearest[0], not inside.item(), True
            if violation and feasible.is_empty().item():
                return self._trapped(offer, request, feasible)
        else:
            weights, bounds, terms = offer.rows
            executed, checked = request, keeps_limits(intervals, mask, weights, bounds, terms, request)
            if violation := not checked:
                compiled.project(intervals, mask, executed := request.copy())
                if not all(offer.sets) or not mask.item(0):
                    # The other components must still keep to their sets.
                    return self._trapped(offer, request, feasible, bool((executed != request).any()))
                checked = keeps_limits(intervals, mask, weights, bounds, terms, executed)
        if checked and self._is_float32:
            return Decision(executed, violation, None, self.penalty * violation)
        return self._in_own_precision(offer, executed, violation)

    def _in_own_precision(self, offer: Offer, action: np.ndarray, violation: bool) -> Decision:
        """An observation shows float32 ends, but the environment must receive an action within the user's."""
        limits = (*_in_float64(offer), *offer.rows)
        values = action.astype(np.float64)
        compiled.project(limits[0], limits[1], values)
        if (executed := self._rounded(values, limits)) is None and offer.feasible is not None:
            if (feasible := FeasibleSet.of_one(*limits)).is_empty().item():
                return self._trapped(offer, action, feasible)
            executed = self._rounded(feasible.nearest(values[None])[0], limits)
        if executed is None:
            raise RuntimeError(
                f"the action {values.tolist()} breaks a limit once it is rounded to fit {self.actions.space},"
                " so it was not executed. Give the action space a dtype with more precision"
            )
        return Decision(executed, violation, None, self.penalty * violation)

    def _rounded(self, values: np.ndarray, limits: tuple[np.ndarray, ...]) -> np.ndarray | None:
        """The first rounding to the components' dtypes that passes: to the nearest, to zero, down or up."""
        dtypes, (intervals, mask, weights, bounds, terms) = self.actions.dtypes, limits
        near = np.array(
            [dtype.type(value) for dtype, value in zip(dtypes, values.tolist(), strict=True)], float
        )
        for goal in (None, 0, -np.inf, np.inf):
            rounded = near.copy()
            if goal is not None:
                for at in np.flatnonzero((near != values) & ((near < values) == (values < goal))):
                    rounded[at] = np.nextafter(dtypes[at].type(near[at]), dtypes[at].type(goal))
            if keeps_limits(intervals, mask, weights, bounds, terms, rounded):
                return rounded.astype(self.actions.dtype)
        return None

    def _trapped(
        self, offer: Offer, request: np.ndarray, feasible: FeasibleSet | None, violation: bool = False
    ) -> Decision:
        if self.fallback is not None:
            executed = self.actions.flatten(
                "fallback's action", self.fallback(offer.observation, offer.context)
            )
        else:
            values = (request if feasible is None else feasible.nearest(request[None])[0]).astype(np.float64)
            compiled.project(*_in_float64(offer), values)
            values = np.where(self.actions.whole, values.round(), values).clip(*np.transpose(offer.ranges))
            executed = values.astype(self.actions.dtype)
        cost = self.trapped_penalty + self.penalty * violation
        return Decision(executed, violation, self._cause(offer, feasible), cost)

    def _cause(self, offer: Offer, feasible: FeasibleSet | None) -> str:
        if not all(offer.given):
            component = offer.given.index([])
            low, high = offer.ranges[component]
            return f"component {component} has no allowed value in its range of {low:g} to {high:g}"
        for each in self.restriction.constraints:
            if isinstance(each, LevelWithin):  # noqa: SIM102
                if cause := each.why_trapped(offer.observation, offer.context, offer.given):
                    return cause
        if not all(offer.sets):
            return f"no value of component {offer.sets.index([])} keeps every LevelWithin on it"
        assert feasible is not None
        return feasible.why_empty()


def _in_float64(offer: Offer) -> tuple[np.ndarray, np.ndarray]:
    counts = np.array([len(pairs) for pairs in offer.sets])
    mask = np.arange(max(counts.max(), 1)) < counts[:, None]
    intervals = np.zeros((*mask.shape, 2))
    intervals[mask] = np.reshape([pair for pairs in offer.sets for pair in pairs], (-1, 2))
    return intervals, mask.astype(np.int8)
