"""What a wrapper does, on batches and apart from any environment.

The single wrapper, the vector wrapper and `evaluate(like=...)` all drive the same transform.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from ..spaces import KEYS, is_bounded_scalar, space_fault
from ..support import checks

Batch = dict[str, np.ndarray]
# For each info key, its values (an array, or a dict of arrays) and the slots that have one.
Reports = dict[str, tuple[Any, np.ndarray]]


def layers(env: Any) -> Iterator[Any]:
    """The environment's wrappers, outermost first."""
    while env is not env.unwrapped:
        yield env
        env = env.env


@dataclass(frozen=True)
class Inner:
    """What a transform is put around."""

    observations: Any
    actions: Any
    metadata: Mapping[str, Any]
    transforms: tuple[Transform, ...]

    @classmethod
    def of(cls, env: Any, observations: Any, actions: Any) -> Inner:
        found = (vars(layer).get("transform") for layer in layers(env))
        return cls(
            observations, actions, env.metadata, tuple(each for each in found if isinstance(each, Transform))
        )

    def has(self, name: str) -> bool:
        return any(transform.name == name for transform in self.transforms)


class Transform:
    name: ClassVar[str]
    changes_action: ClassVar[bool] = False
    # Whether it is part of how a policy meets the task, rather than of the task or its records.
    belongs_to_policy: ClassVar[bool] = True
    # Wrappers that it cannot stand outside of, each with the reason.
    not_outside: ClassVar[Mapping[str, str]] = {}

    def __init__(self, inner: Inner, slots: int, **arguments: Any) -> None:
        self.inner, self.slots, self.arguments = inner, slots, arguments
        self.observation_space, self.action_space = inner.observations, inner.actions
        self.check_inner()
        if is_bounded_scalar(inner.actions):
            self.low, self.high = float(inner.actions.low[0]), float(inner.actions.high[0])
        else:
            self.low, self.high = inner.transforms[0].low, inner.transforms[0].high
        # The inner sets that govern the next action.
        self.intervals: np.ndarray = np.zeros(0)
        self.mask: np.ndarray = np.zeros(0)
        self.configure(**arguments)

    def check_inner(self) -> None:
        inner = self.inner
        for other, reason in {"FlattenIntervals": "it hides the intervals", **self.not_outside}.items():
            if inner.has(other):
                advice = "use it once" if other == self.name else f"put {self.name} inside it, or drop one"
                raise ValueError(f"{self.name} cannot wrap {other}: {reason}; {advice}")
        if inner.has("DiscretizeAction") and KEYS[1] in getattr(inner.observations, "spaces", ()):
            return
        fault = space_fault(inner.observations, inner.actions)
        if fault is not None:
            raise ValueError(f"{self.name} needs the interval API, which RestrictActions can add: {fault}")

    def configure(self, *args: Any, **arguments: Any) -> None:
        """Check the arguments and set the outer spaces."""

    def seed(self, seeds: Sequence[int | None]) -> None:
        """Restart the random streams, if there are any."""

    def stack(self, observations: Sequence[Any]) -> Any:
        """Single inner observations as a batch."""
        return {key: np.stack([each[key] for each in observations]) for key in observations[0]}

    def present(self, batch: Any, first: np.ndarray) -> Any:
        """`observe` for all slots, remembering the sets that the next action meets."""
        self.intervals, self.mask = batch["intervals"].copy(), batch["interval_mask"].copy()
        return self.observe(batch, np.arange(self.slots), first)

    def observe(self, batch: Any, slots: np.ndarray, first: np.ndarray) -> Any:
        """What `slots` are shown. `first` marks the observations that begin an episode."""
        return batch

    def read(self, actions: Any, count: int | None) -> np.ndarray:
        """Outer actions, checked and flat, and rounded as the environment would round them."""
        return np.clip(checks.actions(actions, count), -1e30, 1e30).astype(np.float32)

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        """The inner actions. Slots that are not `live` will ignore theirs."""
        return actions

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        """After the inner step, and before its observation is presented."""
        return rewards, {}

    def with_keys(self, **replaced: spaces.Space[Any]) -> spaces.Dict:
        return spaces.Dict({**self.inner.observations.spaces, **replaced})
