"""A run's `result.json`: what it keeps of an evaluation, and reading those that sweeps leave."""

from __future__ import annotations

import functools
import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from interval_envs import TRACKS, Episodes
from interval_envs.envs.making import make_vector
from interval_envs.envs.registration import VARIANTS
from interval_envs.formats import run_folder
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.spaces import components
from interval_envs.support import checks, files

from ..schemas import Model, Name, validate
from .jobs import RESULT

# For a user's own track: the first of these that it has.
_FALLBACKS = ("path_efficiency", "success_rate", "normalised_score", "return")
# How many episodes' actions a result keeps, to draw.
TRAJECTORIES = 4
_ATTRIBUTES = {"path_efficiency": "path_efficiency", "success_rate": "solved"}


class Curve(Model):
    """A learning curve: the mean of recent training episodes at each of some steps."""

    step: list[int]
    mean_return: list[float] = Field(alias="return")
    length: list[float] | None = None
    success_rate: list[float | None] | None = None
    cpu_time: list[float] | None = None

    @model_validator(mode="after")
    def _aligned(self) -> Curve:
        lists = (self.mean_return, self.length, self.success_rate, self.cpu_time)
        if any(each is not None and len(each) != len(self.step) for each in lists):
            raise ValueError("every list needs one value for each step")
        if self.step != sorted(self.step):
            raise ValueError("step must rise")
        return self


class Costs(Model):
    cpu_time: Annotated[float, Field(ge=0, le=1e12)] | None = None
    updates: Annotated[int, Field(ge=0, le=10**15)] | None = None
    simulator_steps: Annotated[int, Field(ge=0, le=10**15)] | None = None


COSTS = tuple(Costs.model_fields)


class TrackResult(Model):
    summary: dict[str, int | float | None]
    profile: dict[str, list[float]]
    first_actions: list[list[float]]
    # The track's score by the map's seed. Results of 0.1.0 have none.
    scores: dict[str, float] | None = None


class Result(Costs):
    format: int
    method: Name
    env_id: Name
    seed: int
    total_timesteps: int
    split: str
    fingerprint: str
    wall_time: float | None
    training_violations: int | None
    curve: Curve | None
    tracks: dict[str, TrackResult]

    @property
    def is_reference(self) -> bool:
        """A user's method may have taken a name before a reference policy did, but it was trained."""
        return self.method in REFERENCE_POLICIES and self.wall_time is None and self.curve is None


def curve_of(record: dict[str, Any]) -> dict[str, Any] | None:
    """A run's learning curve, whose steps are those that its budget counts."""
    curve = record.get("curve")
    if curve and record.get("settings", {}).get("count_simulator_steps"):
        simulated, transitions = record["simulator_steps"], record["steps"]
        return {**curve, "step": [step * simulated // transitions for step in curve["step"]]}
    return curve


def read_result(path: Path) -> Result:
    return validate(Result, files.read_json(path), path, run_folder.FORMAT)


def find_files(folder: Path, name: str) -> list[Path]:
    """Every file of this name below `folder`, outside hidden folders, where unfinished work lies."""
    if not folder.is_dir():
        raise ValueError(f"{folder}: no such folder")
    found = []
    for parent, children, names in os.walk(folder):
        children[:] = sorted(child for child in children if not child.startswith("."))
        found += [Path(parent, name)] if name in names else []
    return found


def read_results(folders: Sequence[Path], methods: Sequence[str] | None = None) -> list[Result]:
    runs: dict[tuple[str, str, int], Result] = {}
    for folder in folders:
        paths = find_files(folder, RESULT)
        if not paths:
            raise ValueError(f"{folder} holds no finished run of interval-bench run")
        for path in paths:
            result = read_result(path)
            other = runs.setdefault((result.method, result.env_id, result.seed), result)
            if other.fingerprint != result.fingerprint:
                raise ValueError(
                    f"{path}: another folder holds this method, environment and seed with other settings"
                )
    for method in methods or ():
        checks.choice("method", method, sorted({key[0] for key in runs}))
    results = [runs[key] for key in sorted(runs) if not methods or key[0] in methods]
    settings = Counter(key[:2] for key in {(each.method, each.env_id, each.fingerprint) for each in results})
    for method, env_id in sorted(key for key, count in settings.items() if count > 1):
        warning = f"warning: the runs of {method} on {env_id} differ in settings; run the suite again"
        print(warning, file=sys.stderr)
    return results


def track_name(track: str) -> str:
    """The name of one of our tracks that is given by its id. Any other stays as it is."""
    return next((name for name, env_id in TRACKS.items() if env_id == track), track)


def metric_of(track: str, summary: Mapping[str, Any]) -> str:
    declared = [each.metric for each in VARIANTS.values() if track in (each.track, each.env_id)]
    return next((key for key in (*declared, *_FALLBACKS) if summary.get(key) is not None), "return")


def scores_by_map(episodes: Episodes, metric: str) -> dict[str, float]:
    """Score each map. Agents on one map share its luck, so they are averaged."""
    values = np.array([getattr(each, _ATTRIBUTES.get(metric, "total_reward")) for each in episodes], float)
    if metric == "normalised_score" and episodes.anchors:
        values = (values - episodes.anchors[0]) / (episodes.anchors[1] - episodes.anchors[0])
    seeds, places = np.unique([each.seed for each in episodes], return_inverse=True)
    means = np.bincount(places, values) / np.bincount(places)
    return dict(zip(map(str, seeds.tolist()), means.round(6).tolist(), strict=True))


def track_result(track: str, episodes: Episodes) -> dict[str, Any]:
    """What `result.json` keeps of an evaluation."""
    first_seeds = list(dict.fromkeys(episode.seed for episode in episodes))[:TRAJECTORIES]
    summary = episodes.summary()
    return {
        "summary": summary,
        "scores": scores_by_map(episodes, metric_of(track, summary)),
        "profile": episodes.profile(),
        "first_actions": [each.actions.ravel().tolist() for each in episodes if each.seed in first_seeds],
    }


@functools.cache
def action_shape(track: str) -> tuple[int, ...]:
    """The shape of one recorded action. With one component it has no axis."""
    env: Any = make_vector(TRACKS[track], 1)
    with closing(env):
        count = components(env.single_action_space)
    return (count,) if count > 1 else ()
