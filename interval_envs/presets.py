"""Presets: TOML files with a table of settings for each method."""

from __future__ import annotations

import types
import typing
from pathlib import Path
from typing import Any

from . import checks, files

FORMAT = 1
SHIPPED = Path(__file__).with_name("preset_files")


def preset_path(name: str, folder: Path = Path()) -> Path:
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}
    if name not in shipped and not (folder / name).is_file():
        raise ValueError(f"{checks.unknown('preset', name, shipped)} (or the path of a TOML file)")
    return shipped.get(name, folder / name)


def read_preset(name: str, method: str, settings_type: type) -> dict[str, Any]:
    """The preset's values for one method, as the types that `settings_type` declares."""
    path = preset_path(name)
    tables = files.read_toml(path)
    files.check_format(path, tables.pop("format", FORMAT), FORMAT)
    if not isinstance(tables.get(method), dict):
        raise ValueError(f"{path}: no table [{method}]; it has {', '.join(tables) or 'none'}")
    hints = typing.get_type_hints(settings_type)
    try:
        checks.known_keys("setting", tables[method], hints)
        return {key: _converted(key, value, hints[key]) for key, value in tables[method].items()}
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
