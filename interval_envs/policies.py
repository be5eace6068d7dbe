"""The reference policies: `random`, `greedy`, `scripted` and the privileged `planner`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .envs.discs.steering import greedy as greedy
from .envs.infos import core_of
from .intervals import batched
from .spaces import bounds
from .support import checks

REFERENCE_POLICIES = ("random", "greedy", "scripted", "planner")
PRIVILEGED_POLICIES = ("planner",)
_PURPOSE = 4


class RandomPolicy:
    """A uniform draw from the allowed set; where nothing is allowed, from `(low, high)`."""

    def __init__(self, low: Any = 0.0, high: Any = 0.0, seed: int | None = 0) -> None:
        self.low, self.high = low, high
        self.rng = np.random.default_rng(seed)

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        self.rng = np.random.default_rng([_PURPOSE, *seeds])

    def __call__(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        mask = observation["interval_mask"]
        fractions = self.rng.random(mask.shape[:-1])
        inside = batched.scale(observation["intervals"], mask, fractions)
        actions = np.where(mask[..., 0] != 0, inside, self.low + fractions * (self.high - self.low))
        several = mask.ndim > np.ndim(observation.get("observation", mask))
        return (actions if several else actions[..., None]).astype(np.float32)


def reference_policy(name: str, env: Any) -> Callable[[Any], Any]:
    """The named policy for a single or vector environment, whose actions must be in their own units."""
    checks.choice("reference policy", name, REFERENCE_POLICIES)
    vector = hasattr(env, "single_action_space")
    if name == "random":
        space = env.single_action_space if vector else env.action_space
        return RandomPolicy(*bounds(space))
    core = core_of(env)
    if core is None:
        raise ValueError(f"{name} exists only for this package's environments, single or native vector")
    policy = getattr(core, name)()
    if vector:
        return policy
    return lambda observation: policy({key: value[None] for key, value in observation.items()})[0]
