"""The run folder's format, which is readable without torch."""

import functools
import os
import platform
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from ..support import checks, files
from ..version import __version__

FORMAT = 1
# The record is written last, so a folder that has one is whole.
RECORD, WEIGHTS, SCRIPT = "run.json", "weights.pt", "script.py"
# Some observations from training, against which an export is checked. Only a run of whole actions has them.
EXAMPLES = "observations.npz"
# The other modules that were trained with the agent, such as a reward scaler, for a run that starts from it.
MODULES = "modules.pt"
# Only an unfinished run has one.
CHECKPOINT = "checkpoint.pt"
# A finished run is written here first, and then moved up.
_STAGING = ".finished"
_LOCK = ".lock"
# Settings in which the runs of one experiment may differ.
INCIDENTAL = ("seed", "out", "overwrite", "preset", "progress", "device", "wandb_project_name")
_COUNTS = ("steps", "simulator_steps", "updates", "violations", "trapped")


@functools.cache
def versions() -> dict[str, str]:
    """Look up what a result may depend on."""
    found = {"interval-envs": __version__, "python": platform.python_version()}
    for name in ("gymnasium", "numba", "numpy", "torch"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@contextmanager
def claimed(folder: Path, overwrite: bool) -> Iterator[None]:
    """Make a folder, and keep other runs out of it. The lock ends with the process."""
    with ExitStack() as undo:
        if not folder.exists():
            undo.callback(_remove, folder)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            # A file system may have no locks.
            with suppress(NotImplementedError):
                undo.enter_context(filelock.FileLock(folder / _LOCK, timeout=0, thread_local=False))
        except filelock.Timeout:
            raise ValueError(f"another run is training in {folder}: choose another --out") from None
        undo.callback(_remove, folder / _LOCK)
        if is_finished(folder) and not overwrite:
            raise ValueError(f"{folder} already holds a finished run: choose another --out, or --overwrite")
        yield


def publish(folder: Path, record: Mapping[str, Any], contents: Mapping[str, bytes]) -> None:
    """Write a finished run. Whenever this fails or is killed, the folder opens as the old run or the new."""
    staging = folder / _STAGING
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        for name, content in contents.items():
            files.write_atomically(staging / name, content)
        files.write_json(staging / RECORD, record)
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    is_finished(folder)
    for name in {EXAMPLES, MODULES} - contents.keys():
        _remove(folder / name)


def is_finished(folder: files.PathLike) -> bool:
    """Whether a folder holds a finished run. One that was staged whole is first moved into place."""
    staging = Path(folder, _STAGING)
    if (staging / RECORD).is_file():
        for name in (WEIGHTS, MODULES, EXAMPLES, SCRIPT, RECORD):
            with suppress(FileNotFoundError):
                os.replace(staging / name, Path(folder, name))
        _remove(staging)
    return Path(folder, RECORD).is_file()


def _remove(path: Path) -> None:
    """A file or an empty folder, if it can be."""
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()


def read_record(folder: files.PathLike) -> dict[str, Any]:
    """Read and check a finished run's record."""
    path = Path(folder, RECORD)
    if not is_finished(folder):
        raise ValueError(f"{folder} is not a finished run: it has no {RECORD}")
    record = files.read_json(path)
    if not isinstance(record, dict):
        raise ValueError(f"{path}: must hold one JSON object")
    files.check_format(path, record.get("format"), FORMAT)
    # Tools that rewrite JSON may turn 1 into 1.0. The settings are read by their declared types.
    for key in record.keys() & {"format", "seed", "total_timesteps", *_COUNTS}:
        record[key] = checks.as_whole(record[key])
    if isinstance(curve := record.get("curve"), dict) and isinstance(curve.get("step"), list):
        curve["step"] = [checks.as_whole(step) for step in curve["step"]]
    for key, kind in (("method", str), ("env_id", str), ("seed", int), ("total_timesteps", int)):
        if not isinstance(record.get(key), kind):
            raise ValueError(f"{path}: {key} is missing or is not of type {kind.__name__}")
    return record
