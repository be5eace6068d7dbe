"""The re-run mark: a maintainer's own evaluation of a submitted policy on fresh seeds."""

import datetime
import functools
from collections.abc import Sequence
from pathlib import Path

from interval_envs.evaluation.building import build_track
from interval_envs.support import files

from ..schemas import Model, Name, validate
from .entrants import Entrant, play
from .submissions import Scores, digest, digests, scores_of
from .verification import verify

FORMAT = 1
_fresh_track = functools.cache(build_track)


class Rerun(Model):
    format: int
    # The submission's digest, so that the mark lapses if its actions change.
    submission: str
    date: Name
    first_seed: int
    # By track, then by the run's seed.
    scores: dict[str, dict[str, Scores]]


def rerun_path(submission: Path) -> Path:
    """Locate a mark. It is not in the submission, so that a submitter's change to it stands out in review."""
    folder = submission.resolve()
    return folder.parent.with_name("reruns") / f"{folder.name}.json"


def rerun(folder: Path, entrants: Sequence[Entrant], first_seed: int) -> Rerun:
    submission = verify(folder)
    if sorted(entrant.seed for entrant in entrants) != sorted(submission.seeds):
        raise ValueError(
            f"the runs must have the submission's seeds: {', '.join(map(str, submission.seeds))}"
        )
    played = play(entrants, [_fresh_track(name, first_seed) for name in submission.tracks])
    scores = {name: {str(seed): scores_of(runs[seed]) for seed in runs} for name, runs in played.items()}
    today = datetime.date.today().isoformat()
    record = Rerun(format=FORMAT, submission=digest(folder), date=today, first_seed=first_seed, scores=scores)
    rerun_path(folder).parent.mkdir(exist_ok=True)
    files.write_json(rerun_path(folder), record.model_dump())
    return record


def read_rerun(folder: Path) -> Rerun | None:
    """None if there is no mark, or if the submission has changed since."""
    path = rerun_path(folder)
    if not path.is_file():
        return None
    record = validate(Rerun, files.read_json(path), path, FORMAT)
    return record if record.submission in digests(folder) else None
