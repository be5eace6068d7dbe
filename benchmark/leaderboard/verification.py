"""Recomputing a submission's scores from its actions. Nothing that it holds is ever run or imported."""

import dataclasses
import math
from collections import Counter
from collections.abc import Collection
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from interval_envs import TRACKS, Episodes, Track, get_track
from interval_envs.envs.registration import VARIANTS
from interval_envs.evaluation.recording import replay
from interval_envs.evaluation.tracks import EPISODES
from interval_envs.support import checks

from ..report.ranking import COUPLED
from ..report.uncertainty import BOUNDED, Sample
from ..sweep.results import Curve, action_shape, scores_by_map
from .submissions import (
    Played,
    Scores,
    Submission,
    TrackClaim,
    fingerprint,
    read_actions,
    read_submission,
    scores_of,
)

MIN_SEEDS, MAX_SEEDS = 5, 50
BUDGET, COUPLED_BUDGET = 800_000, 50_000
# Far above what rounding does to a score, and far below one episode in a hundred.
_TOLERANCE = {"rel_tol": 1e-5, "abs_tol": 1e-5}
_LONGEST_EPISODE = 1_000
# No environment pays this, and the statistics of a much larger return overflow.
_LARGEST_RETURN = 1e12


class Replayed(NamedTuple):
    # The first seed of each set of runs whose actions are identical on every track.
    distinct: list[int]
    samples: dict[str, Sample]


def main_metric(track: str) -> str:
    return VARIANTS[track].metric


def check_rules(submission: Submission, min_seeds: int = MIN_SEEDS) -> None:
    seeds, budget = [str(seed) for seed in submission.seeds], submission.training.total_timesteps
    if len(seeds) < min_seeds:
        raise ValueError(f"too few seeds: {len(seeds)}, where a leaderboard entry needs {min_seeds}")
    if len(seeds) > MAX_SEEDS:
        raise ValueError(f"too many seeds: {len(seeds)}, past the limit of {MAX_SEEDS}")
    if (simulated := submission.reported.simulator_steps or 0) > budget:
        raise ValueError(f"a run took {simulated:,} steps of the simulator, past the budget of {budget:,}")
    checks.known_keys("seed in curves", submission.curves, seeds)
    for seed, curve in submission.curves.items():
        if fault := _impossible(curve, budget):
            raise ValueError(f"the learning curve of seed {seed} {fault}")
    for name, claim in submission.tracks.items():
        env_id = TRACKS[checks.choice("track", name, TRACKS)]
        if name in COUPLED.tracks and budget > COUPLED_BUDGET:
            raise ValueError(
                f"the budget of {budget:,} steps is above the {COUPLED_BUDGET:,} steps of the simulator that"
                f" the track {name} allows; a baseline counts those with --count-simulator-steps"
            )
        if budget > BUDGET:
            raise ValueError(f"the budget of {budget:,} steps is above the {BUDGET:,} of the track {name}")
        if claim.env_id != env_id:
            raise ValueError(
                f"{name}: played on another environment version, {claim.env_id}; the track is {env_id}"
            )
        if sorted(claim.scores) != sorted(seeds):
            raise ValueError(f"{name}: scores must be given for exactly the seeds {', '.join(seeds)}")
        sizes = {seed: len(each) for seed, each in (claim.by_map or {}).items()}
        if claim.by_map is not None and sizes != dict.fromkeys(seeds, EPISODES):
            raise ValueError(f"{name}: by_map must have {EPISODES} scores for each seed")
    trained_on = submission.training.env_id or ""
    for env_id in TRACKS.values():
        if trained_on != env_id and trained_on.rpartition("-v")[0] == env_id.rpartition("-v")[0]:
            raise ValueError(
                f"trained on another environment version, {trained_on}; this release has {env_id}"
            )


def _impossible(curve: Curve, budget: int) -> str | None:
    """Reading it has already refused steps that run backwards, and values that are not finite."""
    bounds: dict[str, tuple[Any, float, float]] = {
        f"runs past the stated budget of {budget:,} steps": (curve.step, -math.inf, budget),
        "has a step below 0": (curve.step, 0, math.inf),
        "has a success rate outside [0, 1]": (curve.success_rate, 0, 1),
        "has a CPU time outside [0, 1e12]": (curve.cpu_time, 0, 1e12),
        "has an episode length below 1": (curve.length, 1, math.inf),
        f"has a return beyond ±{_LARGEST_RETURN:g}": (curve.mean_return, -_LARGEST_RETURN, _LARGEST_RETURN),
    }
    for fault, (values, low, high) in bounds.items():
        for value in values or ():
            if value is not None and not low <= value <= high:
                return f"{fault}: {checks.shown(value)}"
    return None


def verify(folder: Path, min_seeds: int = MIN_SEEDS) -> Submission:
    """Read a submission, and raise a ValueError unless every score follows from its actions."""
    submission = read_submission(folder)
    replay_submission(folder, submission, min_seeds)
    return submission


