"""Telling an author which rule of the interval API their environment breaks."""

import copy
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import gymnasium as gym
import numpy as np

from .constraints import FeasibleSet
from .envs import old_api
from .envs.infos import core_of
from .envs.nesting import foreign_layers, units_fault
from .envs.threads import range_fault
from .intervals import IntervalSet, allowed
from .spaces import CONSTRAINT_KEYS, KEYS, components, has_constraints, space_fault

_ACTION_FORMS: dict[str, Any] = {
    "a float32 array": lambda values: np.array(values, np.float32),
    "a float64 array": lambda values: np.array(values, np.float64),
    "a list": list,
    # With several components there is no such form.
    "a scalar": lambda values: values[0] if len(values) == 1 else np.array(values, np.float32),
}


class IntervalAPIError(AssertionError):
    """An environment breaks the rule that the message names."""


def check_interval_env(env: gym.Env[Any, Any], steps: int = 200, seed: int = 0, noisy: bool = False) -> None:
    """Run `env` and raise `IntervalAPIError` at the first broken rule.

    Args:
        env: One Gymnasium environment with the interval API.
        steps: How many steps each of the passes takes.
        seed: The seed of the episodes and of the actions.
        noisy: Whether the intervals shown may differ from the ones that govern.
    """
    _require(
        isinstance(env, gym.Env),
        "check_interval_env takes one Gymnasium environment, not a vector of them or a PettingZoo one",
    )
    fault = units_fault(foreign_layers(env)) or space_fault(env.observation_space, env.action_space)
    _require(fault is None, str(fault))
    plain = list(_play(env, steps, seed, noisy, "a float32 array"))
    variants = [("a float32 array", False, "one seed must give one history")]
    variants += [(form, False, f"{form} must act like a float32 array") for form in list(_ACTION_FORMS)[1:]]
    variants += [("a float32 array", True, "a refused action must change nothing")]
    for form, interrupt, rule in variants:
        for step, record in enumerate(_play(env, steps, seed, noisy, form, interrupt)):
            _require(record == plain[step], f"{rule}, but the histories part at step {step}")
    if (core := core_of(env)) is not None:
        fault = range_fault(core)
        _require(fault is None, str(fault))


def _require(holds: Any, rule: str) -> None:
    if not holds:
        raise IntervalAPIError(rule)


def _play(env: Any, steps: int, seed: int, noisy: bool, form: str, interrupt: bool = False) -> Iterator[Any]:
    rng = np.random.default_rng(seed)
    ranges = [IntervalSet([ends]) for ends in zip(env.action_space.low, env.action_space.high, strict=True)]
    observation, _ = old_api.reset(env, seed=seed)
    _check_observation(env, observation, ranges)
    for step in range(steps):
        kept, shown = copy.deepcopy(observation), allowed(observation)
        shown = shown if isinstance(shown, tuple) else (shown,)
        if has_constraints(observation):
            action, shown = _next_under_constraints(observation, ranges, rng)
        else:
            action = [_next_value(*sets, rng, 0.1 / len(ranges)) for sets in zip(shown, ranges, strict=True)]
        if interrupt and step % 10 == 0:
            _check_refusals(env)
        try:
            after, reward, terminated, truncated, info = old_api.step(env, _ACTION_FORMS[form](action))
        except (TypeError, IndexError, AttributeError) as error:
            raise IntervalAPIError(f"an action may be {form}, but step raised {error!r}") from error
        unchanged = all(np.array_equal(kept[key], observation[key]) for key in _keys(kept))
        _require(
            unchanged, "successive observations must not share arrays, but a step changed the one before"
        )
        _check_info(info, shown, action, noisy)
        _check_observation(env, after, ranges)
        yield [after[key].tolist() for key in _keys(after)], float(reward), bool(terminated), bool(truncated)
        observation = after
        if terminated or truncated:
            _check_observation(env, observation := env.reset()[0], ranges)


def _keys(observation: Any) -> tuple[str, ...]:
    return KEYS + CONSTRAINT_KEYS if has_constraints(observation) else KEYS


def _next_under_constraints(
    observation: Any, ranges: list[IntervalSet], rng: np.random.Generator
) -> tuple[list[float], tuple[IntervalSet, ...]]:
    """An action chosen in turn, and sets that hold all its components exactly if it is feasible."""
    feasible = FeasibleSet({key: observation[key][None] for key in _keys(observation)})
    action: list[float] = []
    for whole in ranges:
        intervals, mask = feasible.next_intervals([action])
        action.append(_next_value(IntervalSet(intervals[mask].tolist()), whole, rng, 0.1 / len(ranges)))
    if feasible.is_empty().item():
        return action, (IntervalSet(),) * len(ranges)
    nearest = action if feasible.contains([action]).item() else feasible.nearest([action])[0].tolist()
    return action, tuple(IntervalSet([(value, value)]) for value in nearest)


