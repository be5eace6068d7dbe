"""The checkpoint file, from which a killed run resumes."""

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

# Settings that may change when a run is resumed.
_FREE = {*run_folder.INCIDENTAL, "vectorization_mode"} - {"seed"}


def serialized(state: Any) -> bytes:
    """Serialize tensors and plain values."""
    buffer = io.BytesIO()
    torch.save(state, buffer)
    return buffer.getvalue()


def write(folder: Path, settings: Settings, state: Mapping[str, Any]) -> None:
    """Replace a folder's checkpoint atomically."""
    whole = {"format": run_folder.FORMAT, "settings": _identity(settings), **state}
    files.write_atomically(folder / run_folder.CHECKPOINT, serialized(whole))


def deserialized(source: Path | io.BytesIO, name: files.PathLike) -> Any:
    """Read tensors, arrays and plain values, without running code from the file."""
    try:
        with torch.serialization.safe_globals(_numpy_types()):
            return dict(torch.load(source, map_location="cpu", weights_only=True))
    except (OSError, RuntimeError, EOFError, LookupError, TypeError, ValueError, pickle.PickleError) as error:
        raise ValueError(f"{name} cannot be read ({type(error).__name__})") from error


def read(folder: Path, settings: Settings) -> dict[str, Any] | None:
    """The state to resume from, if any. One that cannot serve is refused, unless `overwrite` is set."""
    path = folder / run_folder.CHECKPOINT
    if not path.exists():
        return None
    try:
        state = deserialized(path, path)
    except ValueError as error:
        fault = str(error)
    else:
        files.check_format(path, state.get("format"), run_folder.FORMAT)
        if not (changes := _changed_settings(state.get("settings", {}), settings)):
            return state
        listed = "; ".join(changes[:3])
        fault = f"{path} belongs to a run with other settings ({listed}). Repeat those to resume it"
    if settings.overwrite:
        return None
    raise ValueError(f"{fault}. To start afresh, choose another --out, or --overwrite")


def _changed_settings(stored: Mapping[str, Any], settings: Settings) -> list[str]:
    found, wanted = dict(stored), _identity(settings)
    # A setting that was added since then may stay at its default.
    for field in dataclasses.fields(settings):
        if field.name in wanted and getattr(settings, field.name) == field.default:
            found.setdefault(field.name, wanted[field.name])
    return differences({name: value for name, value in found.items() if name not in _FREE}, wanted)


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} was {checks.shown(old.get(name))} and is now {checks.shown(new.get(name))}"
        for name in {**new, **old}
        if old.get(name) != new.get(name)
    ]


def remove(folder: Path) -> None:
    """Remove a folder's checkpoint, and any that a killed process left half written."""
    for path in [folder / run_folder.CHECKPOINT, *folder.glob(f".{run_folder.CHECKPOINT}.*.partial")]:
        path.unlink(missing_ok=True)


def _identity(settings: Settings) -> dict[str, Any]:
    """The settings that must stay the same for a run to be the same run."""
    kept = {name: value for name, value in settings.to_json().items() if name not in _FREE}
    return json.loads(json.dumps({"method": settings.method, **kept}))


def _numpy_types() -> list[Any]:
    """What NumPy's arrays and numbers are pickled with. None of them runs code from the file."""
    builders = [np.zeros(0).__reduce__()[0], np.float64(0).__reduce__()[0]]
    return [np.ndarray, np.dtype, *builders, *{type(np.dtype(code)) for code in "?bBhHiIlLqQefd"}]
