"""The reference policies: `random`, `greedy`, `scripted` and the privileged `planner`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .constraints import FeasibleSet
from .envs.discs.steering import greedy as greedy
from .envs.infos import core_of
from .intervals import batched
from .spaces import bounds, has_constraints
from .support import checks

REFERENCE_POLICIES = ("random", "greedy", "scripted", "planner")
PRIVILEGED_POLICIES = ("planner",)
_PURPOSE = 4


class RandomPolicy:
    """A uniform draw from the allowed set. Under constraints, the components are drawn one after another.

    Args:
        low: The least action, for a draw where nothing is allowed. A number, or one for each component.
        high: The greatest, likewise.
        seed: The seed of the draws until `begin_episodes` is called.
    """

    def __init__(self, low: Any = 0.0, high: Any = 0.0, seed: int | None = 0) -> None:
        self.low, self.high = low, high
        self.rng = np.random.default_rng(seed)

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        """Restart the draws.

        Args:
            seeds: The seeds of the episodes that begin.
        """
        self.rng = np.random.default_rng([_PURPOSE, *seeds])

    def __call__(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        mask = observation["interval_mask"]
        fractions = self.rng.random(mask.shape[:-1])
        inside = batched.scale(observation["intervals"], mask, fractions)
        actions = np.where(mask[..., 0] != 0, inside, self.low + fractions * (self.high - self.low))
        if has_constraints(observation):
            return _in_turn(observation, fractions, actions)
        several = mask.ndim > np.ndim(observation.get("observation", mask))
        return (actions if several else actions[..., None]).astype(np.float32)


def _in_turn(
    observation: Mapping[str, np.ndarray], fractions: np.ndarray, otherwise: np.ndarray
) -> np.ndarray:
    if fractions.ndim == 1:
        batch = {key: np.asarray(value)[None] for key, value in observation.items()}
        return _in_turn(batch, fractions[None], otherwise[None])[0]
    feasible, actions = FeasibleSet(observation), otherwise.astype(np.float32)
    for turn in range(actions.shape[1]):
        intervals, mask = feasible.next_intervals(actions[:, :turn], closest=True)
        actions[:, turn] = np.where(
            mask[:, 0], batched.scale(intervals, mask, fractions[:, turn]), actions[:, turn]
        )
    return actions


def reference_policy(name: str, env: Any) -> Callable[[Any], Any]:
    """One of the reference policies.

    Args:
        name: "random", "greedy", "scripted" or "planner". The last three exist only for our own environments.
        env: The single or vector environment that it will act in, with actions in their own units.

    Returns:
        A function from that environment's observations to its actions.
    """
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
