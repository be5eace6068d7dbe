"""Where compiled kernels are kept, so that they cannot go stale, and who compiles them."""

import functools
import hashlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.core import event

_config: Any = numba.config
_this_process = threading.RLock()
# Seconds of compilation that pass without a word.
_PATIENCE = 3.0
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
            submodule = place / f"{name}.py", place / name / "__init__.py"
            paths = (*submodule, place.with_suffix(".py"), place / "__init__.py")
            found += [path for path in paths if path.is_file()][:1]
    return content, found


@functools.cache
def _cache_directory(source: Path) -> str | None:
    """A writable folder named after a source and all that it imports, or None to compile in memory.

    Numba watches only a function's own file, so it would keep code and constants from an edited module.
    """
    digest = hashlib.sha256(f"{_config.BOUNDSCHECK}".encode())
    sources = [source, Path(__file__).with_name("jit.py")]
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


@contextmanager
def compiling(source: Path) -> Iterator[bool]:
    """Point Numba at the cache of this file's kernels, and yield whether there is one.

    Of processes that start together, one compiles and says so, while the others wait to read its work.
    """
    folder = _cache_directory(source) if source.is_file() and not _config.DISABLE_JIT else None
    with _this_process, ExitStack() as stack:
        if folder is not None:
            # On a file system without locks, each compiles for itself.
            with suppress(OSError, NotImplementedError):
                stack.enter_context(FileLock(Path(folder, "lock")))
            stack.callback(setattr, _config, "CACHE_DIR", _config.CACHE_DIR)
            _config.CACHE_DIR = folder
        timer = threading.Timer(_PATIENCE, _announce, [folder is not None])
        stack.enter_context(event.install_listener("numba:compile", _OnFirstStart(timer)))
        stack.callback(timer.cancel)
        yield folder is not None


class _OnFirstStart(event.Listener):
    """Starts a timer when a compilation begins. Reading the cache is none, however slow the machine."""

    def __init__(self, timer: threading.Timer) -> None:
        self.timer = timer

    def on_start(self, event: Any) -> None:
        if self.timer.ident is None:
            self.timer.start()

    def on_end(self, event: Any) -> None:
        return


@functools.cache
def _announce(cached: bool) -> None:
    later = "later runs will skip this" if cached else "set NUMBA_CACHE_DIR to a writable folder to keep them"
    print(f"interval-envs: compiling its kernels; {later}", file=sys.stderr)
