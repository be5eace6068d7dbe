"""A setting's value, between what users and files give, the type that is declared, and JSON."""

from __future__ import annotations

import dataclasses
import math
import os
import sys
import types
import typing
from collections.abc import Mapping
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from ..support import checks

# What a declaration may name even when its module, a notebook perhaps, is gone.
_USUAL_NAMES = {**vars(typing), "Path": Path}


class Named(str):
    """A setting's text, with the object that it stands for, such as a function, which no flag can hold."""

    value: Any

    @classmethod
    def of(cls, value: Any, text: str) -> Named:
        named = cls(text)
        named.value = value
        return named

    def __deepcopy__(self, memo: Any) -> Named:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def meant(setting: Any) -> Any:
    return setting.value if isinstance(setting, Named) else setting


def declared_types(settings_type: type) -> dict[str, Any]:
    """Resolve the annotations of a baseline's settings."""
    found = {}
    for field in dataclasses.fields(settings_type):
        found[field.name] = field.type
        if isinstance(field.type, str):
            # Found by its field, since from Python 3.14 a class's `__dict__` has no annotations.
            owner = next(
                each
                for each in reversed(settings_type.__mro__)
                if dataclasses.is_dataclass(each) and field in dataclasses.fields(each)
            )
            names = getattr(sys.modules.get(owner.__module__), "__dict__", {})
            try:
                found[field.name] = eval(field.type, {**_USUAL_NAMES, **names})
            except (NameError, AttributeError):
                found[field.name] = Any
    return found


def converted(name: str, value: Any, hint: Any) -> Any:
    """Convert a value to the declared type that it means: a NumPy number, 8e5, a list for a tuple."""
    if isinstance(value, Named):
        return value
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Annotated:
        return converted(name, value, options[0])
    if origin in (types.UnionType, typing.Union):
        if type(value) in options:
            return value
        for option in options:
            with suppress(ValueError):
                return converted(name, value, option)
        return converted(name, value, options[0])
    if isinstance(hint, type) and issubclass(hint, Enum):
        return value if isinstance(value, hint) else hint[checks.choice(name, value, hint.__members__)]
    value = _plain(value)
    if origin is typing.Literal:
        if value not in options:
            raise ValueError(checks.unknown(name, value, map(str, options)))
        return options[options.index(value)]
    kind = origin or hint
    if kind in (tuple, list) and isinstance(value, tuple | list):
        each = (
            options
            if len(options) == len(value) and ... not in options
            else [(*options, Any)[0]] * len(value)
        )
        return kind(converted(name, item, option) for item, option in zip(value, each, strict=True))
    if hint is int:
        value = checks.as_whole(value)
    if type(value) is hint:
        return value
    if hint is float and type(value) is int and abs(value) < 1e308:
        return float(value)
    if hint is Path and type(value) is str:
        return Path(value)
    if kind in (bool, int, float, str, Path, tuple, list, types.NoneType):
        raise ValueError(f"{name} must be of type {kind.__name__}, got {checks.shown(value)}")
    return value


def stored(name: str, value: Any) -> Any:
    """Prepare a value for JSON, in a form from which `converted` gives it back."""
    value = value.name if isinstance(value, Enum) else _plain(value)
    if isinstance(value, tuple | list):
        return [stored(name, item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: stored(name, item) for key, item in value.items()}
    if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError(
        f"{name} cannot be stored in a run folder: {checks.shown(value)}. A setting may be a finite number,"
        " a truth value, a text, a path, an enum, or a tuple, list or dict of those"
    )


def _plain(value: Any) -> Any:
    """Other libraries' numbers, arrays and names as Python's own."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, np.floating):
        # By its digits, so that float32's 0.99 is the 0.99 of a command line.
        return float(str(value))
    if isinstance(value, range):
        return tuple(value)
    if type(value).__module__ == "torch" and type(value).__name__ == "device":
        return str(value)
    return value.tolist() if hasattr(value, "tolist") and not isinstance(value, type) else value
