"""The transform that gives any environment the interval API."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, iterate

from ..spaces import has_sets
from ..support import checks
from .restriction import Context, Offer, Restriction, checked_rows
from .transform import Batch, Reports, Transform


class Restrict(Transform):
    """It applies one `Restriction` to each sub-environment. The wrapper keeps `infos` and `envs` current."""

    name, changes_action, belongs_to_policy = "RestrictActions", True, False
    flags = ("violation", "trapped")

    def check_inner(self) -> None:
        if has_sets(self.inner.observations):
            raise ValueError("RestrictActions cannot wrap an environment that already has the interval API")
        given = self.arguments
        self.restriction = Restriction(
            self.inner.observations,
            self.inner.actions,
            given["allowed"],
            given["max_intervals"],
            given.get("constraints", ()),
            given.pop("first_state", None),
        )
        given["constraints"] = self.restriction.constraints

    def continuous_actions(self) -> spaces.Box:
        return self.restriction.actions.box

    def configure(
        self, allowed: Callable[..., Any] | None, max_intervals: int, penalty: float, constraints: Any = ()
    ) -> None:
        restriction = self.restriction
        checked_rows(restriction.max_intervals, self.slots * self.components)
        self.penalty, self.dtype = checks.number("penalty", penalty), restriction.actions.dtype
        self.observation_space, self.action_space = restriction.observation_space, restriction.action_space
        self.steps = np.zeros(self.slots, np.int64)
        self.infos: Sequence[Mapping[str, Any]] = [{}] * self.slots
        self.envs: Sequence[Any] = [None] * self.slots
        self._batch_space = batch_space(self.inner.observations, self.slots)
        self._states: list[tuple[Batch, Offer]] = []

    def stack(self, observations: Sequence[Any]) -> list[Any]:
        return list(observations)

    def present(self, batch: Any, first: np.ndarray) -> Batch:
        self._states = self._observe(self._split(batch), range(self.slots), first)
        return self._show()

    def present_again(self, batch: Any, restarted: np.ndarray) -> Batch:
        each, slots = self._split(batch), np.flatnonzero(restarted).tolist()
        for slot, state in zip(
            slots, self._observe([each[at] for at in slots], slots, restarted[slots]), strict=True
        ):
            self._states[slot] = state
        return self._show()

    def observe(self, batch: list[Any], slots: np.ndarray, first: np.ndarray) -> Batch:
        return Transform.stack(self, [shown for shown, _ in self._observe(batch, slots.tolist(), first)])

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        rows = zip(self._states, actions.reshape(self.slots, -1), strict=True)
        results = [self.restriction.enforce(offer, action) for (_, offer), action in rows]
        executed, violation, trapped = map(np.array, zip(*results, strict=True))
        self.violation, self.trapped = violation & live, trapped & live
        return executed

    def to_inner(self, actions: np.ndarray) -> Any:
        return self.restriction.actions.unflatten(actions)

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        self.steps += live
        reports = {"violation": (self.violation, live), "trapped": (self.trapped, live)}
        return rewards - self.penalty * self.violation, reports

    def context(self, slot: int) -> Context:
        return {"step": self.steps.item(slot), "info": self.infos[slot], "env": self.envs[slot]}

    def _split(self, batch: Any) -> list[Any]:
        return batch if isinstance(batch, list) else list(iterate(self._batch_space, batch))

    def _observe(
        self, observations: list[Any], slots: Iterable[int], first: np.ndarray
    ) -> list[tuple[Batch, Offer]]:
        states = []
        for observation, slot, begins in zip(observations, slots, first.tolist(), strict=True):
            if begins:
                self.steps[slot] = 0
            states.append(self.restriction.observe(observation, self.context(slot)))
        return states

    def _show(self) -> Batch:
        shown = Transform.stack(self, [each for each, _ in self._states])
        self.mask = shown["interval_mask"]
        return {key: each.copy() for key, each in shown.items()} if self.slots == 1 else shown
