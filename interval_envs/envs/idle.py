"""Telling the user when one of Gymnasium's vector wrappers counts idle steps as real ones."""

import warnings
from typing import Any
from weakref import WeakSet

from gymnasium.wrappers import vector as stock

from ..support import frames

_CONSEQUENCES: dict[Any, str] = {
    stock.RecordEpisodeStatistics: (
        "its episode lengths are too long. Use interval_envs.wrappers.vector.RecordEpisodeStatistics"
    ),
    stock.NormalizeReward: (
        "their zero rewards distort its scale. Use TransformReward with a fixed scale instead"
    ),
}
_STEPS = [kind.step for kind in _CONSEQUENCES]
_warned: WeakSet[Any] = WeakSet()


def warn_if_idle_steps_are_counted() -> None:
    """Call it in the `step` of a vector environment or wrapper that has idle steps. It warns once a wrapper.

    An environment is not told what wraps it, so the wrappers are found among the callers.
    """
    for wrapper in frames.objects_calling(_STEPS):
        if wrapper not in _warned:
            _warned.add(wrapper)
            consequence = next(text for kind, text in _CONSEQUENCES.items() if isinstance(wrapper, kind))
            warnings.warn(
                f"Gymnasium's vector {type(wrapper).__name__} counts the idle steps of this environment"
                f" (info['idle']) as real ones, so {consequence}",
                stacklevel=2,
            )
