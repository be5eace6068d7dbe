"""Warnings about environments that train without an error, but not as their author expects."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from .nesting import WRAPPERS, descend
from .seeding import IGNORED_SEED

# Starts are compared in this many episodes, and so many matches are taken for no accident.
_EPISODES, _MATCHES = 50, 8


class Pitfalls:
    """Watches a vector environment, each of whose sub-environments will take about `steps` steps."""

    def __init__(self, env: Any, steps: int) -> None:
        layers = list(descend(env))
        for layer in layers:
            if isinstance(layer, WRAPPERS) and _keeps_statistics(layer):
                warnings.warn(
                    f"{type(layer).__name__} keeps running statistics that the policy does not get, so"
                    " evaluation and deployment will see other numbers than training. Remove it: fit scales"
                    " observations and rewards by itself, and saves the scales with the policy",
                    stacklevel=2,
                )
        self._may_never_end = not any(isinstance(layer, gym.wrappers.TimeLimit) for layer in layers)
        self._steps, self._patience = 0, min(max(steps // 2, 2_000), 10_000)
        self._comparing, self._matches = True, 0
        self._episodes, self._starts = [0] * env.num_envs, list[bytes]()

    def after_step(self, ended: np.ndarray) -> None:
        self._steps += 1
        self._may_never_end = self._may_never_end and not ended.any()
        if self._may_never_end and self._steps == self._patience:
            warnings.warn(
                f"no episode has ended after {self._steps:,} steps, so no return can be logged, and"
                " evaluation may not end. If the task has no end, add gymnasium.wrappers.TimeLimit",
                stacklevel=2,
            )

    def after_reset(self, observations: np.ndarray, restarted: np.ndarray) -> None:
        """Copies with different seeds should not go through one series of different starts."""
        for row in np.flatnonzero(restarted) if self._comparing else ():
            start, episode = observations[row].tobytes(), self._episodes[row]
            self._episodes[row] += 1
            if episode == len(self._starts):
                self._starts.append(start)
            elif start != self._starts[0]:
                self._matches += 1
            self._comparing = start == self._starts[episode] and episode < _EPISODES
            if self._comparing and self._matches == _MATCHES:
                self._comparing = False
                warnings.warn(f"the copies' episodes are identical: {IGNORED_SEED}", stacklevel=2)
            if not self._comparing:
                return


def _keeps_statistics(wrapper: Any) -> bool:
    """As Gymnasium's `NormalizeObservation` and `NormalizeReward` do, unless they are frozen."""
    return getattr(wrapper, "update_running_mean", True) and any(
        {"mean", "count"} <= getattr(each, "__dict__", {}).keys()
        for each in [wrapper, *vars(wrapper).values()]
    )
