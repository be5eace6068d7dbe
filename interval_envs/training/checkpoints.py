"""The checkpoint file, from which a killed run resumes."""

from __future__ import annotations

import dataclasses
import io
import json
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..formats import run_folder
from ..support import checks, files
from .settings import Settings


def serialized(state: Any) -> bytes:
    """Serialize tensors and plain values."""
    buffer = io.BytesIO()
    torch.save(state, buffer)
    return buffer.getvalue()


def write(folder: Path, settings: Settings, state: Mapping[str, Any]) -> None:
    """Replace a folder's checkpoint atomically."""
    whole = {"format": run_folder.FORMAT, "settings": _identity(settings), **state}
    files.write_atomically(folder / run_folder.CHECKPOINT, serialized(whole))


def read(folder: Path, settings: Settings) -> dict[str, Any] | None:
    """Read a folder's checkpoint. One that cannot serve is refused, unless `settings.overwrite` is set."""
    path = folder / run_folder.CHECKPOINT
    if not path.exists():
        return None
    try:
        with torch.serialization.safe_globals(_numpy_types()):
            state = torch.load(path, map_location="cpu", weights_only=True)
        found, version = dict(state["settings"]), state["format"]
    except (OSError, RuntimeError, EOFError, LookupError, TypeError, ValueError, pickle.PickleError) as error:
        fault = f"cannot be read ({type(error).__name__})"
    else:
        files.check_format(path, version, run_folder.FORMAT)
        wanted = _identity(settings)
        # A setting that was added since the checkpoint was written may stay at its default.
        for field in dataclasses.fields(settings):
            if field.name in wanted and getattr(settings, field.name) == field.default:
                found.setdefault(field.name, wanted[field.name])
        changes = [
            f"{name} was {checks.shown(found.get(name))} and is now {checks.shown(wanted.get(name))}"
            for name in {**wanted, **found}
            if found.get(name) != wanted.get(name)
        ]
        if not changes:
            return state
        fault = f"belongs to a run with other settings ({'; '.join(changes[:3])}). Repeat those to resume it"
    if settings.overwrite:
        return None
    raise ValueError(f"{path} {fault}. To start afresh, choose another --out, or --overwrite")


def remove(folder: Path) -> None:
    """Remove a folder's checkpoint, and any that a killed process left half written."""
    for path in [folder / run_folder.CHECKPOINT, *folder.glob(f".{run_folder.CHECKPOINT}.*.partial")]:
        path.unlink(missing_ok=True)


def _identity(settings: Settings) -> dict[str, Any]:
    """The settings that must stay the same for a run to be the same run."""
    free = {*run_folder.INCIDENTAL, "vectorization_mode"} - {"seed"}
    kept = {name: value for name, value in settings.to_json().items() if name not in free}
    return json.loads(json.dumps({"method": settings.method, **kept}))


def _numpy_types() -> list[Any]:
    """What NumPy's arrays and numbers are pickled with. None of them runs code from the file."""
    builders = [np.zeros(0).__reduce__()[0], np.float64(0).__reduce__()[0]]
    return [np.ndarray, np.dtype, *builders, *{type(np.dtype(code)) for code in "?bBhHiIlLqQefd"}]
