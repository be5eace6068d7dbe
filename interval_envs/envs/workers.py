"""Sub-environments in subprocesses, none of which can hang a run or fail without a trace."""

import faulthandler
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import connection
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from . import seeding

# How long the workers get to close their environments after a failure or Ctrl-C.
_GRACE_SECONDS = 2.0


class Workers(gym.vector.AsyncVectorEnv):
    """A failed worker leaves its traceback in a file and exits, and the parent watches all workers at once.

    Gymnasium waits for each in turn, and for ever if an exception cannot be pickled.
    """

    def __init__(self, make: Callable[[], Any], num_envs: int, **arguments: Any) -> None:
        self.processes, self._folder = [], tempfile.TemporaryDirectory()
        self._reports = [Path(self._folder.name, str(index)) for index in range(num_envs)]
        seeds = np.random.randint(seeding.SMALL_SEEDS - 1, size=num_envs).tolist()
        makers = [partial(_start, make, os.getpid(), *own) for own in zip(seeds, self._reports, strict=True)]
        with self._watched():
            super().__init__(makers, **arguments)

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        return self._ask(partial(self.reset_async, seed, options), self.reset_wait)

    def step(self, actions: Any) -> Any:
        return self._ask(partial(self.step_async, actions), self.step_wait)

    def call(self, name: str, *args: Any, **kwargs: Any) -> Any:
        return self._ask(partial(self.call_async, name, *args, **kwargs), self.call_wait)

    def close_extras(self, *args: Any, **kwargs: Any) -> None:
        with self._watched():
            super().close_extras(*args, **kwargs)
        self._folder.cleanup()

    def _ask(self, send: Callable[[], None], receive: Callable[[], Any]) -> Any:
        with self._watched():
            send()
            silent = set(self.parent_pipes)
            while silent:
                answered = connection.wait(silent, timeout=0.2)
                if not answered and (failure := self._failure()):
                    raise failure
                silent.difference_update(answered)
            return receive()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            failure = None
            # A dying worker's pipe closes before its exit code is known.
            deadline = time.monotonic() + _GRACE_SECONDS * isinstance(error, EOFError | ConnectionError)
            while time.monotonic() < deadline and not (failure := self._failure()):
                time.sleep(0.01)
            self._stop()
            if failure:
                raise failure from None
            raise

    def _failure(self) -> Exception | None:
        for index, (process, report) in enumerate(zip(self.processes, self._reports, strict=False)):
            raised, status = report.with_suffix(".type"), process.exitcode
            if status is None and not raised.exists():
                continue
            trace = report.read_text("utf-8", "replace") if report.exists() else ""
            if status is not None and not raised.exists():
                cause = f"was killed ({signal.strsignal(-status)})" if status < 0 else f"exited with {status}"
                return RuntimeError(f"the process of sub-environment {index} {cause}\n{trace}".strip())
            message = f"sub-environment {index} failed: {trace}"
            # The worker's own kind of exception, if that can carry the message.
            with suppress(Exception):
                error = pickle.loads(raised.read_bytes())(message)
                if isinstance(error, Exception) and str(error) == message:
                    return error
            return RuntimeError(message)
        return None

    def _stop(self) -> None:
        self.closed, deadline = True, time.monotonic() + _GRACE_SECONDS
        started = [process for process in self.processes if process.pid]
        try:
            for process in started:
                process.terminate()
            for process in started:
                process.join(max(deadline - time.monotonic(), 0))
        finally:
            for process in started:
                process.kill()
                process.join(_GRACE_SECONDS)
            self._folder.cleanup()


class _Reporting(gym.Wrapper[Any, Any, Any, Any]):
    def __init__(self, make: Callable[[], Any], report: Path) -> None:
        self._report = report.open("w", encoding="utf-8", errors="replace")
        faulthandler.enable(self._report, all_threads=False)
        super().__init__(self._reported(make))

    def reset(self, **arguments: Any) -> Any:
        return self._reported(partial(self.env.reset, **arguments))

    def step(self, action: Any) -> Any:
        return self._reported(partial(self.env.step, action))

    def process_time(self) -> float:
        return time.process_time()

    def _reported(self, function: Callable[[], Any]) -> Any:
        try:
            return function()
        except Exception as error:
            print(error, traceback.format_exc(), sep="\n", file=self._report, flush=True)
            with Path(self._report.name).with_suffix(".type").open("wb") as file, suppress(Exception):
                pickle.dump(type(error), file)
            sys.exit(1)


def _start(make: Callable[[], Any], parent: int, seed: int, report: Path) -> Any:
    if os.getpid() == parent:
        return make()
    # The parent answers Ctrl-C. When it stops this worker, the environment is still closed.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=_exit_after_parent, daemon=True).start()
    if torch := sys.modules.get("torch"):
        # Its thread pool does not survive a fork.
        torch.set_num_threads(1)
    # Forked workers would all draw the same global numbers, and spawned ones unseeded numbers.
    seeding.seed_globals(seed)
    env = _Reporting(make, report)
    seeding.seed_spaces(env, seed)
    return env


def _exit_after_parent() -> None:
    multiprocessing.parent_process().join()  # type: ignore[union-attr]
    time.sleep(_GRACE_SECONDS)
    os._exit(1)
