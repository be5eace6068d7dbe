"""The transform that gives any environment the interval API."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from .enforcing import Enforcer
from .restriction import Offer, Restriction
from .sets import checked_rows
from .transform import Batch, Reports, Transform, trapped_reports


class Restrict(Transform):
    """Applies one `Enforcer` to each sub-environment. The vector wrapper keeps `contexts` current."""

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
        self, allowed: Any, max_intervals: int, penalty: float, constraints: Any = (), **others: Any
    ) -> None:
        restriction, self.enforcer = self.restriction, Enforcer(self.restriction, penalty, **others)
        checked_rows(restriction.max_intervals, self.num_envs * self.components)
        self.dtype = restriction.actions.dtype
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
        enforcer, requests = self.enforcer, actions.reshape(self.num_envs, -1)
        self._decisions = [
            enforcer.decide(offer, request) if plays else enforcer.ignored(request)
            for (_, offer), request, plays in zip(self._states.values(), requests, live.tolist(), strict=True)
        ]
        return np.array([each.executed for each in self._decisions])

    def to_inner(self, actions: np.ndarray) -> Any:
        return self.restriction.actions.unflatten(actions)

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
