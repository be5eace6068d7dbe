"""Recorded episodes and their summary."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..intervals import statistics


@dataclass(frozen=True, eq=False)
class Episode:
    """One agent's episode. The arrays have an entry for each step.

    Args:
        seed: The seed that the environment was reset with.
        agent: The agent's index, which is 0 unless the environment has several.
        actions: What the policy sent, in float32: (steps,), or (steps, D) with several components.
        rewards: The rewards.
        violations: Which actions were forbidden.
        restrictions: Shape (steps, 6): `intervals.statistics.NAMES` of the set that governed each action, as
            a mean over the components.
        trapped: Whether nothing was allowed at some step.
        solved: Whether the goal was reached; None in a task without one.
        shortest: The planner's steps, if there is a planner.
        deviations: If `evaluate` was asked for them: the distance from what the policy would choose with no
            restriction to the allowed set, as a share of the action range. NaN where nothing was allowed.
    """

    seed: int
    agent: int
    actions: np.ndarray
    rewards: np.ndarray
    violations: np.ndarray
    restrictions: np.ndarray
    trapped: bool
    solved: bool | None
    shortest: int | None
    deviations: np.ndarray | None = None

    @property
    def steps(self) -> int:
        """The episode's length."""
        return len(self.actions)

    @property
    def total_reward(self) -> float:
        """The undiscounted return."""
        return float(self.rewards.sum())

    @property
    def path_efficiency(self) -> float:
        """The planner's steps as a share of the episode's, at most 1; 0 if it was not solved."""
        shortest = self.shortest or self.steps
        return shortest / max(self.steps, shortest) if self.solved else 0.0


class Episodes(list[Episode]):
    """A policy's episodes on one track.

    Args:
        episodes: The episodes.
        anchors: The returns that score 0 and 1, if the track has any.
    """

    def __init__(self, episodes: Iterable[Episode] = (), anchors: tuple[float, float] | None = None) -> None:
        super().__init__(episodes)
        self.anchors = anchors

    def summary(self) -> dict[str, Any]:
        """Compute the metrics.

        Returns:
            A dict of `episodes`, `return` (the mean), `violations` (the total), `trapped` (the episodes with
                a step at which nothing was allowed), `steps`, `success_rate`, `path_efficiency`,
                `normalised_score` and the action-space metrics. One that does not apply is None. With a goal,
                `steps` is the mean length of the solved episodes. `deviation`, a mean over the steps, is
                there only if it was measured.
        """
        has_goal = any(episode.solved is not None for episode in self)
        has_shortest = any(episode.shortest for episode in self)
        mean_return = float(np.mean([episode.total_reward for episode in self]))
        rows = np.concatenate([episode.restrictions for episode in self])
        score = None
        if self.anchors is not None:
            score = (mean_return - self.anchors[0]) / (self.anchors[1] - self.anchors[0])
        summary = {
            "episodes": len(self),
            "success_rate": _mean([bool(episode.solved) for episode in self if has_goal]),
            "return": mean_return,
            "steps": _mean([episode.steps for episode in self if episode.solved or not has_goal]),
            "violations": int(np.concatenate([episode.violations for episode in self]).sum()),
            "trapped": sum(episode.trapped for episode in self),
            "path_efficiency": _mean([episode.path_efficiency for episode in self if has_shortest]),
            "normalised_score": score,
            **statistics.average(rows.sum(0), len(rows), int((rows[:, 1] > 0).sum())),
        }
        if measured := [episode.deviations for episode in self if episode.deviations is not None]:
            deviations = np.concatenate(measured)
            summary["deviation"] = _mean(deviations[~np.isnan(deviations)])
        return summary

    def profile(self) -> dict[str, list[float]]:
        """For each step: how many episodes last so long, their mean allowed fraction and interval count."""
        step = np.concatenate([np.arange(episode.steps) for episode in self])
        rows = np.concatenate([episode.restrictions for episode in self])
        counts = np.bincount(step)
        means = {name: np.bincount(step, rows[:, i]) / counts for i, name in enumerate(statistics.NAMES[:2])}
        return {"episodes": counts.tolist(), **{name: mean.round(4).tolist() for name, mean in means.items()}}


def _mean(values: list[Any] | np.ndarray) -> float | None:
    return float(np.mean(values)) if len(values) else None
