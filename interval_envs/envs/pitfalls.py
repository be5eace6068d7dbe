"""Warnings and errors about environments that run, but not as their author expects."""

import warnings
from typing import Any
from weakref import WeakSet

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import vector as stock

from ..support import frames
from .nesting import WRAPPERS, descend

IGNORED_SEED = (
    "the environment seems to ignore its seed. In reset, call super().reset(seed=seed), and choose the"
    " episode, such as the day of a data set, with self.np_random"
)
# Starts are compared in this many episodes, and so many matches are taken for no accident.
_EPISODES, _MATCHES = 50, 8
# The wrappers that take idle steps for real ones, each with the consequence.
_MISLED_BY_IDLE: dict[Any, str] = {
    stock.RecordEpisodeStatistics: (
        "its episode lengths are too long. Use interval_envs.wrappers.vector.RecordEpisodeStatistics"
    ),
    stock.NormalizeReward: (
        "their zero rewards distort its scale. Use TransformReward with a fixed scale instead"
    ),
}
_STEPS = [kind.step for kind in _MISLED_BY_IDLE]
_warned: WeakSet[Any] = WeakSet()


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def require_finite(batch: np.ndarray, source: str, step: int, advice: str = "") -> None:
    """Refuse NaN and infinity in a batch. `source` names it, as "the environment's reward" does."""
    if batch.dtype.kind != "f" or np.isfinite(batch).all():
        return
    row, *index = np.argwhere(~np.isfinite(batch))[0].tolist()
    raise ValueError(
        f"{source} is not finite: {batch[row, *index]}{f' at index {index}' if index else ''}"
        f" in sub-environment {row}, at step {step:,}{f'; {advice}' if advice else ''}"
    )


def warn_if_trapped(trapped: int, steps: int, phase: str, cause: str) -> None:
    if trapped:
        warn(
            f"{trapped:,} of {steps:,} {phase} steps were trapped: no action was allowed, so a limit may have"
            f" been broken.{cause and f' The first cause: {cause}'}"
        )


def warn_if_idle_steps_are_counted() -> None:
    """Call it in the `step` of a vector environment or wrapper that has idle steps. It warns once a wrapper.

    An environment is not told what wraps it, so the wrappers are found among the callers.
    """
    for wrapper in frames.objects_calling(_STEPS):
        if wrapper not in _warned:
            _warned.add(wrapper)
            consequence = next(text for kind, text in _MISLED_BY_IDLE.items() if isinstance(wrapper, kind))
            warn(
                f"Gymnasium's vector {type(wrapper).__name__} counts the idle steps of this environment"
                f" (info['idle']) as real ones, so {consequence}"
            )


class Pitfalls:
    """Watches a vector environment, each of whose sub-environments will take about `steps` steps."""

    def __init__(self, env: Any, steps: int) -> None:
        layers = list(descend(env))
        for layer in layers:
            if isinstance(layer, WRAPPERS) and _keeps_statistics(layer):
                warn(
                    f"{type(layer).__name__} keeps running statistics that the policy does not get, so"
                    " evaluation and deployment will see other numbers than training. Remove it: fit scales"
                    " observations and rewards by itself, and saves the scales with the policy"
                )
        self._may_never_end = not any(isinstance(layer, gym.wrappers.TimeLimit) for layer in layers)
        self._steps, self._patience = 0, min(max(steps // 2, 2_000), 10_000)
        self._comparing, self._matches = True, 0
        self._episodes, self._starts = [0] * env.num_envs, list[bytes]()

    def after_step(self, ended: np.ndarray) -> None:
        self._steps += 1
        self._may_never_end = self._may_never_end and not ended.any()
        if self._may_never_end and self._steps == self._patience:
            warn(
                f"no episode has ended after {self._steps:,} steps, so no return can be logged, and"
                " evaluation may not end. If the task has no end, add gymnasium.wrappers.TimeLimit"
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
                warn(f"the copies' episodes are identical: {IGNORED_SEED}")
            if not self._comparing:
                return


def _keeps_statistics(wrapper: Any) -> bool:
    """As Gymnasium's `NormalizeObservation` and `NormalizeReward` do, unless they are frozen."""
    return getattr(wrapper, "update_running_mean", True) and any(
        {"mean", "count"} <= getattr(each, "__dict__", {}).keys()
        for each in [wrapper, *vars(wrapper).values()]
    )
