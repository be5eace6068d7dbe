"""Running a suite's jobs into a folder, skipping those that are done."""

import datetime
import shutil
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from .executors import Executor
from .inputs import inputs_changed
from .jobs import LOG, RESULT, Job
from .output_folder import TRAINED, Workspace, open_workspace
from .results import read_result

FAILURES = "failed"


def is_done(job: Job, root: Path) -> bool:
    """Whether a run is finished, with the present settings, code and data."""
    folder = root / job.place
    try:
        return read_result(folder / RESULT).fingerprint == job.fingerprint and not inputs_changed(folder)
    except ValueError:
        return False


def last_words(log: Path) -> str:
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines() if log.is_file() else []
    telling = [line.strip("│ ") for line in lines if any(letter.isalpha() for letter in line)]
    return "".join(filter(str.isprintable, telling[-1]))[:300] if telling else "no output"


def sweep(jobs: Sequence[Job], root: Path, make_executor: Callable[[], Executor]) -> int:
    """Run what is missing or has changed, and count the failures."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    with open_workspace(root, {job.name: job.fingerprint for job in jobs}) as workspace:
        waiting = deque(job for job in jobs if not is_done(job, root))
        console.print(f"runs: {len(jobs) - len(waiting)} finished already, {len(waiting)} to do")
        if outdated := sum((root / job.place).exists() for job in waiting):
            console.print(f"{outdated} of them will replace runs whose settings, code or data have changed")
        if not waiting:
            return 0
        with closing(make_executor()) as executor:
            return _drain(waiting, workspace, executor, console)


def _drain(waiting: deque[Job], workspace: Workspace, executor: Executor, console: Console) -> int:
    running: dict[Path, Job] = {}
    total, failed, done_steps, started = len(waiting), 0, 0, time.monotonic()
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
    # No refresh thread: this process forks.
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=total)
        while waiting or running:
            while waiting and len(running) < executor.capacity:
                job = waiting.popleft()
                running[folder := _folder_for(job, workspace)] = job
                executor.start(job, folder)
            for folder, succeeded in executor.wait(0.5):
                job = running.pop(folder)
                outcome = _file_away(job, folder, succeeded, workspace)
                failed += not succeeded
                done_steps += _cost(job)
                rest = [*waiting, *running.values()]
                left = (time.monotonic() - started) * sum(map(_cost, rest)) / done_steps
                remaining = f"about {datetime.timedelta(seconds=round(left))} left"
                console.print(f"[{total - len(rest)}/{total}, {remaining}] {job.name}: {outcome}")
                bar.update(task, advance=1, description=remaining)
            bar.refresh()
    return failed


def _cost(job: Job) -> int:
    """A guess at relative run time. By default larger budgets use more environments, so it grows slowly."""
    return 1 if job.script is None else round(job.total_timesteps**0.25)


def _folder_for(job: Job, workspace: Workspace) -> Path:
    """It is the same in every command, so that a run which is already trained need only be evaluated."""
    folder = workspace.new_folder(f"{'.'.join(job.place.parts)}.{job.fingerprint}")
    if inputs_changed(folder):
        shutil.rmtree(folder)
    return workspace.new_folder(folder.name)


def _file_away(job: Job, folder: Path, succeeded: bool, workspace: Workspace) -> str:
    log = workspace.root / FAILURES / f"{'_'.join(job.place.parts)}.txt"
    if succeeded:
        workspace.publish(folder, job.place)
        log.unlink(missing_ok=True)
        for outdated in folder.parent.glob(f"{folder.stem}.*"):
            shutil.rmtree(outdated, ignore_errors=True)
        return "done"
    log.parent.mkdir(exist_ok=True)
    (folder / LOG).touch()
    (folder / LOG).replace(log)
    if (folder / TRAINED).exists():
        return f"FAILED after training, which is kept in {folder}: {last_words(log)} (log: {log})"
    shutil.rmtree(folder, ignore_errors=True)
    return f"FAILED: {last_words(log)} (log: {log})"
