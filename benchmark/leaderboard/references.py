"""The reference policies' entries, which `verify --write` keeps whole."""

import tempfile
from pathlib import Path

from interval_envs import TRACKS
from interval_envs.policies import REFERENCE_POLICIES

from .assembly import submit
from .entrants import Entrant
from .submissions import DESCRIPTION, Played, TrackClaim, read_actions, read_submission, write_submission

REFERENCES = "references"
_ABOUT = {
    "authors": ["interval-envs"],
    "links": [],
    "command": "interval-bench verify --write",
    "training": {"env_id": None, "total_timesteps": 0},
}


def missing_tracks(folder: Path) -> list[str]:
    played = read_submission(folder).tracks if (folder / DESCRIPTION).exists() else {}
    return [track for track in TRACKS if track not in played]


def add_missing_references(root: Path) -> None:
    """Record each reference policy on the tracks that it lacks.

    Recorded episodes stay as they are, since another machine's rounding might change them.
    """
    for name in REFERENCE_POLICIES:
        folder = root / REFERENCES / name
        if not (missing := missing_tracks(folder)):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            submit(Path(scratch), [Entrant(name, 0, {})], missing, {**_ABOUT, "method": name}, 1)
            claims, played = dict[str, TrackClaim](), dict[str, Played]()
            for part in (folder, Path(scratch)):
                if (part / DESCRIPTION).exists():
                    submission = read_submission(part)
                    claims |= submission.tracks
                    played |= read_actions(part, list(submission.tracks))
        write_submission(folder, submission.model_copy(update={"tracks": claims}), played)
