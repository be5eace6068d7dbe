"""A leaderboard folder: its entries, and their ranking on each track and overall."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from interval_envs import TRACKS
from interval_envs.envs.registration import VARIANTS
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.support import checks

from ..methods import label
from ..report import statistics
from ..report.statistics import Interval
from .assembly import submit
from .entrants import Entrant
from .reruns import Rerun, read_rerun
from .submissions import DESCRIPTION, Scores, Submission, read_submission
from .verification import MIN_SEEDS, verify

SUBMISSIONS, REFERENCES = "submissions", "references"


@dataclass(frozen=True)
class Entry:
    folder: Path
    submission: Submission
    reference: bool
    rerun: Rerun | None

    @property
    def name(self) -> str:
        return label(self.submission.method)

    @property
    def training(self) -> str:
        env_id, budget = self.submission.training.env_id, self.submission.training.total_timesteps
        short = next((name for name, each in TRACKS.items() if each == env_id), env_id)
        return f"{short}, {budget:,} steps" if env_id else f"{budget:,} steps" if budget else "none"


class Estimate(NamedTuple):
    mean: float
    interval: Interval | None


class Standing(NamedTuple):
    rank: int | None  # a reference policy has none
    entry: Entry
    estimates: dict[str, Estimate]
    rerun: float | None = None


def _plays_every_track(folder: Path) -> bool:
    return (folder / DESCRIPTION).exists() and read_submission(folder).tracks.keys() >= TRACKS.keys()


def add_missing_references(root: Path) -> None:
    for name in REFERENCE_POLICIES:
        if not _plays_every_track(root / REFERENCES / name):
            about = {
                "method": name,
                "authors": ["interval-envs"],
                "links": [],
                "command": "interval-bench verify --write",
            }
            training = {"env_id": None, "total_timesteps": 0}
            submit(
                root / REFERENCES / name,
                [Entrant(name, 0, {})],
                list(TRACKS),
                {**about, "training": training},
                1,
            )


def verified_entries(root: Path) -> list[Entry]:
    """Every entry, replayed. The error names each one that fails."""
    if not (root / SUBMISSIONS).is_dir():
        raise ValueError(
            f"{root} is neither a submission nor a leaderboard: it has no {DESCRIPTION} and no {SUBMISSIONS}/"
        )
    folders = [root / REFERENCES / name for name in REFERENCE_POLICIES]
    if not all(map(_plays_every_track, folders)):
        raise ValueError(
            f"{root} lacks a reference policy on some track: run interval-bench verify {root} --write"
        )
    folders += sorted(path for path in (root / SUBMISSIONS).iterdir() if not path.name.startswith("."))
    entries: list[Entry] = []
    faults = []
    for folder in folders:
        reference = folder.parent.name == REFERENCES
        try:
            submission = verify(folder, 1 if reference else MIN_SEEDS)
            entry = Entry(folder, submission, reference, None if reference else read_rerun(folder))
            _check_place(entry, entries)
            entries.append(entry)
        except ValueError as error:
            faults.append(str(error))
    if faults:
        raise ValueError("; ".join(faults))
    return entries


def _check_place(entry: Entry, earlier: Sequence[Entry]) -> None:
    submission = entry.submission
    if entry.reference and (submission.method != entry.folder.name or set(submission.tracks) != set(TRACKS)):
        raise ValueError(f"{entry.folder}: must hold that reference policy on every track")
    if not entry.reference and submission.method in (*REFERENCE_POLICIES, *map(label, REFERENCE_POLICIES)):
        raise ValueError(f"{entry.folder}: {checks.shown(submission.method)} is a reference policy's name")
    for other in earlier:
        same = (other.submission.method, other.training) == (submission.method, entry.training)
        if same and other.submission.tracks.keys() & submission.tracks.keys():
            raise ValueError(f"{entry.folder}: repeats the method, training and a track of {other.folder}")


def main_metric(track: str) -> str:
    return VARIANTS[track].metric


def _values(scores: Mapping[str, Scores], metric: str) -> np.ndarray:
    return np.array([each[metric] for each in scores.values() if each.get(metric) is not None], float)


def _estimate(values: np.ndarray, metric: str) -> Estimate:
    interval = statistics.mean_interval(values)
    if interval is not None and metric in ("success_rate", "path_efficiency"):
        interval = max(interval[0], 0.0), min(interval[1], 1.0)
    return Estimate(float(values.mean()), interval)


def _ranked(standings: list[Standing], metrics: Sequence[str]) -> list[Standing]:
    """Best first. Equal entries share a rank."""

    def key(standing: Standing) -> list[float]:
        return [
            -round(standing.estimates[metric].mean, 7) for metric in metrics if metric in standing.estimates
        ]

    standings = sorted(standings, key=lambda each: (key(each), each.entry.name, each.entry.training))
    rivals = [key(each) for each in standings if not each.entry.reference]
    return [
        each if each.entry.reference else each._replace(rank=rivals.index(key(each)) + 1)
        for each in standings
    ]


def track_standings(entries: Sequence[Entry], track: str) -> list[Standing]:
    standings = []
    for entry in entries:
        if track in entry.submission.tracks:
            scores = entry.submission.tracks[track].scores
            values = {metric: _values(scores, metric) for run in scores.values() for metric in run}
            estimates = {metric: _estimate(each, metric) for metric, each in values.items() if len(each)}
            again = _values(entry.rerun.scores.get(track, {}) if entry.rerun else {}, main_metric(track))
            standings.append(Standing(None, entry, estimates, float(again.mean()) if len(again) else None))
    return _ranked(standings, [main_metric(track), "path_efficiency"])


def overall_standings(entries: Sequence[Entry]) -> list[Standing]:
    """Methods with every track. Of a method's entries on one track, that of the largest budget counts."""
    by_method: dict[str, dict[str, Entry]] = {}
    for entry in sorted(
        entries, key=lambda each: (each.submission.training.total_timesteps, each.folder.name)
    ):
        by_method.setdefault(entry.submission.method, {}).update(
            dict.fromkeys(entry.submission.tracks, entry)
        )
    standings = []
    for chosen in by_method.values():
        if len(chosen) == len(TRACKS):
            columns = [
                _values(chosen[name].submission.tracks[name].scores, main_metric(name)) for name in TRACKS
            ]
            # Tracks weigh the same even where their numbers of runs differ.
            runs = min(map(len, columns))
            scores = np.column_stack([column[:runs] for column in columns])
            estimates = {
                name: Estimate(float(statistic(scores)), statistics.bootstrap_interval(statistic, scores))
                for name, statistic in (("iqm", statistics.interquartile_mean), ("mean", statistics.mean))
            }
            standings.append(Standing(None, next(iter(chosen.values())), estimates))
    return _ranked(standings, ["iqm", "mean"])
