"""Calling an environment's `reset` and `step`, with a clear error if it follows the old Gym API."""

from collections.abc import Mapping
from typing import Any

from ..support import checks

ADVICE = (
    "That is the old Gym API. Update the environment, or wrap it with Shimmy:"
    " shimmy.GymV21CompatibilityV0(env=env), or GymV26CompatibilityV0 for Gym 0.26"
)


def reset(env: Any, **arguments: Any) -> tuple[Any, Any]:
    try:
        result = env.reset(**arguments)
    except TypeError as error:
        if not any(
            f"reset() got an unexpected keyword argument {name!r}" in str(error) for name in arguments
        ):
            raise
        raise ValueError(f"reset() must take seed and options, but {error}. {ADVICE}") from error
    if not (isinstance(result, tuple | list) and len(result) == 2 and isinstance(result[1], Mapping | list)):
        raise ValueError(f"reset() must return (observation, info), got {checks.shown(result)}. {ADVICE}")
    return result[0], result[1]


def step(env: Any, action: Any) -> tuple[Any, Any, Any, Any, Any]:
    try:
        observation, reward, terminated, truncated, info = env.step(action)
    except ValueError as error:
        # A wrapper or a container inside may be the first to unpack the result.
        if "(expected 5, got 4)" not in str(error):
            raise
        raise ValueError(
            f"step() returned four values, not (observation, reward, terminated, truncated, info). {ADVICE}"
        ) from error
    return observation, reward, terminated, truncated, info
