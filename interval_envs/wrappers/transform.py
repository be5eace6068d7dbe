"""What a wrapper does, on batches and apart from any environment.

The single wrapper, the vector wrapper and `evaluate(like=...)` all drive the same transform.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ..envs.infos import core_of
from ..envs.nesting import IntervalWrapper, foreign_layers, hiding_fault, may_mislead, units_fault
from ..intervals import batched
from ..spaces import bounds, components, has_constraints, has_sets, space_fault
from ..support import checks

Batch = dict[str, np.ndarray]
# For each info key, its values (an array, or a dict of arrays) and the sub-environments that have one.
Reports = dict[str, tuple[Any, np.ndarray]]


def trapped_reports(causes: Sequence[str | None], live: np.ndarray) -> Reports:
    """`trapped` for every step, and `trapped_by` only where there is a cause."""
    trapped = np.array([cause is not None for cause in causes]) & live
    reports: Reports = {"trapped": (trapped, live)}
    if trapped.any():
        reports["trapped_by"] = np.where(trapped, np.array(causes, object), None), trapped  # type: ignore[call-overload]
    return reports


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

    # Why another library's wrapper rules ours out, and the name of one that only might.
    fault: str | None = None
    suspect: str | None = None
    # Whether the intervals shown are known not to be those that govern.
    noisy: bool = False

    @classmethod
    def of(cls, env: Any, observations: Any, actions: Any) -> Inner:
        found = foreign_layers(env)
        suspect = next((type(layer).__name__ for layer in found if may_mislead(layer)), None)
        transforms: tuple[Transform, ...] = ()
        if not isinstance(found[-1], IntervalWrapper):
            core = core_of(found[-1]) if hasattr(found[-1], "unwrapped") else None
            noisy = core is not None and core.reported(0) is not None
        elif has_sets((nearest := found[-1].transform).inner.observations):
            transforms = (nearest, *nearest.inner.transforms)
            noisy = nearest.inner.noisy or nearest.name == "NoisyIntervals"
            suspect = suspect or (None if nearest.changes_action else nearest.inner.suspect)
        else:
            # What lies under the one that adds the interval API is part of a plain environment.
            transforms, noisy = (nearest,), False
        fault = units_fault(found) or hiding_fault(found)
        return cls(observations, actions, env.metadata, transforms, fault, suspect, noisy)

    def has(self, name: str) -> bool:
        return any(transform.name == name for transform in self.transforms)


class Transform:
    """Actions have the shape of the sets: (num_envs,), or (num_envs, D) with several components."""

    name: ClassVar[str]
    changes_action: ClassVar[bool] = False
    # Whether it is part of how a policy meets the task, rather than of the task or its records.
    belongs_to_policy: ClassVar[bool] = True
    # The truth values that it adds to each `info`.
    flags: ClassVar[tuple[str, ...]] = ()
    # Wrappers that it cannot stand outside of, each with the reason.
    not_outside: ClassVar[Mapping[str, str]] = {}
    # Whether it still does its job where constraints couple the components.
    honours_constraints: ClassVar[bool] = False

    # Release 0.1.0 named this argument, and that of `observe`, `slots`.
    def __init__(self, inner: Inner, slots: int, **arguments: Any) -> None:
        self.inner, self.num_envs, self.arguments = inner, slots, arguments
        self.observation_space, self.action_space = inner.observations, inner.actions
        self.check_inner()
        continuous = self.continuous_actions()
        self.components, (self.low, self.high) = components(continuous), bounds(continuous)
        self.ranges, self.every_env = np.column_stack([self.low, self.high]), np.arange(slots)
        # The dtype of the inner actions, and whether constraints couple their components.
        self.dtype, self.constrained = inner.actions.dtype, has_constraints(inner.observations)
        watches = self.changes_action and has_sets(inner.observations) and not inner.noisy
        self.suspect = inner.suspect if watches else None
        # An `executed_action` of ours from inside wins, being nearer to the environment.
        reported_inside = any(transform.changes_action for transform in inner.transforms)
        self.reports_action = self.changes_action and not reported_inside
        # The inner sets that govern the next action.
        self.intervals: np.ndarray = np.zeros(0)
        self.mask: np.ndarray = np.zeros(0)
        self.configure(**self.arguments)

    def check_inner(self) -> None:
        inner = self.inner
        for other, reason in {"FlattenIntervals": "it hides the intervals", **self.not_outside}.items():
            if inner.has(other):
                advice = "use it once" if other == self.name else f"put {self.name} inside it, or drop one"
                raise ValueError(f"{self.name} cannot wrap {other}: {reason}; {advice}")
        if inner.fault is not None:
            raise ValueError(f"{self.name} cannot wrap this environment: {inner.fault}")
        if has_constraints(inner.observations) and not self.honours_constraints:
            raise ValueError(
                f"{self.name} treats each component alone, so it cannot honour constraints: use"
                f" ProjectAction, or put SequentialActions inside {self.name}"
            )
        discrete = isinstance(inner.actions, spaces.Discrete | spaces.MultiDiscrete)
        if discrete and inner.has("DiscretizeAction") and has_sets(inner.observations):
            return
        fault = space_fault(inner.observations, inner.actions)
        if fault is not None:
            raise ValueError(f"{self.name} needs the interval API, which RestrictActions can add: {fault}")

    def continuous_actions(self) -> spaces.Box:
        """The actions in whose units the inner intervals are."""
        within = (self.inner.actions, *(transform.inner.actions for transform in self.inner.transforms))
        return next(each for each in within if isinstance(each, spaces.Box))

    def configure(self, *args: Any, **arguments: Any) -> None:
        """Check the arguments and set the outer spaces."""

    def seed(self, seeds: Sequence[int | None]) -> None:
        """Restart the random streams, if there are any."""

    def stack(self, observations: Sequence[Any]) -> Any:
        """Single inner observations as a batch."""
        if len(observations) == 1:
            return {key: np.asarray(value)[None] for key, value in observations[0].items()}
        return {key: np.array([each[key] for each in observations]) for key in observations[0]}

    def present(self, batch: Any, first: np.ndarray, renewed: Any = ...) -> Any:
        """`observe` for all sub-environments, remembering the sets that the next action meets.

        A reset may mark only some as `renewed`. The others must be shown what they were shown before.
        """
        self.intervals, self.mask = batch["intervals"].copy(), batch["interval_mask"].copy()
        return self.observe(batch, self.every_env, first)

    def observe(self, batch: Any, slots: np.ndarray, first: np.ndarray) -> Any:
        """What the sub-environments at the indices `slots` see. `first` marks the episodes that begin."""
        return batch

    def read(self, actions: Any, count: int | None) -> np.ndarray:
        """Outer actions, checked, and rounded as the environment would round them."""
        # The usual case of one environment is quick to check. A NaN fails the comparison.
        usual = count is None and type(actions) is np.ndarray and actions.dtype.char in "fd"
        if usual and actions.shape == (self.components,) and math.hypot(*actions.tolist()) < 1e30:
            return (actions if self.components == 1 else actions[None]).astype(np.float32)
        return np.clip(checks.actions(actions, count, self.components), -1e30, 1e30).astype(np.float32)

    def act(self, actions: np.ndarray, live: np.ndarray) -> np.ndarray:
        """The inner actions. Sub-environments that are not `live` will ignore theirs."""
        return actions

    def translate(self, actions: Any, count: int | None, live: np.ndarray) -> Any:
        """A wrapper's `read` and `act`, for `count` sub-environments, or for a single environment if None."""
        if not len(self.mask):
            raise ResetNeeded("call reset() before step()")
        if not self.changes_action:
            return actions
        inner = self.act(self.read(actions, count), live).astype(self.dtype)
        return inner.ravel() if count is None else inner.reshape(count, -1)

    def to_inner(self, actions: np.ndarray) -> Any:
        """Flat actions as a new value of the inner environment's own type."""
        return actions.copy()

    def conclude(
        self, rewards: np.ndarray, live: np.ndarray, ended: np.ndarray
    ) -> tuple[np.ndarray, Reports]:
        """After the inner step, and before its observation is presented."""
        return rewards, {}

    def around(self, policy: Callable[[Any], Any], batch: Batch) -> Any:
        """The inner actions of a policy that was trained outside this transform."""
        everyone = np.ones(self.num_envs, np.bool_)
        actions = policy(self.present(batch, everyone))
        return self.act(self.read(actions, self.num_envs), everyone) if self.changes_action else actions

    def audit(self, actions: np.ndarray, violated: np.ndarray) -> None:
        """Warn, once, if the environment took for a violation an action that its intervals did not forbid."""
        actions = actions.reshape(self.mask.shape[:-1])
        inside = batched.contains(self.intervals, self.mask, actions) | (self.mask[..., 0] == 0)
        if (violated & inside.reshape(self.num_envs, -1).all(1)).any():
            warnings.warn(
                f"{self.name} played an allowed action, yet it was a violation. Unless the intervals are"
                f" noisy, {self.suspect} changes the actions or the intervals but not both. Put it outside"
                " our wrappers; for other units, use NormalizeAction",
                stacklevel=3,
            )
            self.suspect = None

    def for_each_component(self, name: str, value: Any, check: Callable[[str, Any], float]) -> Any:
        """An argument that is one number, or with several components may be a list of them."""
        if self.components == 1 or not np.iterable(value) or isinstance(value, str):
            return check(name, value)
        if len(value := list(value)) != self.components:
            raise ValueError(f"{name} must be one number or {self.components}, got {checks.shown(value)}")
        return np.array([check(name, each) for each in value])

    def flat_sets(self, intervals: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the shapes (N, K, 2) and (N, K), as the compiled operations take them."""
        if self.components == 1:
            return intervals, mask
        return intervals.reshape(-1, *intervals.shape[-2:]), mask.reshape(-1, mask.shape[-1])

    def with_keys(self, **replaced: spaces.Space[Any]) -> spaces.Dict:
        return spaces.Dict({**self.inner.observations.spaces, **replaced})


class TransformWrapper(IntervalWrapper):
    """A wrapper names its transform in its class statement: `class ProjectAction(base, kind=Project)`."""

    _kind: ClassVar[type[Transform]]

    def __init_subclass__(cls, kind: type[Transform] | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if kind is not None:
            cls._kind = kind
