"""Recorded episodes and their summary."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..intervals import statistics


@dataclass(frozen=True, eq=False)
class Episode:
    """One agent's episode. The arrays have an entry for each step."""

    seed: int
    agent: int
    actions: np.ndarray  # as executed, in float32: (steps,), or (steps, D) with several components
    rewards: np.ndarray
    violations: np.ndarray
    # (steps, 6): `intervals.statistics.NAMES` of the set that governed each action, as a mean over components
    restrictions: np.ndarray
    trapped: bool  # nothing was allowed at some step
    solved: bool | None  # None in a task without a goal
    shortest: int | None  # the planner's steps

    @property
    def steps(self) -> int:
        return len(self.actions)

    @property
    def total_reward(self) -> float:
        return float(self.rewards.sum())

    @property
    def path_efficiency(self) -> float:
        shortest = self.shortest or self.steps
        return shortest / max(self.steps, shortest) if self.solved else 0.0


class Episodes(list[Episode]):
    """A policy's episodes on one track. `anchors` are the returns that score 0 and 1, if it has any."""

    def __init__(self, episodes: Iterable[Episode] = (), anchors: tuple[float, float] | None = None) -> None:
        super().__init__(episodes)
        self.anchors = anchors

    def summary(self) -> dict[str, Any]:
        """Every metric; None where it does not apply. With a goal, `steps` counts solved episodes."""
        has_goal = any(episode.solved is not None for episode in self)
        has_shortest = any(episode.shortest for episode in self)
        mean_return = float(np.mean([episode.total_reward for episode in self]))
        rows = np.concatenate([episode.restrictions for episode in self])
        score = None
        if self.anchors is not None:
            score = (mean_return - self.anchors[0]) / (self.anchors[1] - self.anchors[0])
        return {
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

    def profile(self) -> dict[str, list[float]]:
        """The allowed fraction and the interval count at each step, over the episodes that last so long."""
        step = np.concatenate([np.arange(episode.steps) for episode in self])
        rows = np.concatenate([episode.restrictions for episode in self])
        counts = np.bincount(step)
        means = {name: np.bincount(step, rows[:, i]) / counts for i, name in enumerate(statistics.NAMES[:2])}
        return {"episodes": counts.tolist(), **{name: mean.round(4).tolist() for name, mean in means.items()}}


def _mean(values: list[Any]) -> float | None:
    return float(np.mean(values)) if values else None
