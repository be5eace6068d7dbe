"""Presets: TOML files with a table of settings for each method."""

from __future__ import annotations

import dataclasses
import types
import typing
from pathlib import Path
from typing import Any

from ..envs.registration import FOLDERS
from ..support import checks, files

FORMAT = 1
SHIPPED = {path.stem: path for folder in FOLDERS.values() for path in sorted(folder.glob("*.toml"))}
# This table's settings apply to every method that has them, beneath the method's own table.
EVERY_METHOD = "*"


def preset_path(name: str, folder: Path = Path()) -> Path:
    if name not in SHIPPED and not (folder / name).is_file():
        raise ValueError(f"{checks.unknown('preset', name, SHIPPED)} (or the path of a TOML file)")
    return SHIPPED.get(name, folder / name)


def read_preset(name: str, method: str, settings_type: type) -> dict[str, Any]:
    """The preset's values for one method, as the types that `settings_type` declares."""
    path = preset_path(name)
    tables = files.read_toml(path)
    files.check_format(path, tables.pop("format", FORMAT), FORMAT)
    shared, own = tables.get(EVERY_METHOD, {}), tables.get(method, {} if EVERY_METHOD in tables else None)
    if not (isinstance(shared, dict) and isinstance(own, dict)):
        raise ValueError(f"{path}: no table [{method}]; it has {', '.join(tables) or 'none'}")
    hints, known = (
        typing.get_type_hints(settings_type),
        [each.name for each in dataclasses.fields(settings_type)],
    )
    try:
        checks.known_keys("setting", own, known)
        return {
            key: _converted(key, value, hints[key])
            for key, value in {**shared, **own}.items()
            if key in known
        }
    except ValueError as error:
        raise ValueError(f"{path}: [{method}]: {error}") from None


def _converted(key: str, value: Any, hint: Any) -> Any:
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return _converted(key, value, options[0])
    if origin is typing.Literal:
        return checks.choice(key, value, options)
    if origin is tuple and isinstance(value, list):
        return tuple(_converted(key, item, options[0]) for item in value)
    if type(value) is hint or (hint is float and type(value) is int):
        return hint(value)
    raise ValueError(f"{key} must be of type {getattr(hint, '__name__', hint)}, got {checks.shown(value)}")
