"""Warnings and errors about evaluations that do not measure what their author expects."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from ..envs.infos import trap_cause
from ..envs.nesting import descend
from ..envs.pitfalls import IGNORED_SEED, warn, warn_if_trapped
from .episodes import Episode

_LONG_EPISODE = 10_000
GETS_A_BATCH = (
    "evaluate gives the policy a batch of observations, with a row for each episode, and needs an action for"
    " each. Apply a rule for one observation row by row, as the manual's page on evaluating shows"
)


def first_actions(policy: Callable[[Any], Any], observation: Mapping[str, np.ndarray]) -> Any:
    """Call a policy. If it fails on the batch but not on one observation, say so."""
    try:
        return policy(observation)
    except (ValueError, TypeError, IndexError) as error:
        try:
            policy({key: batch[0] for key, batch in observation.items()})
        except Exception:  # The first error is the one to report.
            raise error from error.__cause__
        raise ValueError(f"the policy works on one observation only ({error}). {GETS_A_BATCH}") from error


class Pitfalls:
    """Watches one evaluation, and warns about each thing once."""

    def __init__(self) -> None:
        self._trapped_steps, self._trapped_by = 0, ""
        self._starts: set[bytes] = set()
        self._moves_on = self._diverged = self._warned_of_length = False

    def after_reset(self, observation: Mapping[str, np.ndarray], worlds: int) -> None:
        self._starts |= _states(observation, worlds)

    def after_step(
        self, env: Any, step: int, observation: Mapping[str, np.ndarray], trapped: np.ndarray, info: Any
    ) -> None:
        self._diverged = self._diverged or len(_states(observation, env.num_envs)) > 1
        self._trapped_steps += int(trapped.sum())
        self._trapped_by = self._trapped_by or trap_cause(info, trapped)
        if step == _LONG_EPISODE and not self._warned_of_length:
            self._warned_of_length = True
            if not any(isinstance(layer, gym.wrappers.TimeLimit) for layer in descend(env)):
                warn(
                    f"an episode is still running after {step:,} steps. If the task has no end, add"
                    " gymnasium.wrappers.TimeLimit"
                )

    def after_episodes(self, reset_again: Callable[[], Mapping[str, np.ndarray]], worlds: int) -> None:
        """A task may have one fixed start. But then the same seeds must lead back to it."""
        if len(self._starts) == 1 and not self._moves_on:
            self._moves_on = _states(reset_again(), worlds) != self._starts

    def report(self, episodes: Sequence[Episode]) -> None:
        steps = sum(each.steps for each in episodes)
        warn_if_trapped(self._trapped_steps, steps, "evaluation", self._trapped_by)
        alike = not self._diverged and len({each.rewards.tobytes() for each in episodes}) == 1
        if len(self._starts) == 1 < len({each.seed for each in episodes}) and (alike or self._moves_on):
            warn(f"the episodes are identical: {IGNORED_SEED}")


def _states(observation: Mapping[str, np.ndarray], worlds: int) -> set[bytes]:
    return {row.tobytes() for row in observation["observation"].reshape(worlds, -1)}
