"""The transform that gives any environment the interval API, and decides which action it receives."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from ..constraints import FeasibleSet, LevelWithin
from ..constraints.check import keeps_limits
from ..intervals import compiled
from ..intervals.rounding import padded
from ..support import checks
from ..support.calling import StateFunction
from .restriction import Offer, Restriction
from .sets import checked_rows
from .transform import Batch, Reports, Transform, trapped_reports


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


class Restrict(Transform):
    """`decide` keeps one action to its offer, and is all that the single and multi-agent wrappers need.

    The vector wrapper drives the methods on batches, and keeps `contexts` current.
    """

    name, changes_action, belongs_to_policy = "RestrictActions", True, False
    flags = ("violation", "trapped")

    def check_inner(self) -> None:
        """`first_state` gives an observation and its context, in case a matrix's size is unknown."""
        given, first_state = self.arguments, self.arguments.pop("first_state", None)
        limits = given["allowed"], given["max_intervals"], given.get("constraints", ())
        self.restriction = Restriction(self.inner.observations, self.inner.actions, *limits)
        given["constraints"] = self.restriction.constraints
        if unknown := [each for each in self.restriction.constraints if each.rows is None]:
            state = first_state()
            for each in unknown:
                each.numbers(*state)

    def continuous_actions(self) -> spaces.Box:
        return self.restriction.actions.box

    def configure(
        self,
        allowed: Any,
        max_intervals: int,
        penalty: float,
        constraints: Any = (),
        trapped_penalty: float = 0.0,
        fallback: Any = None,
    ) -> None:
        restriction, self.actions = self.restriction, self.restriction.actions
        checked_rows(restriction.max_intervals, self.num_envs * self.components)
        self.penalty = checks.number("penalty", penalty)
        self.trapped_penalty = checks.number("trapped_penalty", trapped_penalty)
        self.fallback = None if fallback is None else StateFunction("fallback", fallback)
        self.functions = restriction.functions + ([self.fallback] if self.fallback else [])
        self.dtype = self.actions.dtype
        self._is_float32 = self.dtype == np.float32 and np.float16 not in self.actions.dtypes
        self.observation_space, self.action_space = restriction.observation_space, restriction.action_space
        self.steps = np.zeros(self.num_envs, np.int64)
        self.contexts: Sequence[Mapping[str, Any]] = [{}] * self.num_envs
        self._batch_space = batch_space(self.inner.observations, self.num_envs)
        self._states: dict[int, tuple[Batch, Offer]] = {}

    def stack(self, observations: Sequence[Any]) -> list[Any]:
        return list(observations)

    def present(self, batch: Any, first: np.ndarray, renewed: Any = ...) -> Batch:
        observations, self.steps[first] = list(iterate(self._batch_space, batch)), 0
        for index in self.every_env[renewed].tolist():
            self._states[index] = self._observe(observations[index], index)
        shown = super().stack([each for each, _ in self._states.values()])
        self.mask = shown["interval_mask"]
        return {key: each.copy() for key, each in shown.items()} if self.num_envs == 1 else shown

    def observe(self, batch: list[Any], slots: np.ndarray, first: np.ndarray) -> Batch:
        return super().stack([shown for shown, _ in map(self._observe, batch, slots.tolist())])

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        requests = actions.reshape(self.num_envs, -1)
        self._decisions = [
            self.decide(offer, request) if plays else self.ignored(request)
            for (_, offer), request, plays in zip(self._states.values(), requests, live.tolist(), strict=True)
        ]
        return np.array([each.executed for each in self._decisions])

    def to_inner(self, actions: np.ndarray) -> Any:
        return self.actions.unflatten(actions)

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        self.steps += live
        violations = live & [each.violation for each in self._decisions]
        reports = trapped_reports([each.trapped_by for each in self._decisions], live)
        costs = live * [each.cost for each in self._decisions]
        return rewards - costs, {"violation": (violations, live), **reports}

    def _observe(self, observation: Any, index: int) -> tuple[Batch, Offer]:
        return self.restriction.observe(observation, {**self.contexts[index], "step": self.steps.item(index)})

    def check_context(self, offered: Iterable[str], advice: str = "") -> None:
        for function in self.functions:
            for name in function.needs.difference(offered):
                raise ValueError(f"{function.name} asks for {name!r}, which this wrapper cannot give{advice}")

    def ignored(self, request: np.ndarray) -> Decision:
        """For a step that only restarts the episode, in which the environment ignores the action."""
        return Decision(request.clip(self.actions.low, self.actions.high).astype(self.dtype))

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
        limits = (*padded(offer.sets), *offer.rows)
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
                return rounded.astype(self.dtype)
        return None

    def _trapped(
        self, offer: Offer, request: np.ndarray, feasible: FeasibleSet | None, violation: bool = False
    ) -> Decision:
        if self.fallback is not None:
            chosen = self.fallback(offer.observation, offer.context)
            executed = self.actions.flatten("fallback's action", chosen)
        else:
            values = self._least_harmful(offer, request.astype(np.float64), feasible)
            values = np.where(self.actions.whole, values.round(), values).clip(*np.transpose(offer.ranges))
            executed = values.astype(self.dtype)
        cost = self.trapped_penalty + self.penalty * violation
        return Decision(executed, violation, self._cause(offer, feasible), cost)

    def _least_harmful(self, offer: Offer, values: np.ndarray, feasible: FeasibleSet | None) -> np.ndarray:
        """A store that cannot be kept is pulled toward safety, as far as the other limits let it be."""
        sets = offer.sets.copy()
        for store in self.restriction.narrowing:
            if offer.given[at := store.component] and not sets[at]:
                sets[at], values[at] = store.best_effort(offer.observation, offer.context, offer.given[at])
        if feasible is not None:
            feasible = feasible if sets == offer.sets else FeasibleSet.of_one(*padded(sets), *offer.rows)
            values = feasible.nearest(values[None])[0].astype(np.float64)
        compiled.project(*padded(sets), values)
        return values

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
