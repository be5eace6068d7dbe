"""The spaces of the interval API."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces

KEYS = ("observation", "intervals", "interval_mask")


def box(low: Any, high: Any) -> spaces.Box:
    return spaces.Box(np.asarray(low, np.float32), np.asarray(high, np.float32), dtype=np.float32)


def action_space(low: float, high: float) -> spaces.Box:
    return box([low], [high])


def observation_space(state: spaces.Box, actions: spaces.Box, max_intervals: int) -> spaces.Dict:
    """The observation space for a task's state, its actions, and a bound on the number of intervals."""
    # Padding is zero, which may lie outside the action range.
    low, high = min(float(actions.low[0]), 0.0), max(float(actions.high[0]), 0.0)
    intervals = box(np.full((max_intervals, 2), low), np.full((max_intervals, 2), high))
    return spaces.Dict(
        {"observation": state, "intervals": intervals, "interval_mask": spaces.MultiBinary(max_intervals)}
    )


def is_bounded_scalar(actions: Any) -> bool:
    return isinstance(actions, spaces.Box) and actions.shape == (1,) and actions.is_bounded()


def space_fault(observations: Any, actions: Any) -> str | None:
    """The first rule of the API that these spaces break, if any."""
    if not isinstance(observations, spaces.Dict) or not set(KEYS) <= set(observations.keys()):
        return f"the observation space must be a Dict with the keys {', '.join(KEYS)}"
    if not is_bounded_scalar(actions) or actions.dtype != np.float32:
        return f"the action space must be a bounded Box of shape (1,) and dtype float32, got {actions}"
    state, intervals, mask = (observations[key] for key in KEYS)
    if not isinstance(state, spaces.Box) or len(state.shape) != 1 or state.dtype != np.float32:
        return f"'observation' must be a Box of shape (n,) and dtype float32, got {state}"
    if not isinstance(intervals, spaces.Box) or intervals.shape[1:] != (2,) or intervals.dtype != np.float32:
        return f"'intervals' must be a Box of shape (K, 2) and dtype float32, got {intervals}"
    if not isinstance(mask, spaces.MultiBinary) or mask.shape != intervals.shape[:1]:
        return f"'interval_mask' must be MultiBinary({intervals.shape[0]}), got {mask}"
    return None
