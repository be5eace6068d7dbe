"""Running jobs on an existing Ray cluster. Inputs and results travel in the tasks, not through files."""

import logging
import os
import pickle
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any

from interval_envs.support import checks

from .jobs import LOG, Job
from .output_folder import TRAINED
from .worker import ONE_THREAD, kill_group, note_exit

RETRIES = 3
_CONNECT_SECONDS = 10


def run_remotely(job: Job) -> tuple[bool, dict[str, bytes]]:
    """Whether the job succeeded, and its files. In a process of its own, a crash is not a lost worker."""
    with tempfile.TemporaryDirectory(prefix="interval-run-") as scratch:
        folder = Path(scratch)
        command = [sys.executable, "-m", f"{__package__}.worker"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, env={**os.environ, **ONE_THREAD}) as process:
            try:
                process.communicate(pickle.dumps((job, folder, os.getpid())))
            finally:
                if process.poll() is None:
                    kill_group(process.pid)
        succeeded = note_exit(folder, process.returncode)
        paths = (path for path in folder.rglob("*") if path.is_file())
        return succeeded, {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


class RayExecutor:
    def __init__(self, address: str, capacity: int | None) -> None:
        _check_reachable(address)
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        import ray

        self._ray: Any = ray
        with ExitStack() as stack:
            # Ray reports a lost node on standard output, which is for results.
            stack.enter_context(redirect_stdout(sys.stderr))
            try:
                ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
            except ConnectionError as error:
                raise ValueError(f"no Ray cluster answers at {address}: {error}") from error
            stack.callback(ray.shutdown)
            self._connection = stack.pop_all()
        self._task = self._ray.remote(num_cpus=1, max_retries=RETRIES)(run_remotely)
        self._limit = capacity
        self._running: dict[Any, Path] = {}

    @property
    def capacity(self) -> int:
        return self._limit or max(int(self._ray.cluster_resources().get("CPU", 1)), 1)

    def start(self, job: Job, folder: Path) -> None:
        self._running[self._task.remote(job)] = folder

    def wait(self, seconds: float) -> list[tuple[Path, bool]]:
        ready, _ = self._ray.wait(list(self._running), timeout=seconds)
        return [self._fetch(task) for task in ready]

    def close(self) -> None:
        for task in self._running:
            self._ray.cancel(task, force=True)
        self._connection.close()

    def _fetch(self, task: Any) -> tuple[Path, bool]:
        folder = self._running.pop(task)
        try:
            succeeded, contents = self._ray.get(task)
        except self._ray.exceptions.RayError as error:
            succeeded, contents = False, {LOG: f"Ray gave up on this run: {error}".encode()}
        for name, content in sorted(contents.items(), key=lambda item: item[0] == TRAINED):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder, succeeded


def _check_reachable(address: str) -> None:
    """Ray itself retries a wrong address for minutes, and starts a new cluster for some words."""
    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or not port.isdigit() or int(port) > 65_535:
        raise ValueError(
            f"--ray-address must be HOST:PORT, ray://HOST:PORT or auto, got {checks.shown(address)}"
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except OSError as error:
        raise ValueError(f"no Ray cluster answers at {address}: {error}") from error
