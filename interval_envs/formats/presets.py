"""Presets: TOML files with a table of settings for each method."""

import difflib
import functools
import importlib.util
import re
import warnings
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
    if method not in tables and len(tables) > 1 and f'"{method}"' not in _shipped_baselines():
        warnings.warn(
            f'{path} has no table [{method}], so only ["*"] applies. To keep the table of the method that you'
            ' copied, such as that of ppo-masked, add to Args: preset_table = "ppo-masked"',
            stacklevel=1,
        )
    _check_shared(path, shared, [*hints, *getattr(settings_type, "flag_aliases", ())])
    resolved = getattr(settings_type, "resolve_aliases", dict)
    try:
        shared, own = resolved(shared), resolved(own)
        checks.known_keys("setting", own, hints)
        return {
            key: converted(key, value, hints[key]) for key, value in {**shared, **own}.items() if key in hints
        }
    except ValueError as error:
        raise ValueError(f"{path}: [{method}]: {error}") from None


def _check_shared(path: Path, table: dict[str, Any], own: list[str]) -> None:
    """A setting that no known method has is misspelt, or else meant for another method of the user's."""
    known = list(dict.fromkeys([*own, *re.findall(r"^    (\w+): ", _shipped_baselines(), re.MULTILINE)]))
    for key in [key for key in table if key not in known]:
        if difflib.get_close_matches(key[:100], known, cutoff=0.75):
            raise ValueError(f'{path}: ["*"]: {checks.unknown("setting", key, known)}')
        warnings.warn(f'{path}: ["*"]: {checks.shown(key)} is ignored: no known method has it', stacklevel=1)


@functools.cache
def _shipped_baselines() -> str:
    """The text of their `Args` classes. The library does not import the baselines."""
    package: Any = importlib.util.find_spec("interval_envs.baselines")
    texts = [path.read_text("utf-8") for path in sorted(Path(package.origin).parent.glob("*.py"))]
    return "".join(re.findall(r"^class Args\b.*?^(?=\S)", "".join(texts), re.MULTILINE | re.DOTALL))
