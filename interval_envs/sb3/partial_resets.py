"""Keeping a vector wrapper's reset of some sub-environments from reaching the others."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np


@contextmanager
def sparing(wrappers: Sequence[Any], running: np.ndarray) -> Iterator[None]:
    """Around a partial reset: what the wrappers hold for the `running` sub-environments must stay.

    Gymnasium's own keep their totals in public arrays, which are put back. Nobody knows what else another
    wrapper has lost, so that one is refused.
    """
    before = [
        (wrapper, name, rows)
        for wrapper in wrappers
        for name, value in vars(wrapper).items()
        if (rows := _rows(value, running)) is not None
    ]
    yield
    for wrapper, name, rows in before:
        value = getattr(wrapper, name, None)
        if type(wrapper).reset.__module__.startswith(("gymnasium.", "interval_envs.")):
            if isinstance(value, np.ndarray) and not name.startswith("_"):
                value[running] = rows
        elif not _same(_rows(value, running), rows):
            raise ValueError(
                f"{type(wrapper).__name__} ignores options['reset_mask']: resetting the sub-environments that"
                f" had ended changed its {name!r} for the others. Make the vector environment with same-step"
                " autoreset, which needs no such reset, or wrap each single environment instead"
            )


def _rows(value: Any, running: np.ndarray) -> Any:
    """A copy of those sub-environments' entries, if the value has an entry for each."""
    if isinstance(value, dict):
        value = tuple(value.values())
    # Not a deque or list that grows without bound: that is a log.
    if isinstance(value, tuple) or (isinstance(value, deque) and value.maxlen):
        return [rows for each in value if (rows := _rows(each, running)) is not None] or None
    if isinstance(value, list) and len(value) == len(running) and all(map(np.isscalar, value)):
        value = np.array(value)
    return value[running] if isinstance(value, np.ndarray) and value.shape[:1] == running.shape else None


def _same(now: Any, before: Any) -> bool:
    if isinstance(before, list):
        return isinstance(now, list) and len(now) == len(before) and all(map(_same, now, before))
    return now is None or (isinstance(now, np.ndarray) and now.tobytes() == before.tobytes())
