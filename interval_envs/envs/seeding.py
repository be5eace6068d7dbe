"""Seeding environments that draw from global generators, or that accept only small seeds."""

import random
import sys
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

# What every seeding function accepts, a signed 32-bit integer of C included.
SMALL_SEEDS = 2**31


def small_seed(*numbers: int) -> int:
    """Hash whole numbers to a seed. Unlike a remainder, it keeps evaluation seeds apart from training's."""
    return int(np.random.SeedSequence(numbers).generate_state(1)[0]) % SMALL_SEEDS


def seed_spaces(env: Any, seed: int) -> None:
    """Seed the spaces of an environment, which `reset` leaves alone although it may call their `sample`."""
    for index, name in enumerate(("observation_space", "action_space")):
        if isinstance(space := getattr(env.unwrapped, name, None), gym.Space):
            space.seed(small_seed(seed, index))


def reset(env: Any, seed: int | Sequence[int], options: Any = None) -> dict[str, np.ndarray]:
    """Reset a vector environment, and seed the spaces of those sub-environments that are in this process."""
    if isinstance(env.unwrapped, gym.vector.SyncVectorEnv):
        for index, each in enumerate(env.unwrapped.envs):
            seed_spaces(each, seed[index] if isinstance(seed, Sequence) else seed + index)
    return env.reset(seed=seed, options=options)[0]


def seed_globals(seed: int) -> None:
    """Seed the global generators of Python, of NumPy and, if it is imported, of PyTorch on the CPU."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


def global_state() -> dict[str, Any]:
    """Read the generators that `seed_globals` seeds."""
    state: dict[str, Any] = {"python": random.getstate(), "numpy": np.random.get_state(legacy=False)}
    if torch := sys.modules.get("torch"):
        state["torch"] = torch.get_rng_state()
    return state


def set_global_state(state: dict[str, Any]) -> None:
    """Put the global generators back."""
    random.setstate(state["python"])
    np.random.set_state(state["numpy"])
    if "torch" in state:
        sys.modules["torch"].set_rng_state(state["torch"])


class GlobalStream:
    """A state of the global generators, apart from the program's own. Each `with` block continues it."""

    def __init__(self, seed: int) -> None:
        self._aside = global_state()
        with self:
            seed_globals(seed)

    def _swap(self, *exception: Any) -> None:
        entering, self._aside = self._aside, global_state()
        set_global_state(entering)

    __enter__ = __exit__ = _swap
