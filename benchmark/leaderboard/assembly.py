"""Making a submission from policies."""

import difflib
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from interval_envs import TRACKS, get_track
from interval_envs.support import checks

from ..schemas import validate
from ..sweep.results import curve_of
from ..sweep.scores import scores_by_map
from .configurations import configuration_of
from .entrants import Entrant, play
from .libraries import versions
from .submissions import FORMAT, Played, Submission, scores_of, write_submission
from .verification import MIN_SEEDS, check_rules, main_metric


def check_tracks(names: Sequence[str]) -> list[str]:
    """The names of tracks that are given by name or by id. What is no track of the leaderboard is refused."""
    by_id = {env_id: name for name, env_id in TRACKS.items()}
    found = [by_id.get(name.removeprefix("interval_envs:"), name) for name in names]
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
    chosen = [get_track(name) for name in check_tracks(tracks)]
    content = {
        "format": FORMAT,
        "seeds": [entrant.seed for entrant in entrants],
        "versions": {},
        "curves": {
            str(each.seed): _shortened(curve) for each in entrants if (curve := curve_of(each.record))
        },
        "configuration": configuration_of(entrants[0]),
        "tracks": {
            each.name: {"env_id": each.env_id, "scores": {str(e.seed): {} for e in entrants}}
            for each in chosen
        },
        **about,
        "reported": {**about.get("reported", {}), **_costs(entrants)},
    }
    # Before the evaluation, which may be long.
    check_rules(validate(Submission, content, "the submission", FORMAT), min_seeds)
    played = play(entrants, chosen)
    content["versions"] = about.get("versions") or versions(entrants[0])
    for name, runs in played.items():
        content["tracks"][name]["scores"] = {
            str(seed): scores_of(episodes) for seed, episodes in runs.items()
        }
        content["tracks"][name]["by_map"] = {
            str(seed): [*scores_by_map(episodes, main_metric(name)).values()]
            for seed, episodes in runs.items()
        }
    write_submission(
        folder, Submission.model_validate(content), {name: Played.of(runs) for name, runs in played.items()}
    )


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
