"""Numba compilation with a disk cache that cannot go stale."""

from __future__ import annotations

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])
_config: Any = numba.config
_entry_points: dict[Any, Callable[..., Any]] = {}


@functools.cache
def _cache_directory() -> str | None:
    """A writable folder named after all compiled sources, or None to compile in memory.

    Numba watches only a function's own file, so it would keep code inlined from an edited module.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256(f"{_config.BOUNDSCHECK}".encode())
    for source in sorted([*package.glob("*.py"), *package.glob("envs/**/*.py")]):
        content = source.read_bytes()
        if any(mark in content for mark in (b"@kernel", b"@inlined", b"(NamedTuple)")):
            digest.update(content)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), package / "__pycache__", Path(home, "interval-envs")):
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
    folder = _cache_directory()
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
