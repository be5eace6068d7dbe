"""The metrics by name, and results as one frame of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..sweep.results import Result
from .statistics import steps_to_solve


class Metric(NamedTuple):
    title: str
    style: str


METRICS = {
    "success_rate": Metric("Solved", ".1%"),
    "path_efficiency": Metric("Path efficiency", ".3f"),
    "normalised_score": Metric("Normalised score", ".3f"),
    "return": Metric("Return", ".2f"),
    "steps": Metric("Steps", ".2f"),
    "violations": Metric("Violations", ".1f"),
    "trapped": Metric("Trapped", ".1f"),
    "allowed_fraction": Metric("Allowed fraction", ".3f"),
    "interval_count": Metric("Intervals", ".2f"),
    "interval_length_mean": Metric("Mean length", ".2f"),
    "interval_length_min": Metric("Least length", ".2f"),
    "interval_length_max": Metric("Greatest length", ".2f"),
    "interval_length_variance": Metric("Length variance", ".2f"),
    "steps_to_80": Metric("Steps to 80% solved", ",.0f"),
    "training_violations": Metric("Training violations", ",.0f"),
    "wall_time": Metric("Seconds", ".1f"),
    "cpu_time": Metric("CPU seconds", ",.0f"),
    "updates": Metric("Updates", ",.0f"),
    "simulator_steps": Metric("Simulator steps", ",.0f"),
}
MAIN_METRICS = tuple(METRICS)[:7]
TASK = ["trained_on", "track"]
# What a ranking needs besides the metrics. Runs of equal `behaviour` played every track alike.
DETAILS = ["total_timesteps", "by_map", "behaviour"]


def score(summary: Mapping[str, Any]) -> float | None:
    """What the interquartile mean and the probability of improvement take. A user's track may have none."""
    return next(
        (summary[key] for key in ("success_rate", "normalised_score") if summary.get(key) is not None), None
    )


def frame(results: Sequence[Result]) -> pd.DataFrame:
    """A row for each run on each track, with NaN where a metric does not apply."""
    rows, behaviours = [], dict[Any, int]()
    for result in results:
        curve = result.curve
        solved = steps_to_solve(curve.step, curve.success_rate) if curve and curve.success_rate else None
        played = tuple(
            (name, *track.summary.items(), *map(tuple, track.first_actions))
            for name, track in result.tracks.items()
        )
        shared = result.model_dump(exclude={"curve", "tracks"})
        shared |= {"trained_on": result.env_id, "steps_to_80": solved}
        shared["behaviour"] = behaviours.setdefault(played, len(behaviours))
        for name, track in result.tracks.items():
            scores = {"score": score(track.summary), "by_map": track.scores}
            rows.append({**shared, "track": name, **track.summary, **scores})
    numbers = [*METRICS, "score"]
    runs = pd.DataFrame(rows, columns=["method", "seed", *TASK, *numbers, *DETAILS])
    return runs.astype(dict.fromkeys(numbers, float))


def score_arrays(runs: pd.DataFrame) -> dict[str, np.ndarray]:
    """The scores, of shape (runs, tasks), of each method that has run all its seeds on every task."""
    scored = runs.dropna(subset="score")
    if scored.empty:
        return {}
    wide = scored.pivot(index=["method", "seed"], columns=TASK, values="score")
    return {
        method: rows.to_numpy() for method, rows in wide.groupby("method") if not rows.isna().any(axis=None)
    }
