"""Sharing a batch's worlds among threads. Numba's own thread pools do not survive a fork."""

import copy
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from .buffers import Buffers


class Team:
    """Each thread has a fixed run of worlds. Worlds share nothing, so their histories do not depend on it."""

    def __init__(self, out: Buffers, count: int) -> None:
        ends = np.linspace(0, out.last, min(count, out.last) + 1).astype(int).tolist()
        self._shares = [
            out._replace(pieces=_apart(out.pieces), scratch=_apart(out.scratch), first=first, last=last)
            for first, last in itertools.pairwise(ends)
        ]
        self._pool: ThreadPoolExecutor | None = None
        self._process = os.getpid()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_pool": None}

    def run(self, work: Callable[[Buffers, np.ndarray], None], argument: np.ndarray) -> None:
        if len(self._shares) == 1:
            return work(self._shares[0], argument)
        # A forked child inherits the pool, but none of its threads.
        if self._pool is None or self._process != os.getpid():
            self._pool, self._process = ThreadPoolExecutor(len(self._shares) - 1), os.getpid()
        others = [self._pool.submit(work, share, argument) for share in self._shares[1:]]
        try:
            work(self._shares[0], argument)
        finally:
            wait(others)
        for each in others:
            each.result()

    def close(self) -> None:
        if self._pool is not None and self._process == os.getpid():
            self._pool.shutdown()
        # Gymnasium closes only once, so whatever is stepped after that must start no threads.
        self._pool, self._shares = None, [self._shares[0]._replace(last=self._shares[-1].last)]


def range_fault(core: Any) -> str | None:
    """Names the method of a reset `Core` that works outside the worlds it is given, as no thread may.

    Both are given no world at all, so a core that keeps the rule is left as it was.
    """
    calls = {"advance": np.zeros(core.num_envs), "begin": np.ones(core.num_worlds, np.bool_)}
    for (name, argument), edge in itertools.product(calls.items(), (0, core.num_worlds)):
        probe = copy.deepcopy(core.out)._replace(first=edge, last=edge)
        # Beginning an episode at its first step might change nothing.
        probe.steps[:] += name == "begin"
        watched = (probe.observation, probe.intervals, probe.reward, probe.flags, probe.steps, core.streams)
        before = [each.tobytes() for each in watched]
        getattr(core, name)(probe, argument)
        if [each.tobytes() for each in watched] != before:
            return (
                f"{type(core).__name__}.{name} must keep to the worlds from out.first up to out.last,"
                " or each of num_threads threads steps them all"
            )
    return None


def _apart(array: np.ndarray) -> np.ndarray:
    """A copy with room about it: threads that write to one cache line slow each other."""
    room = 16
    return np.zeros(array.size + 2 * room)[room:-room].reshape(array.shape)
