"""A leaderboard folder's entries: its submissions and its reference policies, and the rules among them."""

import functools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from interval_envs import TRACKS
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.support import checks

from ..methods import RESERVED, label
from ..report.ranking import COUPLED, Performance
from ..sweep.results import track_name
from .assembly import REFERENCES, missing_tracks
from .reruns import Rerun, read_rerun
from .submissions import DESCRIPTION, Submission, digest, read_submission
from .verification import MIN_SEEDS, Replayed, replay_submission

SUBMISSIONS = "submissions"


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
        return (
            f"{track_name(env_id)}, {budget:,} steps" if env_id else f"{budget:,} steps" if budget else "none"
        )

    @property
    def owner(self) -> tuple[str, tuple[str, ...]]:
        return self.submission.owner

    @property
    def min_seeds(self) -> int:
        return 1 if self.reference else MIN_SEEDS

    @functools.cached_property
    def replayed(self) -> Replayed:
        """What its actions give. The first use verifies the entry."""
        return replay_submission(self.folder, self.submission, self.min_seeds)

    @property
    def performances(self) -> dict[str, Performance]:
        training, costs = self.submission.training, self.submission.reported.model_dump(exclude_none=True)
        about = training.env_id, training.total_timesteps, self.reference
        return {
            track: Performance(track, *about, sample, self, costs)
            for track, sample in self.replayed.samples.items()
        }


def submission_folders(root: Path) -> list[Path]:
    if not (root / SUBMISSIONS).is_dir():
        raise ValueError(
            f"{root} is neither a submission nor a leaderboard: it has no {DESCRIPTION} and no {SUBMISSIONS}/"
        )
    return sorted(path for path in (root / SUBMISSIONS).iterdir() if not path.name.startswith("."))


def neighbours(folder: Path) -> dict[Path, Submission]:
    """The readable submissions of the leaderboard that a submission lies in, if it lies in one."""
    parent, found = folder.resolve().parent, {}
    for path in submission_folders(parent.parent) if parent.name == SUBMISSIONS else ():
        with suppress(ValueError):
            found[path] = read_submission(path)
    return found


def read_entries(root: Path) -> list[Entry]:
    references = [folder for name in REFERENCE_POLICIES if (folder := root / REFERENCES / name).is_dir()]
    return [
        Entry(folder, read_submission(folder), folder in references, None)
        for folder in (*references, *submission_folders(root))
    ]


def verified_entries(root: Path) -> list[Entry]:
    """Read and replay every entry. The error names each one that fails."""
    submitted = submission_folders(root)
    folders = [root / REFERENCES / name for name in REFERENCE_POLICIES]
    if any(map(missing_tracks, folders)):
        raise ValueError(
            f"{root} lacks a reference policy on some track: run interval-bench verify {root} --write"
        )
    entries: list[Entry] = []
    faults = []
    for folder in (*folders, *submitted):
        reference = folder.parent.name == REFERENCES
        try:
            submission = read_submission(folder)
            entry = Entry(folder, submission, reference, None if reference else read_rerun(folder))
            entry.replayed  # noqa: B018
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
    if not entry.reference and submission.method in (*RESERVED, *map(label, RESERVED)):
        raise ValueError(f"{entry.folder}: {checks.shown(submission.method)} is a reference policy's name")
    others = {each.folder: each.submission for each in earlier if not each.reference}
    check_one_configuration(entry.folder, submission, others)
    for other in earlier:
        same = (other.submission.method, other.training) == (submission.method, entry.training)
        if same and not other.reference and other.submission.tracks.keys() & submission.tracks.keys():
            raise ValueError(f"{entry.folder}: repeats the method, training and a track of {other.folder}")


def check_one_configuration(folder: Path, submission: Submission, others: Mapping[Path, Submission]) -> None:
    ours = _coupled_configuration(submission)
    for path, other in others.items():
        theirs = _coupled_configuration(other) if other.owner == submission.owner else None
        if ours and theirs and ours != theirs:
            raise ValueError(
                f"{folder}: {COUPLED.name} takes one configuration for all its tracks, but this has"
                f" {ours!r} and {path} has {theirs!r}"
            )


def _coupled_configuration(submission: Submission) -> str | None:
    if submission.tracks.keys().isdisjoint(COUPLED.tracks):
        return None
    # Without run folders there is only the command, which may differ in naming the track.
    names = [name for track, claim in submission.tracks.items() for name in (claim.env_id, track)]
    return submission.configuration or re.sub("|".join(map(re.escape, names)), "TRACK", submission.command)


def changes_to_entered_methods(root: Path, accepted: Path) -> list[str]:
    """Find the changes that a person must confirm, since anyone can type another's name."""
    before, after = ({each.name: each for each in submission_folders(part)} for part in (accepted, root))
    entered = {name: read_submission(folder) for name, folder in before.items()}
    methods = {submission.method for submission in entered.values()}
    changes = [f"{name} is removed" for name in before if name not in after]
    for name, folder in after.items():
        submission = read_submission(folder)
        if name in before and (submission, digest(folder)) != (entered[name], digest(before[name])):
            changes.append(f"{name} is changed")
        elif name not in before and submission.method in methods:
            changes.append(f"{name} is added under the name {checks.shown(submission.method)}")
    return changes
