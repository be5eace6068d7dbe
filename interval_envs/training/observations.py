"""Reading an observation in the forms in which a service receives one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from ..intervals.rounding import inward, merged, within
from ..spaces import CONSTRAINT_KEYS, KEYS
from ..support import checks
from ..wrappers.sets import check_discrete
from .spaces import ArraySpec, Spaces


def read_observation(given: Any, spaces: Spaces) -> tuple[dict[str, np.ndarray], bool]:
    """Turn an observation into the arrays that the environment would have given, or say why it is unusable.

    The intervals may have any number of padding rows. They are sorted, merged and cut to the action range.
    Gives a batch of new arrays, and whether `given` was a single observation.
    """
    if not isinstance(given, Mapping):
        raise ValueError(
            f"an observation must be a dict with the keys {', '.join(KEYS)}, got {checks.shown(given)}"
        )
    # Constraints bind even a policy that was trained without any.
    constrained = any(key in given or key in spaces.observation for key in CONSTRAINT_KEYS)
    for key in KEYS + CONSTRAINT_KEYS * constrained:
        if key not in given:
            raise ValueError(f"the observation lacks the key {key!r}; it has {checks.shown(list(given))}")
    known = {*spaces.observation, *CONSTRAINT_KEYS}
    arrays = {key: _numbers(key, value) for key, value in given.items() if key in known}
    single = arrays["observation"].ndim == 1
    if single:
        arrays = {key: array[None] for key, array in arrays.items()}
    intervals, mask = arrays.pop("intervals"), arrays.pop("interval_mask")
    count = len(arrays["observation"]) if arrays["observation"].ndim else 0
    intervals, mask = _shaped_sets(intervals, mask, count, spaces, single)
    specs = {**spaces.observation, **(_constraint_specs(arrays, spaces) if constrained else {})}
    batch = {key: _checked(key, array, count, specs[key], single) for key, array in arrays.items()}
    batch["intervals"], batch["interval_mask"] = _sets(intervals, mask, spaces)
    return batch, single


def _numbers(key: str, value: Any) -> np.ndarray:
    if isinstance(value, torch.Tensor):
        value = (value.double() if value.dtype is torch.bfloat16 else value).numpy(force=True)
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):
        raise ValueError(f"observation[{key!r}] must be an array whose rows are equally long") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"observation[{key!r}] must hold only numbers, got {checks.shown(value)}")
    return array


def _checked(key: str, array: np.ndarray, count: int, spec: ArraySpec, single: bool) -> np.ndarray:
    if array.shape != (count, *spec.shape):
        batch = "" if single else f" for each of {count} observations"
        raise ValueError(
            f"the policy was trained on observation[{key!r}] of shape {spec.shape}{batch},"
            f" but is given {array.shape[single:]}"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        cast = np.array(array, spec.dtype, order="C")
    wrong = ~np.isfinite(cast) if cast.dtype.kind == "f" else cast != array
    if wrong.any():
        index = np.argwhere(wrong)[0].tolist()
        raise ValueError(
            f"observation[{key!r}] must hold finite {spec.dtype} numbers, got {array[*index]}"
            f" at index {index[single:]}"
        )
    return cast


def _constraint_specs(arrays: Mapping[str, np.ndarray], spaces: Spaces) -> dict[str, ArraySpec]:
    if CONSTRAINT_KEYS[0] in spaces.observation:
        return {}
    rows = arrays["constraint_terms"].shape[1:2]
    specs = [((*rows, len(spaces.low)), "float64"), ((*rows, 2), "float64"), (rows, "int8")]
    return {key: ArraySpec(*spec) for key, spec in zip(CONSTRAINT_KEYS, specs, strict=True)}


def _shaped_sets(
    intervals: np.ndarray, mask: np.ndarray, count: int, spaces: Spaces, single: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The sets with the shape (batch, components, rows), whatever their number of rows."""
    components = len(spaces.low)
    if intervals.size == mask.size == 0:
        # An empty list has lost its last dimension.
        intervals = intervals.reshape(*mask.shape, 2)
    if intervals.shape != (*mask.shape, 2) or mask.ndim not in (2, 3):
        raise ValueError(
            "observation['intervals'] must have a (low, high) pair for each entry of 'interval_mask', got the"
            f" shapes {intervals.shape[single:]} and {mask.shape[single:]}"
        )
    if len(mask) != count:
        raise ValueError(f"observation['observation'] is a batch of {count}, but 'intervals' of {len(mask)}")
    if (found := mask.shape[1] if mask.ndim == 3 else 1) != components:
        raise ValueError(
            f"the policy was trained on actions of {components} component{'s' * (components > 1)},"
            f" but is given {found}"
        )
    if (wrong := (mask != 0) & (mask != 1)).any():
        raise ValueError(f"observation['interval_mask'] must hold only 0 and 1, got {mask[wrong][0]}")
    shape = (count, components, mask.shape[-1])
    return intervals.reshape(*shape, 2), mask.reshape(shape) != 0


def _sets(given: np.ndarray, real: np.ndarray, spaces: Spaces) -> tuple[np.ndarray, np.ndarray]:
    shape = spaces.observation["interval_mask"].shape
    rows, kept = shape[-1], min(shape[-1], real.shape[-1])
    ends = np.where(real[..., None], given, 0)
    starts, stops = ends[..., 0], ends[..., 1]
    check_discrete(ends, real, spaces.discrete)
    low, high = np.array(spaces.low)[:, None], np.array(spaces.high)[:, None]
    with np.errstate(over="ignore"):
        rounded = ends.astype(np.float32)
    proper = (low <= starts) & (starts <= stops) & (stops <= high) & (rounded == ends).all(-1)
    proper[..., 1:] &= real[..., :-1] & (stops[..., :-1] <= starts[..., 1:])
    proper[..., rows:] = False

    intervals = np.zeros((*real.shape[:2], rows, 2), np.float32)
    mask = np.zeros(intervals.shape[:-1], np.int8)
    intervals[:, :, :kept], mask[:, :, :kept] = rounded[:, :, :kept], real[:, :, :kept]
    for row, component in np.argwhere((real & ~proper).any(-1)).tolist():
        pairs = ends[row, component, real[row, component]].astype(np.float64).tolist()
        try:
            pairs = _repaired(pairs, spaces.low[component], spaces.high[component], rows)
        except ValueError as error:
            raise ValueError(
                f"observation['intervals'], component {component} of observation {row}: {error}"
            ) from None
        intervals[row, component] = pairs + [(0, 0)] * (rows - len(pairs))
        mask[row, component] = np.arange(rows) < len(pairs)
    return intervals.reshape(len(real), *shape, 2), mask.reshape(len(real), *shape)


def _repaired(pairs: list[list[float]], low: float, high: float, rows: int) -> list[Any]:
    if not (inside := within(pairs, low, high)):
        raise ValueError(f"{checks.shown(pairs)} lies outside the action range of training, {low} to {high}")
    # Rounding inward keeps an action on an end allowed by the caller's own numbers.
    tidy = merged(inward(*pair, np.dtype(np.float32)) for pair in inside)
    if len(tidy) > rows:
        raise ValueError(f"there are {len(tidy)} intervals, but the policy was trained on at most {rows}")
    return tidy
