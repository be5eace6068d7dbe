"""Telling the user when one of Gymnasium's vector wrappers counts idle steps as real ones."""

from __future__ import annotations

import inspect
import warnings
from typing import Any
from weakref import WeakSet

from gymnasium.wrappers import vector as stock

_CONSEQUENCES = {
    stock.RecordEpisodeStatistics.step.__code__: (
        "its episode lengths are too long. Use interval_envs.wrappers.vector.RecordEpisodeStatistics"
    ),
    stock.NormalizeReward.step.__code__: (
        "their zero rewards distort its scale. Use TransformReward with a fixed scale instead"
    ),
}
_warned: WeakSet[Any] = WeakSet()


def warn_if_idle_steps_are_counted() -> None:
    """Call it in the `step` of a vector environment or wrapper that has idle steps. It warns once a wrapper.

    An environment is not told what wraps it, so the wrappers are found among the callers.
    """
    frame = inspect.currentframe()
    while frame is not None:
        # By identity: hashing a code object is slow.
        for code, consequence in _CONSEQUENCES.items():
            if frame.f_code is code and (wrapper := frame.f_locals["self"]) not in _warned:
                _warned.add(wrapper)
                warnings.warn(
                    f"Gymnasium's vector {type(wrapper).__name__} counts the idle steps of this environment"
                    f" (info['idle']) as real ones, so {consequence}",
                    stacklevel=2,
                )
        frame = frame.f_back
