"""The user's files that a run read, such as an environment's data. Only running it shows which they are."""

import functools
import hashlib
import os
import shutil
import sys
from contextlib import suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from interval_envs.formats import run_folder
from interval_envs.support import files

from .jobs import RESULT
from .sources import is_library

INPUTS = "inputs.json"
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/")
# Numba's caches.
_COMPILED = (".nbi", ".nbc")
# A larger file is known by its size and its time of change.
_MOST_HASHED = 2**26
_MOST_COPIED = 2**24


class InputRecorder:
    """Notes each file that this process opens from now on. Python cannot remove the hook again."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._start = folder, Path.cwd()
        # None for a file that is no input.
        self._digests: dict[str, str | None] = {
            os.path.abspath(path): digest for path, digest in _recorded(folder).items()
        }
        sys.addaudithook(self._notice)

    def save(self) -> None:
        """Write the digests to the run's folder. Paths are relative if possible, so a project can move."""
        found = {}
        for path, digest in self._inputs().items():
            found[str(path.relative_to(self._start) if path.is_relative_to(self._start) else path)] = digest
        if found:
            files.write_json(self._folder / INPUTS, found)

    def copy_data(self, origin: Path) -> None:
        """Copy the data that was read below `origin`, so that the run's copy of a module finds it too."""
        for path in self._inputs():
            is_data = path.suffix != ".py" and path.name not in (run_folder.RECORD, RESULT)
            if is_data and path.is_relative_to(origin) and path.stat().st_size <= _MOST_COPIED:
                target = self._folder / path.relative_to(origin)
                if not target.exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(path, target)

    def _inputs(self) -> dict[Path, str]:
        return {
            Path(path): each for path, each in self._digests.copy().items() if each and os.path.isfile(path)
        }

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(arguments[0], int):
            return
        # An error here would become the user's.
        with suppress(OSError, ValueError, TypeError):
            path = os.path.abspath(os.fsdecode(arguments[0]))
            path = source_from_cache(path) if path.endswith(".pyc") else path
            if arguments[2] & (os.O_WRONLY | os.O_RDWR):
                self._digests[path] = None
            elif path not in self._digests:
                # First, since taking the digest opens the file again.
                self._digests[path] = None
                self._digests[path] = _digest(path) if self._is_the_users(path) else None

    def _is_the_users(self, path: str) -> bool:
        system = path.startswith(_SYSTEM) and not Path(path).is_relative_to(self._start)
        ours = path.endswith(_COMPILED) or Path(path).is_relative_to(self._folder)
        return not (system or ours or is_library(path))


def inputs_changed(folder: Path) -> bool:
    """Whether a file that the run in `folder` read differs now. One on another machine cannot be compared."""
    recorded = _recorded(folder)
    return not isinstance(recorded, dict) or any(
        _digest(os.path.abspath(path)) not in (None, digest) for path, digest in recorded.items()
    )


def _recorded(folder: Path) -> Any:
    return files.read_json(folder / INPUTS) if (folder / INPUTS).is_file() else {}


def _digest(path: str) -> str | None:
    try:
        status = os.stat(path)
        return _digest_of_version(path, status.st_size, status.st_mtime_ns) if os.path.isfile(path) else None
    except OSError:
        return None


@functools.cache
def _digest_of_version(path: str, size: int, changed: int) -> str:
    if size > _MOST_HASHED:
        return f"{size} bytes at {changed}"
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:16]
