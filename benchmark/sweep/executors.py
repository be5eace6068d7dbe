"""Running jobs in local processes."""

import contextlib
import gc
import multiprocessing
import multiprocessing.connection
import os
import re
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from interval_envs.support.extras import MissingExtraError, require

from .cluster import RayExecutor
from .jobs import Job
from .worker import ONE_THREAD, kill_group, note_exit, work

# A wrong guess costs only time: the run then imports torch by itself.
_USES_TORCH = re.compile(rb"torch|training|baselines")


class Executor(Protocol):
    @property
    def capacity(self) -> int: ...

    def start(self, job: Job, folder: Path) -> None: ...

    def wait(self, seconds: float) -> list[tuple[Path, bool]]:
        """Wait until a job ends. Gives the folders of those that have, each with whether it succeeded."""

    def close(self) -> None:
        """End every job that is still running."""


def open_executor(jobs: int | None, ray_address: str | None) -> Executor:
    if ray_address is not None:
        require("cluster")
        return RayExecutor(ray_address, jobs)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return LocalExecutor(jobs or cores or 1)


class LocalExecutor:
    """A process a job. On Linux they are forks, so torch and the kernels load once and not once a run."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._running: dict[Path, Any] = {}
        self._kernels_loaded = self._torch_loaded = sys.platform != "linux"
        os.environ.update(ONE_THREAD)

    def start(self, job: Job, folder: Path) -> None:
        if not self._kernels_loaded:
            _load_kernels(job)
            self._kernels_loaded = True
        if not self._torch_loaded and _USES_TORCH.search(job.script or b""):
            _load_torch()
            self._torch_loaded = True
        self._running[folder] = self._context.Process(target=work, args=(job, folder, os.getpid()))
        with _stops_deferred():
            self._running[folder].start()

    def wait(self, seconds: float) -> list[tuple[Path, bool]]:
        multiprocessing.connection.wait([process.sentinel for process in self._running.values()], seconds)
        ended = [folder for folder, process in self._running.items() if not process.is_alive()]
        return [(folder, note_exit(folder, self._reap(folder))) for folder in ended]

    def close(self) -> None:
        for folder in list(self._running):
            self._reap(folder)

    def _reap(self, folder: Path) -> int | None:
        process = self._running.pop(folder)
        if process.pid is not None:
            if process.is_alive():
                kill_group(process.pid)
            elif hasattr(os, "killpg"):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.join()
        return process.exitcode


@contextlib.contextmanager
def _stops_deferred() -> Iterator[None]:
    """Python ignores exceptions in the hooks that run around a fork, so a Ctrl-C there would be lost."""
    received: list[int] = []
    handlers = {
        stop: signal.signal(stop, lambda number, _: received.append(number))
        for stop in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in received:
            signal.raise_signal(number)


def _load_kernels(job: Job) -> None:
    import gymnasium as gym

    from interval_envs import TRACKS

    env = gym.make_vec(job.env_id if job.env_id in TRACKS.values() else next(iter(TRACKS.values())), 1)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    # A fork's collector would otherwise touch, and so copy, every object that it inherits.
    gc.freeze()


def _load_torch() -> None:
    with contextlib.suppress(MissingExtraError):
        import interval_envs.training  # noqa: F401

        # The first optimiser loads over a second's worth of modules.
        torch = sys.modules["torch"]
        torch.optim.SGD([torch.zeros(1)], lr=1.0)
    gc.freeze()
