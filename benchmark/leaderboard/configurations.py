"""The rule of `coupled-1` that a method has one configuration for all its tracks."""

import hashlib
import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from interval_envs.formats import run_folder
from interval_envs.support import files

from ..report.ranking import COUPLED
from .entrants import Entrant
from .submissions import Submission


def configuration_of(entrant: Entrant) -> str | None:
    """A digest of a run's script, and its flags apart from the environment and the budget."""
    if "flags" not in entrant.record:
        return None
    script = files.read_bytes(Path(entrant.source, run_folder.SCRIPT)).replace(b"\r\n", b"\n")
    flags = re.sub(r"--(env-id|total-timesteps) \S+ ?", "", shlex.join(entrant.record["flags"]))
    return f"script {hashlib.sha256(script).hexdigest()[:12]} {flags}".strip()


def check_one_configuration(folder: Path, submission: Submission, others: Mapping[Path, Submission]) -> None:
    for path, other in others.items():
        if other.owner == submission.owner and all(map(_is_coupled, (submission, other))):
            ours, theirs = _stated(submission), _stated(other)
            if ours != theirs:
                raise ValueError(
                    f"{folder}: {COUPLED.name} takes one configuration for all its tracks, but this has"
                    f" {ours!r} and {path} has {theirs!r}"
                )


def _is_coupled(submission: Submission) -> bool:
    return not submission.tracks.keys().isdisjoint(COUPLED.tracks)


def _stated(submission: Submission) -> str:
    """Without run folders there is only the command, which may differ in naming the track."""
    names = [name for track, claim in submission.tracks.items() for name in (claim.env_id, track)]
    return submission.configuration or re.sub("|".join(map(re.escape, names)), "TRACK", submission.command)
