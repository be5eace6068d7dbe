"""The run folder's format, which is readable without torch."""

from __future__ import annotations

import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from ..support import checks, files
from ..version import __version__

FORMAT = 1
# The record is written last, so a folder that has one is whole.
RECORD, WEIGHTS, SCRIPT = "run.json", "weights.pt", "script.py"
# Some observations from training, against which an export is checked. Only a run of whole actions has them.
EXAMPLES = "observations.npz"
# Only an unfinished run has one.
CHECKPOINT = "checkpoint.pt"
# Settings in which the runs of one experiment may differ.
INCIDENTAL = ("seed", "out", "overwrite", "preset", "progress", "device", "wandb_project_name")
_COUNTS = ("steps", "simulator_steps", "updates", "violations", "trapped")


def versions() -> dict[str, str]:
    """Look up what a result may depend on."""
    found = {"interval-envs": __version__, "python": platform.python_version()}
    for name in ("gymnasium", "numba", "numpy", "torch"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


def read_record(folder: files.PathLike) -> dict[str, Any]:
    """Read and check a finished run's record."""
    path = Path(folder, RECORD)
    if not path.is_file():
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
