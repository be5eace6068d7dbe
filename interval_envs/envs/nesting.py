"""Looking through the wrappers and containers around an environment."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import gymnasium as gym
import numpy as np

from ..spaces import has_sets, space_fault

WRAPPERS = (gym.Wrapper, gym.vector.VectorWrapper)
ENVIRONMENTS = (gym.Env, gym.vector.VectorEnv)
ACTION_WRAPPERS = (gym.ActionWrapper, gym.vector.VectorActionWrapper)
OBSERVATION_WRAPPERS = (gym.ObservationWrapper, gym.vector.VectorObservationWrapper)
# Gymnasium's that play one action several times. By name, since not every version has both.
REPEATING = {"MaxAndSkipObservation", "RepeatAction"}
_FUNCTION_WRAPPERS = (
    gym.wrappers.TransformAction,
    gym.wrappers.vector.TransformAction,
    gym.wrappers.vector.VectorizeTransformAction,
)


class IntervalWrapper:
    """Marks this package's wrappers, single and vector."""

    transform: Any


def single_spaces(layer: Any) -> tuple[Any, Any]:
    """The observation and action space of one environment, also where the layer has many."""
    prefix = "single_" if isinstance(layer, gym.vector.VectorEnv) else ""
    return getattr(layer, f"{prefix}observation_space", None), getattr(layer, f"{prefix}action_space", None)


def descend(env: Any) -> Iterator[Any]:
    """`env` and all that it is made of, outermost first. A container stands for its first environment."""
    seen: list[Any] = []
    while env is not None and not any(env is each for each in seen):
        yield env
        seen.append(env)
        env = _inside(env)


def foreign_layers(env: Any) -> list[Any]:
    """`descend`, down to the first wrapper of ours, which has checked what lies under it."""
    found = []
    for layer in descend(env):
        found.append(layer)
        if isinstance(layer, IntervalWrapper):
            break
    return found


def units_fault(layers: Sequence[Any]) -> str | None:
    """Names the one of these `foreign_layers` that gives actions other units than the intervals have."""
    shown = single_spaces(layers[0])[0]
    if not has_sets(shown):
        return None
    for layer, inner in pairwise(layers):
        observations, actions = single_spaces(inner)
        if not has_sets(observations) or observations["intervals"] != shown["intervals"]:
            break
        # Whatever rewrites observations has a `reset` of its own, and may have brought the intervals along.
        if type(layer).reset in (gym.Wrapper.reset, gym.vector.VectorWrapper.reset) and (
            single_spaces(layer)[1] != actions or _maps_actions(layer)
        ):
            return (
                f"{type(layer).__name__} changes the actions but not the intervals, which then no longer say"
                " what is allowed. Put it outside our wrappers, or use NormalizeAction, which changes both"
            )
    return None


def hiding_fault(layers: Sequence[Any]) -> str | None:
    """Names the one of these `foreign_layers` that takes the interval API away."""
    for layer, inner in pairwise(layers):
        name, (observations, actions) = type(layer).__name__, single_spaces(inner)
        if not space_fault(observations, actions) and (
            fault := space_fault(single_spaces(layer)[0], actions)
        ):
            return f"{name} hides the interval API ({fault}); put it outside our wrappers"
    return None


def may_mislead(layer: Any) -> bool:
    """Whether a wrapper might make the intervals untrue, though its spaces do not show it."""
    kind = type(layer)
    if isinstance(layer, IntervalWrapper) or not isinstance(layer, WRAPPERS):
        return False
    return (
        isinstance(layer, ACTION_WRAPPERS + OBSERVATION_WRAPPERS)
        or kind.__name__ in REPEATING
        or not kind.__module__.startswith(("gymnasium.", "interval_envs."))
    )


def _inside(layer: Any) -> Any:
    if isinstance(layer, WRAPPERS):
        return layer.env
    if isinstance(layer, gym.vector.SyncVectorEnv):
        return layer.envs[0]
    if isinstance(layer, gym.vector.AsyncVectorEnv):
        # Its own environments live in other processes.
        twin = layer.env_fns[0]()
        twin.close()
        return twin
    for value in getattr(layer, "__dict__", {}).values():
        held = value[0] if isinstance(value, list | tuple) and value else value
        if not isinstance(held, ENVIRONMENTS) and not hasattr(type(held), "step_wait"):
            continue
        # An environment that shows other spaces than one it holds is a task of its own, not a container.
        if not isinstance(layer, ENVIRONMENTS) or single_spaces(held) == single_spaces(layer):
            return held
    return None


def _maps_actions(layer: Any) -> bool:
    """Whether one of Gymnasium's wrappers applies a fixed function that moves actions of its range."""
    space = layer.action_space
    if (
        type(layer) not in _FUNCTION_WRAPPERS
        or not isinstance(space, gym.spaces.Box)
        or not space.is_bounded()
    ):
        return False
    apply = layer.action if isinstance(layer, gym.ActionWrapper) else layer.actions
    probe = (space.low + 0.3 * (space.high - space.low)).astype(space.dtype)
    first, second = np.array(apply(probe.copy())), np.array(apply(probe.copy()))
    return np.array_equal(first, second) and not np.allclose(first, probe, atol=0)