def _next_value(shown: IntervalSet, whole: IntervalSet, rng: np.random.Generator, defiance: float) -> float:
    """Mostly ends, where casts go wrong; sometimes an inner point or a forbidden one."""
    draw, forbidden = rng.random(), whole - shown
    if not shown or (draw < defiance and forbidden):
        return float(np.float32(forbidden.sample(rng)))
    if draw < 0.4:
        return float(np.float32(shown.sample(rng)))
    return shown[int(rng.integers(len(shown)))][int(rng.integers(2))]


def _check_observation(env: Any, observation: Any, ranges: list[IntervalSet]) -> None:
    _require(
        isinstance(observation, dict) and set(KEYS) <= set(observation),
        f"an observation needs the keys {KEYS}",
    )
    for key in _keys(env.observation_space):
        _require(key in observation, f"an observation needs the key {key!r}, which its space has")
        value, space = observation[key], env.observation_space[key]
        fits = isinstance(value, np.ndarray) and value.shape == space.shape and value.dtype == space.dtype
        _require(fits, f"{key!r} must be an array of shape {space.shape} and dtype {space.dtype}")
        if not np.isfinite(value).all():
            raise IntervalAPIError(f"{key!r} must be finite, but {_first(key, value, ~np.isfinite(value))}")
    mask = observation["interval_mask"].reshape(len(ranges), -1)
    intervals = observation["intervals"].reshape(*mask.shape, 2)
    for at, whole in enumerate(ranges):
        _check_set(intervals[at], mask[at], whole, f" for component {at}" if len(ranges) > 1 else "")
    for key, space in env.observation_space.items():
        value = observation.get(key)
        if value is None or np.shape(value) != space.shape or not isinstance(space, gym.spaces.Box):
            continue
        if (outside := (value < space.low) | (value > space.high)).any():
            bounds = f"{space.low[outside][0]!s} to {space.high[outside][0]!s}"
            raise IntervalAPIError(
                f"{key!r} must lie in its space, but {_first(key, value, outside)}, not {bounds}"
            )


def _first(key: str, value: np.ndarray, wrong: np.ndarray) -> str:
    return f"{key}{np.argwhere(wrong)[0].tolist()} is {np.asarray(value)[wrong][0]!s}"


def _check_set(intervals: np.ndarray, mask: np.ndarray, whole: IntervalSet, where: str) -> None:
    pairs, flags = intervals.tolist(), mask.tolist()
    count = len(flags) - flags.count(0)
    real, (least, most) = pairs[:count], whole[0]
    rules = {
        "the mask must be ones and then zeros": flags[:count] == [1] * count,
        "padding rows must be zero": not any(map(any, pairs[count:])),
        "each interval needs low <= high": all(low <= high for low, high in real),
        "intervals must be sorted and disjoint": all(one[1] < other[0] for one, other in pairwise(real)),
        "intervals must lie in the action range": all(least <= low and high <= most for low, high in real),
    }
    for rule, holds in rules.items():
        if not holds:
            raise IntervalAPIError(f"{rule}, got {pairs} with mask {flags}{where}")


def _check_info(
    info: dict[str, Any], shown: tuple[IntervalSet, ...], action: list[float], noisy: bool
) -> None:
    for key in ("violation", "trapped"):
        _require(
            type(info.get(key)) is bool,
            f"each step's info needs {key!r} as a Python bool, got {info.get(key)!r}",
        )
    if noisy:
        return
    several, trapped = len(shown) > 1, not all(shown)
    case = f"for the action {action} in {shown}" if several else f"for the action {action[0]} in {shown[0]}"
    when = "some component's set was empty" if several else "nothing was allowed"
    _require(info["trapped"] == trapped, f"'trapped' must be true exactly when {when}, {case}")
    if all(value in allowed for value, allowed in zip(action, shown, strict=True)):
        _require(not info["violation"], f"an allowed action, ends included, is no violation, {case}")
    elif not (several and trapped):
        _require(
            info["violation"] != trapped,
            f"'violation' must mark a forbidden action where one was allowed, {case}",
        )


def _check_refusals(env: Any) -> None:
    rest = [0.0] * (components(env.action_space) - 1)
    bad = {"NaN": [*rest, np.nan], "infinity": [np.inf, *rest], "a wrong shape": [0.0, 0.0, *rest]}
    for name, action in bad.items():
        try:
            env.step(np.array(action, np.float32))
        except ValueError:
            continue
        raise IntervalAPIError(f"an action with {name} must raise ValueError")
