"""An output folder that one command at a time may write to."""

import shutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from interval_envs.support import files

SCRATCH = ".partial"
# Marks unfinished work that is worth keeping: a run that is trained, but not yet evaluated or in place.
TRAINED = ".trained"
_PLAN = "plan.json"


class Workspace:
    def __init__(self, root: Path) -> None:
        self.root = root

    def new_folder(self, name: str | None = None) -> Path:
        """A place for unfinished work, which no reader looks into. A named one may hold a trained run."""
        folder = self.root.resolve() / SCRATCH / (name or uuid.uuid4().hex)
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def publish(self, folder: Path, place: Path) -> None:
        """Move finished work into place in one step, in place of what was there."""
        target = self.root / place
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target.rename(self.new_folder() / "replaced")
        folder.rename(target)
        (target / TRAINED).unlink(missing_ok=True)


@contextmanager
def open_workspace(root: Path, plan: Mapping[str, str] | None = None) -> Iterator[Workspace]:
    """Lock an output folder, waiting for any other command that has it.

    `plan` has the fingerprint of each run to come. It is refused if it would replace that command's runs.
    """
    root.mkdir(parents=True, exist_ok=True)
    lock = FileLock(root / ".lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        _check_plans_agree(root, plan or {})
        print(f"waiting for another command that is writing to {root}", file=sys.stderr, flush=True)
        lock.acquire()
    try:
        _clear(root / SCRATCH)
        (root / SCRATCH).mkdir(exist_ok=True)
        files.write_json(root / SCRATCH / _PLAN, dict(plan or {}))
        yield Workspace(root)
    finally:
        _clear(root / SCRATCH)
        lock.release()


def _check_plans_agree(root: Path, plan: Mapping[str, str]) -> None:
    path = root / SCRATCH / _PLAN
    theirs = files.read_json(path) if path.is_file() else {}
    for run, fingerprint in plan.items():
        if theirs.get(run, fingerprint) != fingerprint:
            raise ValueError(
                f"another sweep is writing to {root}, and has other settings for {run}: choose another --out"
            )


def _clear(scratch: Path) -> None:
    (scratch / _PLAN).unlink(missing_ok=True)
    for folder in scratch.glob("*"):
        # No later command would ask for a folder without a name.
        if not folder.suffix or not (folder / TRAINED).exists():
            shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        scratch.rmdir()
