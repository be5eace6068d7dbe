"""Making a vector environment from any id, with one clear error if that cannot be done."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym

from ..spaces import space_fault
from ..support import checks
from .nesting import foreign_layers, units_fault


@contextmanager
def working_directory_importable() -> Iterator[None]:
    """Let `module:name` find a module in the working directory, as `python -m` would."""
    folder = os.getcwd()
    sys.path.append(folder)
    try:
        yield
    finally:
        sys.path.remove(folder)


def make_vector(env_id: str, num_envs: int, **arguments: Any) -> gym.vector.VectorEnv[Any, Any, Any]:
    """The id's native vector environment if it has one, else copies in this process."""
    try:
        with working_directory_importable():
            env = gym.make_vec(env_id, num_envs, **arguments)
    except (gym.error.Error, ModuleNotFoundError) as error:
        raise ValueError(f"cannot make the environment {checks.shown(env_id)}: {error}") from error
    fault = space_fault(env.single_observation_space, env.single_action_space)
    if fault is not None:
        env.close()
        raise ValueError(
            f"{env_id} does not have the interval API: {fault}."
            " interval_envs.wrappers.RestrictActions can add it"
        )
    if fault := units_fault(foreign_layers(env)):
        env.close()
        raise ValueError(f"{env_id} cannot be played: {fault}")
    mode = env.metadata.get("autoreset_mode", gym.vector.AutoresetMode.NEXT_STEP)
    if mode is not gym.vector.AutoresetMode.NEXT_STEP:
        env.close()
        raise ValueError(f"{env_id} must use next-step autoreset here, but declares {mode}")
    return env
