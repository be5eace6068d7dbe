"""The spaces of the interval API.

With D >= 2 components, sets and actions have an axis of length D. With one they have none.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from .support import checks, moved
from .support.limits import MAX_COMPONENTS

KEYS = ("observation", "intervals", "interval_mask")
# Under constraints, row r of these says `low <= sum(term(weights[r] * action)) <= high`.
CONSTRAINT_KEYS = ("constraint_weights", "constraint_bounds", "constraint_terms")
__getattr__ = moved.forward(__name__)


def box(low: Any, high: Any) -> spaces.Box:
    return spaces.Box(np.asarray(low, np.float32), np.asarray(high, np.float32), dtype=np.float32)


def action_space(low: Any, high: Any) -> spaces.Box:
    """The action space of an environment with the interval API: a float32 `Box` of shape (D,).

    Args:
        low: The least action, or a list with an entry for each component.
        high: The greatest, likewise.
    """
    return box(*np.broadcast_arrays(np.atleast_1d(low), np.atleast_1d(high)))


def observation_space(
    state: spaces.Box, actions: spaces.Box, max_intervals: int, constraint_rows: int = 0
) -> spaces.Dict:
    """The `Dict` space of `observation`, `intervals`, `interval_mask` and any constraints.

    Args:
        state: The space of the task's own observation, a float32 `Box` of shape (n,).
        actions: The action space.
        max_intervals: The most intervals that one component's set can have.
        constraint_rows: How many rows its constraints have, if they couple the components.
    """
    low, high = (np.asarray(end)[..., None, None] for end in bounds(actions))
    # Padding is zero, which may lie outside the action range.
    padding = np.zeros((max_intervals, 2))
    intervals = box(np.minimum(low, padding), np.maximum(high, padding))
    mask = spaces.MultiBinary(max_intervals if components(actions) == 1 else intervals.shape[:-1])
    parts: dict[str, Any] = {"observation": state, "intervals": intervals, "interval_mask": mask}
    if constraint_rows:
        parts["constraint_weights"] = spaces.Box(
            -np.inf, np.inf, (constraint_rows, *actions.shape), np.float64
        )
        parts["constraint_bounds"] = spaces.Box(-np.inf, np.inf, (constraint_rows, 2), np.float64)
        parts["constraint_terms"] = spaces.Box(0, 3, (constraint_rows,), np.int8)
    return spaces.Dict(parts)


def components(actions: spaces.Box) -> int:
    return actions.shape[0]


def bounds(actions: spaces.Box) -> tuple[Any, Any]:
    """The ends of the range: floats, or with several components float64 arrays."""
    if components(actions) == 1:
        return float(actions.low[0]), float(actions.high[0])
    return actions.low.astype(np.float64), actions.high.astype(np.float64)


def has_sets(observations: Any) -> bool:
    return isinstance(observations, spaces.Dict) and set(KEYS) <= set(observations.keys())


def has_constraints(observations: Any) -> bool:
    """Whether an observation, or a space of them, has constraints that couple the components."""
    return isinstance(observations, Mapping) and CONSTRAINT_KEYS[0] in observations.keys()  # noqa: SIM118


def action_fault(actions: Any) -> str | None:
    """Why these actions cannot be restricted to intervals, if so."""
    need = "a bounded Box of floats with shape (D,)"
    if not isinstance(actions, spaces.Box) or len(actions.shape) != 1 or actions.dtype.kind != "f":
        return f"the action space must be {need}, got {checks.shown(actions)}"
    if not 1 <= components(actions) <= MAX_COMPONENTS:
        return f"an action may have 1 to {MAX_COMPONENTS} components, got {components(actions):,}"
    bounded = actions.bounded_below & actions.bounded_above
    for wrong, what in ((~bounded, "is unbounded"), (actions.low == actions.high, "has low equal to high")):
        if wrong.any():
            return f"the action space must be {need}, but component {wrong.argmax()} {what}"
    return None


def space_fault(observations: Any, actions: Any) -> str | None:
    """The first rule of the API that these spaces break, if any."""
    if not has_sets(observations):
        return f"the observation space must be a Dict with the keys {', '.join(KEYS)}"
    if fault := action_fault(actions):
        return fault
    if actions.dtype != np.float32:
        return f"the action space must have the dtype float32, got {actions}"
    state, intervals, mask = (observations[key] for key in KEYS)
    if not isinstance(state, spaces.Box) or len(state.shape) != 1 or state.dtype != np.float32:
        return f"'observation' must be a Box of shape (n,) and dtype float32, got {state}"
    sets = () if components(actions) == 1 else actions.shape
    if (
        not isinstance(intervals, spaces.Box)
        or intervals.shape != (*sets, *intervals.shape[-2:-1], 2)
        or len(intervals.shape) < len(sets) + 2
        or intervals.dtype != np.float32
    ):
        shape = f"({sets[0]}, K, 2), one set for each component," if sets else "(K, 2)"
        return f"'intervals' must be a Box of shape {shape} and dtype float32, got {checks.shown(intervals)}"
    if not isinstance(mask, spaces.MultiBinary) or mask.shape != intervals.shape[:-1]:
        rows = intervals.shape[:-1] if sets else intervals.shape[0]
        return f"'interval_mask' must be MultiBinary({rows}), got {mask}"
    if any(key in observations.spaces for key in CONSTRAINT_KEYS):
        found = [getattr(observations.spaces.get(key), "shape", None) for key in CONSTRAINT_KEYS]
        count = (found[2] or (0,))[0]
        if not sets or found != [(count, *sets), (count, 2), (count,)]:
            shapes = "(R, D), (R, 2) and (R,), with D >= 2"
            return f"{', '.join(CONSTRAINT_KEYS)} must have the shapes {shapes}, got {found}"
    return None
