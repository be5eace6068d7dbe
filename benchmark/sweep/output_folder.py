"""An output folder that one command at a time may write to."""

from __future__ import annotations

import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

SCRATCH = ".partial"


class Workspace:
    """An output folder in which only finished work can be seen."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def new_folder(self) -> Path:
        """A place for unfinished work, which no reader looks into."""
        folder = self.root.resolve() / SCRATCH / uuid.uuid4().hex
        folder.mkdir(parents=True)
        return folder

    def publish(self, folder: Path, place: Path) -> None:
        """Move finished work into place in one step, in place of what was there."""
        target = self.root / place
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target.rename(self.new_folder() / "replaced")
        folder.rename(target)


@contextmanager
def open_workspace(root: Path) -> Iterator[Workspace]:
    """Lock an output folder, waiting for any other command that has it."""
    root.mkdir(parents=True, exist_ok=True)
    lock = FileLock(root / ".lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        print(f"waiting for another command that is writing to {root}", file=sys.stderr, flush=True)
        lock.acquire()
    try:
        shutil.rmtree(root / SCRATCH, ignore_errors=True)
        yield Workspace(root)
    finally:
        shutil.rmtree(root / SCRATCH, ignore_errors=True)
        lock.release()
