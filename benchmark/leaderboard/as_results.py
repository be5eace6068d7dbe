"""A leaderboard's entries as a sweep's results, so that tables and figures can show them beside a user's."""

import sys
from collections.abc import Collection, Iterator, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from interval_envs import TRACKS, get_track
from interval_envs.formats import run_folder
from interval_envs.support import checks

from ..report.ranking import LISTS
from ..sweep.results import TRAJECTORIES, Result, TrackResult, read_results, track_name, track_result
from .entries import SUBMISSIONS, Entry, read_entries
from .standings import names
from .submissions import read_actions
from .verification import replay_runs


def read_folders(
    folders: Sequence[Path], methods: Sequence[str] | None = None, tracks: Sequence[str] | None = None
) -> list[Result]:
    """The runs of sweeps and of leaderboards. Beside a sweep, a leaderboard adds only the sweep's tracks."""
    boards = [folder for folder in folders if (folder / SUBMISSIONS).is_dir()]
    results = read_results([folder for folder in folders if folder not in boards])
    entries = [entry for board in boards for entry in read_entries(board)]
    played = {track_name(track) for result in results for track in result.tracks}
    known = played | {track for entry in entries for track in entry.submission.tracks}
    wanted = {track for word in tracks or () for track in _tracks_of(word, known)} or played or known
    named = {owner: name.removesuffix(" (privileged)") for owner, name in names(entries).items()}
    for method in methods or ():
        checks.choice("method", method, sorted({*named.values(), *(each.method for each in results)}))
    results = [_only(each, wanted) for each in results if not methods or each.method in methods]
    # The largest budget comes first and so counts. The reference policies come last, to join every task.
    entries.sort(key=lambda each: (each.reference, -each.submission.training.total_timesteps))
    for entry in entries:
        if not methods or named[entry.owner] in methods:
            results += [*_results_of(entry, named[entry.owner], wanted, results)]
    if not (results := [each for each in results if each.tracks]):
        raise ValueError(f"there is no run of these methods on {', '.join(sorted(wanted))}")
    return sorted(results, key=lambda each: (each.method, each.env_id, each.seed))


def _tracks_of(word: str, known: Collection[str]) -> Sequence[str]:
    word = checks.choice("track", track_name(word), sorted({*known, *LISTS}))
    return LISTS[word].tracks if word in LISTS else [word]


def _only(result: Result, wanted: Collection[str]) -> Result:
    kept = {track: each for track, each in result.tracks.items() if track_name(track) in wanted}
    return result.model_copy(update={"tracks": kept})


def _results_of(entry: Entry, name: str, wanted: set[str], earlier: Sequence[Result]) -> Iterator[Result]:
    submission, tasks = entry.submission, {(each.env_id, track) for each in earlier for track in each.tracks}
    tracks = [track for track in submission.tracks if track in wanted]
    if entry.reference:
        own = {(TRACKS[track], track) for track in tracks if not any(track == each for _, each in tasks)}
        tasks = {task for task in tasks | own if task[1] in tracks}
    else:
        tasks = {(submission.training.env_id or TRACKS[track], track) for track in tracks}
    taken = tasks & {(each.env_id, track) for each in earlier if each.method == name for track in each.tracks}
    if taken and not entry.reference:
        print(f"{entry.folder} is left out, since other runs of {name} take its place", file=sys.stderr)
    if not (tasks := tasks - taken):
        return
    played = _track_results(entry, {track for _, track in tasks})
    for env_id in sorted({env_id for env_id, _ in tasks}):
        for seed in submission.seeds:
            yield Result(
                format=run_folder.FORMAT,
                method=name,
                env_id=env_id,
                seed=seed,
                total_timesteps=submission.training.total_timesteps,
                split="evaluation",
                fingerprint="",
                wall_time=None,
                training_violations=None,
                curve=submission.curves.get(str(seed)),
                tracks={track: runs[seed] for track, runs in played.items() if (env_id, track) in tasks},
                **submission.reported.model_dump(),
            )


def _track_results(entry: Entry, tracks: set[str]) -> dict[str, dict[int, TrackResult]]:
    """By track and seed. Only a track whose scores by map are not stated is replayed."""
    submission, claims = entry.submission, entry.submission.tracks
    unstated = {track for track in tracks if claims[track].by_map is None}
    found = {
        track: {seed: TrackResult(**track_result(track, episodes)) for seed, episodes in runs.items()}
        for track, runs in replay_runs(entry.folder, submission, entry.min_seeds, unstated).items()
    }
    for track, played in read_actions(entry.folder, list(claims)).items():
        if track in tracks and (by_map := claims[track].by_map):
            maps, actions = get_track(track).seeds, played.split()[0]
            drawn, found[track] = np.isin(played.episodes[:, 1], maps[:TRAJECTORIES]), {}
            for seed in submission.seeds:
                first = compress(actions, drawn & (played.episodes[:, 0] == seed))
                found[track][seed] = TrackResult(
                    summary=claims[track].scores[str(seed)],
                    scores=dict(zip(map(str, maps), by_map[str(seed)], strict=True)),
                    profile={},
                    first_actions=[each.ravel().tolist() for each in first],
                )
    return found