def replay_runs(
    folder: Path, submission: Submission, min_seeds: int, tracks: Collection[str]
) -> dict[str, dict[int, Episodes]]:
    """Verify some of a submission's tracks, and give their episodes by track and seed."""
    try:
        check_rules(submission, min_seeds)
    except ValueError as error:
        raise ValueError(f"{folder}: {error}") from None
    runs = {}
    for name, played in read_actions(folder, list(submission.tracks)).items():
        try:
            if name in tracks:
                runs[name] = _verify_track(get_track(name), submission.seeds, submission.tracks[name], played)
        except ValueError as error:
            raise ValueError(f"{folder}: {name}: {error}") from None
    return runs


def replay_submission(folder: Path, submission: Submission, min_seeds: int = MIN_SEEDS) -> Replayed:
    runs = replay_runs(folder, submission, min_seeds, submission.tracks)
    first: dict[bytes, int] = {}
    for seed in submission.seeds:
        actions = (np.concatenate([each.actions for each in by_seed[seed]]) for by_seed in runs.values())
        first.setdefault(fingerprint(actions), seed)
    distinct = list(first.values())
    return Replayed(distinct, {name: _sample(name, each, distinct) for name, each in runs.items()})


def _sample(track: str, runs: dict[int, Episodes], seeds: list[int]) -> Sample:
    metric = main_metric(track)
    by_map = [scores_by_map(runs[seed], metric) for seed in seeds]
    scores = np.array([list(each.values()) for each in by_map])
    # A submission has several seeds or is a reference policy, so a single distinct run stands for all.
    return Sample(seeds, list(by_map[0]), scores, metric in BOUNDED, steady=True)


def agents_of(track: Track) -> int:
    return len(track.shortest) // len(track.seeds) if track.shortest else 1


def _verify_track(track: Track, seeds: list[int], claim: TrackClaim, played: Played) -> dict[int, Episodes]:
    expected = list(product(seeds, track.seeds, range(agents_of(track))))
    _check_records(played, expected)
    if played.actions.shape[1:] != (shape := action_shape(track.name)):
        raise ValueError(f"an action must have the shape {shape}, got {played.actions.shape[1:]}")
    shortest = track.shortest and [*track.shortest] * len(seeds)
    every_run = dataclasses.replace(track, seeds=[*track.seeds] * len(seeds), shortest=shortest)
    actions, violations = played.split()
    episodes = replay(every_run, actions, violations)
    for key, episode, recorded in zip(expected, episodes, violations, strict=True):
        if episode.steps != len(recorded):
            raise ValueError(
                f"{_name(key)} has {len(recorded)} actions, but replays in {episode.steps} steps"
            )
    if not np.array_equal(np.concatenate([each.violations for each in episodes]), played.violations):
        raise ValueError("the recorded violations are not those that the actions give")
    count, runs = len(expected) // len(seeds), {}
    for index, seed in enumerate(seeds):
        runs[seed] = run = Episodes(episodes[index * count :][:count], track.anchors)
        _compare(seed, claim.scores[str(seed)], scores_of(run))
        if claim.by_map is not None:
            actual = scores_by_map(run, main_metric(track.name))
            _compare(seed, dict(zip(actual, claim.by_map[str(seed)], strict=True)), {**actual})
    return runs


def _check_records(played: Played, expected: list[tuple[int, int, int]]) -> None:
    if played.episodes.shape[1] != 4 or len(played.episodes) > 2 * len(expected):
        raise ValueError(f"episodes must have 4 columns and no repeated rows, {len(expected)} in all")
    found = [(seed, world, agent) for seed, world, agent in played.episodes[:, :3].tolist()]
    if found != expected:
        counts = Counter(found)
        faults = [f"{_name(key)} is repeated" for key, count in counts.items() if count > 1][:1]
        faults += [f"{_name(key)} is missing" for key in expected if key not in counts][:1]
        raise ValueError(", and ".join(faults) or "the episodes must be the track's own, in its order")
    lengths = played.episodes[:, 3]
    if lengths.min() < 1 or lengths.max() > _LONGEST_EPISODE:
        raise ValueError(f"an episode's length must be from 1 to {_LONGEST_EPISODE}")
    if not lengths.sum() == len(played.actions) == len(played.violations):
        raise ValueError(
            f"the episodes have {lengths.sum()} steps, but there are {len(played.actions)} actions"
        )
    if not np.isfinite(played.actions).all():
        raise ValueError("an action is not finite")


def _compare(seed: int, claimed: Scores, actual: Scores) -> None:
    for key in {**actual, **claimed}:
        stated, true = claimed.get(key), actual.get(key)
        is_close = stated is not None and true is not None and math.isclose(stated, true, **_TOLERANCE)
        if stated != true and not is_close:
            raise ValueError(
                f"seed {seed}: changed score: {checks.shown(key)} is given as {stated} but replays as {true}"
            )


def _name(key: tuple[int, int, int]) -> str:
    seed, world, agent = key
    return f"the episode on map {world}{f', agent {agent},' if agent else ''} of seed {seed}"
