"""A submission: a folder of plain data, `submission.json` and `actions.npz`."""

from __future__ import annotations

import hashlib
import io
import math
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from interval_envs import Episodes
from interval_envs.support import checks, files

from ..schemas import Line, Model, Name, Seeds, validate
from ..sweep.results import Costs, Curve

FORMAT = 1
DESCRIPTION, ACTIONS = "submission.json", "actions.npz"
SCORES = ("success_rate", "path_efficiency", "normalised_score", "return", "steps", "violations", "trapped")
MAX_ACTION_BYTES, MAX_UNPACKED_BYTES = 16 * 2**20, 64 * 2**20
# Each array's type, and how many axes it may have.
_ARRAYS = {"episodes": ("<i8", (2,)), "actions": ("<f4", (1, 2)), "violations": ("|b1", (1,))}
Scores = dict[str, int | float | None]


class Training(Model):
    env_id: Name | None
    total_timesteps: Annotated[int, Field(ge=0)]


class TrackClaim(Model):
    env_id: Name
    # By seed, as text because JSON keys are.
    scores: dict[str, Scores]
    # By seed, the score on each map. With these, a table needs no replay, which is slow on some tracks.
    by_map: dict[str, list[float]] | None = None


class Submission(Model):
    format: int
    method: Name
    authors: Annotated[list[Name], Field(min_length=1, max_length=100)]
    links: Annotated[
        list[Annotated[str, Field(pattern=r"^https?://[^\s<>\"`|\\\p{C}]+$", max_length=500)]],
        Field(max_length=10),
    ]
    training: Training
    seeds: Seeds
    versions: dict[Name, Name]
    command: Line
    curves: dict[str, Curve]
    tracks: Annotated[dict[Name, TrackClaim], Field(min_length=1)]
    # The mean over the runs; of the simulator's steps, the most that a run took.
    reported: Costs = Costs()
    configuration: Line | None = None

    @property
    def owner(self) -> tuple[str, tuple[str, ...]]:
        """Submissions are one method's only if both the name and the authors agree."""
        # A name that is pasted twice may differ in its spaces, or in how its accents are encoded.
        authors = {" ".join(unicodedata.normalize("NFC", each).split()) for each in self.authors}
        return self.method, tuple(sorted(authors))


class Played(NamedTuple):
    # A row for each episode: the run's seed, the map's seed, the agent and the length.
    episodes: np.ndarray
    # All episodes' actions, end to end: (steps,), or (steps, components) with several.
    actions: np.ndarray
    violations: np.ndarray

    @classmethod
    def of(cls, runs: Mapping[int, Episodes]) -> Played:
        pairs = [(seed, episode) for seed, episodes in runs.items() for episode in episodes]
        rows = [(seed, each.seed, each.agent, each.steps) for seed, each in pairs]
        actions = np.concatenate([each.actions for _, each in pairs])
        violations = np.concatenate([each.violations for _, each in pairs])
        return cls(np.array(rows, "<i8"), actions.astype("<f4"), violations)

    def split(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each episode's actions, and each one's violations."""
        ends = self.episodes[:, 3].cumsum().tolist()
        parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        return [self.actions[part] for part in parts], [self.violations[part] for part in parts]


def fingerprint(arrays: Iterable[np.ndarray]) -> bytes:
    found = hashlib.sha256()
    for array in arrays:
        found.update(ascii(array.shape).encode() + array.tobytes())
    return found.digest()


def scores_of(episodes: Episodes) -> Scores:
    summary = episodes.summary()
    return {key: round(summary[key], 6) for key in SCORES if summary[key] is not None}


def _packed(played: Mapping[str, Played]) -> bytes:
    arrays: dict[str, Any] = {
        f"{name}/{key}": array for name, each in played.items() for key, array in each._asdict().items()
    }
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


def write_submission(folder: Path, submission: Submission, played: Mapping[str, Played]) -> None:
    content = _packed(played)
    folder.mkdir(parents=True, exist_ok=True)
    # Without its description a folder is no submission, so that goes first and comes back last.
    (folder / DESCRIPTION).unlink(missing_ok=True)
    files.write_atomically(folder / ACTIONS, content)
    files.write_json(folder / DESCRIPTION, submission.model_dump(by_alias=True, exclude_defaults=True))


def read_submission(folder: Path) -> Submission:
    """Read a submission's description, without verifying its scores."""
    path = folder / DESCRIPTION
    return validate(Submission, files.read_json(path), path, FORMAT)


def digest(folder: Path) -> str:
    """A hash that changes with the method, the training or any action, but not with how a file was saved."""
    return next(digests(folder))


def digests(folder: Path) -> Iterator[str]:
    """The digest; then those that a mark of 0.1.0 may hold, which were of the compressed file."""
    submission = read_submission(folder)
    played = read_actions(folder, list(submission.tracks))
    claim = ascii((submission.method, submission.training.model_dump(), submission.seeds)).encode()

    def of(content: bytes) -> str:
        return hashlib.sha256(claim + content).hexdigest()[:16]

    yield of(b"".join(name.encode() + fingerprint(played[name]) for name in sorted(played)))
    yield of(files.read_bytes(folder / ACTIONS, MAX_ACTION_BYTES))
    yield of(_packed(played))


def read_actions(folder: Path, tracks: Sequence[str]) -> dict[str, Played]:
    """Read a submission's records, within the size limits and without loading any pickle."""
    path = folder / ACTIONS
    content = files.read_bytes(path, MAX_ACTION_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
            expected = [f"{track}/{key}.npy" for track in tracks for key in _ARRAYS]
            checks.known_keys("array", archive.namelist(), expected)
            for name in expected:
                if archive.namelist().count(name) != 1:
                    raise ValueError(f"the array {name} is missing or repeated")
            return {track: Played(*(_array(archive, track, key) for key in _ARRAYS)) for track in tracks}
    except (ValueError, EOFError, RuntimeError, SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path}: {error}") from None


def _array(archive: zipfile.ZipFile, track: str, key: str) -> np.ndarray:
    """Read by hand, so that a header can ask for neither a pickle nor more memory than the file holds."""
    with archive.open(f"{track}/{key}.npy") as member:
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError(f"{track}/{key} must be in version 1.0 of the .npy format")
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(member)
        data = member.read(MAX_UNPACKED_BYTES)
    kind, axes = _ARRAYS[key]
    if dtype.str != kind or len(shape) not in axes or math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError(
            f"{track}/{key} must be a whole array of {np.dtype(kind)} with {' or '.join(map(str, axes))}"
            f" axes, got {dtype} {shape}"
        )
    array = np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")
    return array.view(np.uint8) != 0 if key == "violations" else array
