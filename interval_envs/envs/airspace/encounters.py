"""A user's own traffic, as rows or as columns, checked and turned into the kernels' array."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...support import checks
from .bands import SKIN, allowed_turns
from .config import MAX_KNOTS, MAX_MILES, MAX_TRAFFIC, Rules

_RANGES = {
    "x": (-MAX_MILES, MAX_MILES),
    "y": (-MAX_MILES, MAX_MILES),
    "heading": (-1e6, 1e6),
    "speed": (0.0, MAX_KNOTS),
}
_NAMES = "x, y, heading and speed"


def parse_traffic(name: str, source: Any, rules: Rules) -> np.ndarray:
    """`name` is the option's, for errors."""
    rows = [_aircraft(f"{name}[{index}]", row) for index, row in enumerate(_rows(name, source))]
    x, y, heading, knots = np.reshape(rows, (-1, len(_RANGES))).T
    distances, angle, speed = np.hypot(x, y), np.radians(heading), knots * rules.knot
    for index in np.flatnonzero(distances <= rules.separation + SKIN):
        raise ValueError(
            f"{name}[{index}] starts {distances[index]:g} miles from the aircraft at (0, 0), and must start"
            f" farther than the separation, {rules.separation:g}"
        )
    traffic = np.column_stack([x, y, speed * np.cos(angle), speed * np.sin(angle)])
    if not allowed_turns(np.zeros((rules.max_intervals + 1, 2)), rules, traffic, (0.0, 0.0, 0.0), 0)[0]:
        raise ValueError(
            f"{name} cannot be flown: every turn comes within {rules.separation:g} miles of an aircraft in"
            f" the first step. The nearest is {name}[{distances.argmin()}]"
        )
    if len(rows) > 1 and (abs(heading) <= 2 * np.pi).all() and (heading % 0.5).any():
        warnings.warn(
            f"every heading of {name} is within ±2π, but they are read as degrees, not radians", stacklevel=2
        )
    return traffic


def describe_traffic(traffic: np.ndarray, rules: Rules) -> list[dict[str, float]]:
    x, y, vx, vy = traffic.T
    columns = x, y, np.degrees(np.arctan2(vy, vx)) % 360, np.hypot(vx, vy) / rules.knot
    return [dict(zip(_RANGES, row, strict=True)) for row in np.column_stack(columns).tolist()]


def is_list(value: Any) -> bool:
    """Lists, tuples, arrays and pandas columns are; text is not."""
    return getattr(value, "ndim", 0) > 0 or (
        isinstance(value, Sequence) and not isinstance(value, str | bytes)
    )


def _named_fields(name: str, value: Any) -> list[Any] | None:
    """In the order of `_RANGES`, if it is a mapping, a data frame, or an array with named fields."""
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        keys = list(getattr(value, "columns", value))
    elif not (keys := list(getattr(getattr(value, "dtype", None), "names", None) or ())):
        return None
    checks.known_keys(f"key of {name}", keys, _RANGES)
    for key in _RANGES:
        if keys.count(key) != 1:
            raise ValueError(f"{name} {'repeats' if key in keys else 'lacks'} {key!r}: it needs {_NAMES}")
    return [value[key] for key in _RANGES]


def _rows(name: str, source: Any) -> Any:
    columns = _named_fields(name, source) or []
    if not columns and not is_list(source):
        raise ValueError(
            f"{name} must be a list of aircraft, or columns named {_NAMES}, got {checks.shown(source)}"
        )
    for key, column in zip(_RANGES, columns, strict=False):
        if not is_list(column):
            raise ValueError(
                f"{name}[{key!r}] must be a column with a value for each aircraft, got"
                f" {checks.shown(column)}. Put a single aircraft in a list"
            )
        if len(column) != len(columns[0]):
            raise ValueError(f"{name} has {len(columns[0])} values of 'x', but {len(column)} of {key!r}")
    if (count := len(columns[0] if columns else source)) > MAX_TRAFFIC:
        raise ValueError(f"{name} has {count:,} aircraft, past the limit of {MAX_TRAFFIC:,}")
    return zip(*columns, strict=True) if columns else source


def _aircraft(name: str, row: Any) -> list[float]:
    # Named tuples and the rows of a data frame are read by name too.
    if hasattr(row, "_asdict"):
        row = row._asdict()
    elif hasattr(row, "to_dict") and any(isinstance(key, str) for key in row.index):
        row = row.to_dict()
    values = _named_fields(name, row) or row
    if not is_list(values) or len(values) != len(_RANGES):
        raise ValueError(f"{name} must be an aircraft's {_NAMES}, got {checks.shown(row)}")
    return [
        checks.number(f"{key} of {name}", value.item() if isinstance(value, np.generic) else value, *span)
        for (key, span), value in zip(_RANGES.items(), values, strict=True)
    ]
