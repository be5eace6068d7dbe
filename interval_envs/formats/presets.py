"""Presets: TOML files with a table of settings for each method."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..envs.registration import FOLDERS
from ..support import checks, files
from .values import converted, declared_types

FORMAT = 1
SHIPPED = {path.stem: path for folder in FOLDERS.values() for path in sorted(folder.glob("*.toml"))}
# This table's settings apply to every method that has them, beneath the method's own table.
EVERY_METHOD = "*"


def preset_path(name: str, folder: Path = Path()) -> Path:
    """Find a preset's file."""
    if name not in SHIPPED and not (folder / name).is_file():
        raise ValueError(f"{checks.unknown('preset', name, SHIPPED)} (or the path of a TOML file)")
    return SHIPPED.get(name, folder / name)


def read_preset(name: str, method: str, settings_type: type) -> dict[str, Any]:
    """Read a preset's values for one method."""
    path = preset_path(name)
    tables = files.read_toml(path)
    files.check_format(path, tables.pop("format", FORMAT), FORMAT)
    shared, own = tables.get(EVERY_METHOD, {}), tables.get(method, {} if EVERY_METHOD in tables else None)
    if not (isinstance(shared, dict) and isinstance(own, dict)):
        raise ValueError(f"{path}: no table [{method}]; it has {', '.join(tables) or 'none'}")
    hints = declared_types(settings_type)
    resolved = getattr(settings_type, "resolve_aliases", dict)
    try:
        shared, own = resolved(shared), resolved(own)
        checks.known_keys("setting", own, hints)
        return {
            key: converted(key, value, hints[key]) for key, value in {**shared, **own}.items() if key in hints
        }
    except ValueError as error:
        raise ValueError(f"{path}: [{method}]: {error}") from None
