"""Making a submission from policies: a user's, or the reference policies."""

import difflib
import functools
import hashlib
import re
import shlex
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from statistics import fmean
from typing import Any

from interval_envs import TRACKS, get_track
from interval_envs.formats import run_folder
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.support import checks, files

from ..schemas import validate
from ..sweep.results import curve_of, scores_by_map, track_name
from ..sweep.sources import follow_imports
from . import submissions
from .entrants import Entrant, play
from .submissions import DESCRIPTION, FORMAT, Played, Submission, TrackClaim, read_submission
from .verification import MIN_SEEDS, check_rules, main_metric

REFERENCES = "references"
_REFERENCE = {
    "authors": ["interval-envs"],
    "links": [],
    "command": "interval-bench verify --write",
    "training": {"env_id": None, "total_timesteps": 0},
}
_installed = functools.cache(metadata.packages_distributions)


def check_tracks(names: Sequence[str]) -> list[str]:
    """The names of tracks that are given by name or by id. What is no track of the leaderboard is refused."""
    found = [track_name(name.removeprefix("interval_envs:")) for name in names]
    for name in found:
        # A near miss is a slip of the keyboard, for which the likeliest name helps more.
        if name not in TRACKS and not difflib.get_close_matches(name[:100], TRACKS, cutoff=0.75):
            raise ValueError(
                f"only the leaderboard's tracks can be submitted, and {checks.shown(name)} is none of them."
                " To compare runs on your own environment, use interval-bench table. --track takes"
                f" {', '.join(TRACKS)}"
            )
    return list(dict.fromkeys(checks.choice("track", name, TRACKS) for name in found))


def submit(
    folder: Path,
    entrants: Sequence[Entrant],
    tracks: Sequence[str],
    about: dict[str, Any],
    min_seeds: int = MIN_SEEDS,
) -> None:
    """Evaluate policies, and write them as a submission. `about` has the other keys of its description."""
    submissions.write_submission(folder, *_assemble(entrants, tracks, about, min_seeds))


def missing_tracks(folder: Path) -> list[str]:
    played = read_submission(folder).tracks if (folder / DESCRIPTION).exists() else {}
    return [track for track in TRACKS if track not in played]


def add_missing_references(root: Path) -> None:
    """Record each reference policy on the tracks that it lacks.

    Recorded episodes stay as they are, since another machine's rounding might change them.
    """
    for name in REFERENCE_POLICIES:
        folder = root / REFERENCES / name
        if missing := missing_tracks(folder):
            submission, played = _assemble([Entrant(name, 0, {})], missing, {**_REFERENCE, "method": name}, 1)
            if (folder / DESCRIPTION).exists():
                claims = read_submission(folder).tracks
                submission = submission.model_copy(update={"tracks": claims | submission.tracks})
                played = submissions.read_actions(folder, list(claims)) | played
            submissions.write_submission(folder, submission, played)


def _assemble(
    entrants: Sequence[Entrant], tracks: Sequence[str], about: dict[str, Any], min_seeds: int
) -> tuple[Submission, dict[str, Played]]:
    unplayed = {str(each.seed): dict[str, float]() for each in entrants}
    curves = {str(each.seed): _shortened(curve) for each in entrants if (curve := curve_of(each.record))}
    content = {
        "format": FORMAT,
        "seeds": [entrant.seed for entrant in entrants],
        "versions": _versions(entrants[0]),
        "curves": curves,
        "configuration": _configuration(entrants[0]),
        "tracks": {name: {"env_id": TRACKS[name], "scores": unplayed} for name in check_tracks(tracks)},
        **about,
        "reported": {**about.get("reported", {}), **_costs(entrants)},
    }
    # Before the evaluation, which may be long.
    check_rules(submission := validate(Submission, content, "the submission", FORMAT), min_seeds)
    played = play(entrants, [*map(get_track, submission.tracks)])
    for name, runs in played.items():
        scores = {str(seed): submissions.scores_of(each) for seed, each in runs.items()}
        by_map = {
            str(seed): [*scores_by_map(each, main_metric(name)).values()] for seed, each in runs.items()
        }
        submission.tracks[name] = TrackClaim(env_id=TRACKS[name], scores=scores, by_map=by_map)
    return submission, {name: Played.of(runs) for name, runs in played.items()}


def _versions(entrant: Entrant) -> dict[str, str]:
    """Ours, and those of the outside libraries that the policy imports."""
    found = dict(entrant.record.get("versions") or run_folder.versions())
    script = Path(entrant.source, run_folder.SCRIPT)
    modules = [entrant.source.partition(":")[0]] if not entrant.record and ":" in entrant.source else []
    scripts = [files.read_bytes(script)] if script.is_file() else []
    imported = {name.partition(".")[0] for name in follow_imports(modules, scripts, [script.parent, Path()])}
    for top in sorted(imported - {"interval_envs", *sys.stdlib_module_names}):
        for package in _installed().get(top, ()):
            found.setdefault(re.sub(r"[-_.]+", "-", package).lower(), metadata.version(package))
    return found


def _configuration(entrant: Entrant) -> str | None:
    """A digest of a run's script, and its flags apart from the environment and the budget."""
    if "flags" not in entrant.record:
        return None
    script = files.read_bytes(Path(entrant.source, run_folder.SCRIPT)).replace(b"\r\n", b"\n")
    flags = re.sub(r"--(env-id|total-timesteps) \S+ ?", "", shlex.join(entrant.record["flags"]))
    return f"script {hashlib.sha256(script).hexdigest()[:12]} {flags}".strip()


def _shortened(curve: dict[str, Any]) -> dict[str, Any]:
    rates = curve.get("success_rate")
    kept = {"step": curve["step"], "return": [round(value, 2) for value in curve["return"]]}
    if curve.get("cpu_time"):
        kept["cpu_time"] = [round(value, 2) for value in curve["cpu_time"]]
    return {**kept, "success_rate": rates if rates and None not in rates else None}


def _costs(entrants: Sequence[Entrant]) -> dict[str, Any]:
    summaries: dict[str, Any] = {
        "cpu_time": lambda values: round(fmean(values), 1),
        "updates": lambda values: round(fmean(values)),
        "simulator_steps": max,
    }
    recorded = {key: [each.record.get(key) for each in entrants] for key in summaries}
    return {key: summaries[key](values) for key, values in recorded.items() if None not in values}
