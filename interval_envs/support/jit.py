"""Numba compilation with a disk cache that cannot go stale."""

from __future__ import annotations

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])
_config: Any = numba.config
_entry_points: dict[Any, Callable[..., Any]] = {}


_PACKAGE = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(rb"^ *from (\.+|interval_envs\b\.?)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@functools.cache
def _imports(source: Path) -> tuple[bytes, list[Path]]:
    """A file's content, and the files of this package that it imports."""
    content, found = source.read_bytes(), []
    for start, module, names in _OWN_IMPORT.findall(content):
        base = source.parents[len(start) - 1] if start.startswith(b".") else _PACKAGE
        place = base.joinpath(*module.decode().split("."))
        for name in re.findall(r"\w+", names.decode()):
            paths = (
                place / f"{name}.py",
                place / name / "__init__.py",
                place.with_suffix(".py"),
                place / "__init__.py",
            )
            found += [path for path in paths if path.is_file()][:1]
    return content, found


@functools.cache
def _cache_directory(source: Path) -> str | None:
    """A writable folder named after a source and all that it imports, or None to compile in memory.

    Numba watches only a function's own file, so it would keep code and constants from an edited module.
    """
    digest, sources = hashlib.sha256(f"{_config.BOUNDSCHECK}".encode()), [source, Path(__file__)]
    for each in sources:
        content, imported = _imports(each)
        digest.update(content)
        sources += [path for path in dict.fromkeys(imported) if path not in sources]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", Path(home, "interval-envs")):
        if not root or not Path(root).is_absolute():
            continue
        folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _compile(function: F, **options: Any) -> F:
    source = Path(function.__code__.co_filename)
    folder = _cache_directory(source) if source.is_file() else None
    previous = _config.CACHE_DIR
    _config.CACHE_DIR = folder or previous
    try:
        return numba.njit(cache=folder is not None, error_model="numpy", **options)(function)
    finally:
        _config.CACHE_DIR = previous


def kernel(function: F) -> F:
    """Compile a function that allocates nothing. Without reference counts, passing arrays is free."""
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """A `kernel` that is copied into its callers. A call would pass every field of its tuples one by one.

    It may fuse multiplications with additions, and must never meet NaN, which lets `min` be one instruction.
    """
    return _compile(function, _nrt=False, forceinline=True, fastmath={"contract", "nnan", "nsz"})


def call_without_dispatch(function: Any, *arguments: Any) -> None:
    """Call a kernel whose arguments always have the same types. Finding a tuple's takes microseconds."""
    _entry_points.get(function, function)(*arguments)
    if function not in _entry_points and len(getattr(function, "signatures", ())) == 1:
        _entry_points[function] = function.get_overload(function.signatures[0])


def kernel_with_memory(function: F) -> F:
    """Compile a function that allocates. It may call a `kernel`, but no `kernel` may call it."""
    return _compile(function, _nrt=True)
