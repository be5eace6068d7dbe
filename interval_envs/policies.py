"""The reference policies: `random`, `greedy`, `scripted` and the privileged `planner`."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from gymnasium import spaces

from .constraints import FeasibleSet
from .envs.discs.steering import greedy as greedy
from .envs.infos import core_of
from .envs.registration import plain_family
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
        """Restart the draws."""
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


class _ForEach:
    """Applies a plain family's rule to each sub-environment, and mends the rounding in its action.

    A rule takes one observation as the task's class gives it, and returns an action. A privileged one also
    takes the environment, which counts its steps in `time`, and returns the rest of the episode's actions.
    """

    def __init__(self, rule: Callable[..., np.ndarray], envs: Sequence[Any], privileged: bool) -> None:
        self._rule, self._envs, self._privileged = rule, envs, privileged
        # For each sub-environment, the actions still to come, by time.
        self._plans: list[dict[int, np.ndarray]] = [{} for _ in envs]

    def __call__(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        actions = [self._act(index, flat) for index, flat in enumerate(observation["observation"])]
        return FeasibleSet(observation).nearest(np.array(actions, np.float32))

    def _act(self, index: int, flat: np.ndarray) -> np.ndarray:
        env = self._envs[index]
        observation = spaces.unflatten(env.observation_space, flat)
        if not self._privileged:
            return self._rule(observation)
        if env.time == 0 or env.time not in self._plans[index]:
            plan = self._rule(observation, env)
            # A vector environment asks for one more action after the last, and ignores it.
            self._plans[index] = dict(enumerate([*plan, plan[-1]], env.time))
        return self._plans[index][env.time]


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
    singles = getattr(env.unwrapped, "envs", [env])
    if (core := core_of(env)) is not None:
        policy = getattr(core, name)()
    elif (family := plain_family(singles[0])) is not None:
        rule = getattr(import_module(f"{family}.policies"), name)
        policy = _ForEach(rule, [each.unwrapped for each in singles], name in PRIVILEGED_POLICIES)
    else:
        raise ValueError(
            f"{name} exists only for this package's tracks, in a single environment or the default vector one"
        )
    if vector:
        return policy
    return lambda observation: policy({key: value[None] for key, value in observation.items()})[0]
