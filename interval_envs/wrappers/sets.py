"""A user's allowed sets: reading them from pairs or masks, and writing them as an observation's arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..constraints.check import keeps_limits
from ..flat_actions import FlatActions, Ranges
from ..intervals import IntervalSet, compiled
from ..intervals.rounding import Pairs, inward, padded, whole_numbers, within
from ..support import checks
from ..support.jit import kernel
from ..support.limits import MAX_BATCH_ITEMS, MAX_INTERVALS

_FLOAT32 = np.dtype(np.float32)


def checked_rows(max_intervals: Any, sets: int) -> int:
    rows = checks.whole("max_intervals", max_intervals, 1, MAX_INTERVALS)
    if rows * sets > MAX_BATCH_ITEMS:
        raise ValueError(
            f"{sets:,} sets of max_intervals={rows:,} are past the limit of {MAX_BATCH_ITEMS:,} intervals"
            " in one vector environment"
        )
    return rows


def read_sets(answer: Any, actions: FlatActions, ranges: Ranges) -> list[Pairs]:
    """Each component's sorted pairs within its range. A discrete component has a pair for each value."""
    if actions.size == 1:
        return [_read_set(answer, actions, 0, *ranges[0])]
    need = f"`allowed` must return {actions.size} sets, a list of (low, high) pairs for each component"
    if not np.iterable(answer) or isinstance(answer, IntervalSet):
        raise ValueError(f"{need}, got {checks.shown(answer)}")
    if len(answer := list(answer)) != actions.size:
        raise ValueError(f"{need}, got {len(answer)}")
    sets: list[Pairs] = []
    for component, (given, ends) in enumerate(zip(answer, ranges, strict=True)):
        try:
            sets.append(_read_set(given, actions, component, *ends))
        except ValueError as error:
            raise ValueError(f"{need}; for component {component}, {error}") from None
    return sets


def masked_points(name: str, mask: Any, actions: FlatActions, component: int = 0) -> Pairs:
    """The values of a discrete component at which a mask is true."""
    mask, low, high = np.asarray(mask), *map(int, actions.ranges[component])
    if mask.shape != (high - low + 1,):
        found = f"{len(mask)} entries" if mask.ndim == 1 else f"the shape {mask.shape}"
        raise ValueError(
            f"{name} must have an entry for each of the {high - low + 1} values from {low} to {high}, but has"
            f" {found}"
        )
    return [(value, value) for value in (low + np.flatnonzero(mask)).tolist()]


def _read_set(given: Any, actions: FlatActions, component: int, low: float, high: float) -> Pairs:
    dtype = actions.dtypes[component]
    if dtype.kind != "f":
        if _is_mask(given):
            return [
                pair for pair in masked_points("a mask", given, actions, component) if low <= pair[0] <= high
            ]
        return whole_numbers(within(given, low, high))
    try:
        pairs = within(given, low, high)
    except ValueError as error:
        if _is_mask(given):
            raise ValueError(f"a mask is only for a discrete component: {error}") from None
        raise
    if dtype.itemsize < 4 or dtype.itemsize < actions.dtype.itemsize:
        # Rounding the action to this coarser dtype would take it past an end.
        return within([inward(*pair, dtype) for pair in pairs], low, high)
    return pairs


def _is_mask(given: Any) -> bool:
    """Truth values, or zeros and ones as in Gymnasium's masks. A bare `(0, 1)` is a mistaken pair."""
    if isinstance(given, np.ndarray):
        return given.size > 0 and (given.dtype == bool or (given.ndim == 1 and _all_flags(given.tolist())))
    if not isinstance(given, list | tuple) or not given:
        return False
    return _all_flags(given) and (len(given) != 2 or isinstance(given[0], bool | np.bool_))


def _all_flags(values: Any) -> bool:
    return all(np.isscalar(value) and value in (0, 1) for value in values)


def as_arrays(sets: list[Pairs], rows: int, keep_inside: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Float32 intervals of shape (D, rows, 2), and their mask. `keep_inside` rounds the ends inward."""
    shown = []
    for component, pairs in enumerate(sets):
        if keep_inside:
            pairs = [inward(*pair, _FLOAT32) for pair in pairs]
        if len(pairs) > 1:
            pairs = _apart_in_float32(pairs)
        if len(pairs) > rows:
            raise ValueError(
                f"`allowed` and any constraint or LevelWithin on component {component} leave it {len(pairs)}"
                f" intervals, more than max_intervals={rows}"
            )
        shown.append(pairs)
    return padded(shown, rows, _FLOAT32)


def check_discrete(intervals: np.ndarray, mask: np.ndarray, discrete: Iterable[int]) -> None:
    """Refuse a request whose sets, of shape (N, D, K, 2), give a discrete component a range or a fraction."""
    for component in discrete:
        pairs = intervals[:, component][mask[:, component] != 0]
        if len(wrong := pairs[(pairs != pairs[:, :1].round()).any(1)]):
            raise ValueError(
                f"observation['intervals']: component {component} is discrete, so list each allowed value"
                f" as a single whole number, such as (2, 2), and not {tuple(wrong[0].tolist())}"
            )


def keep_to_sets(intervals: np.ndarray, mask: np.ndarray, ranges: np.ndarray, actions: np.ndarray) -> None:
    """The final check where there are no constraints. An action that fails it is mended in place.

    The sets have the shapes (N * D, K, 2) and (N * D, K), and may be untidy. The actions are float32.
    """
    at = _first_outside(intervals, mask, actions, 0)
    while at < len(actions):
        given, (low, high) = intervals[at, mask[at] != 0].tolist(), ranges[at % len(ranges)].tolist()
        tidy, used = as_arrays([within(given, low, high)], len(given), keep_inside=True)
        action = actions[at : at + 1]
        if np.isfinite(action).all():
            compiled.project(tidy, used, action)
        if not used.any() or _first_outside(tidy, used, action, 0) == 0:
            raise ValueError(
                f"component {at % len(ranges)} cannot take the action {action.item()} into its set {given}"
                f" within its range of {low:g} to {high:g}"
            )
        at = _first_outside(intervals, mask, actions, at + 1)


@kernel
def _first_outside(intervals: np.ndarray, mask: np.ndarray, actions: np.ndarray, start: int) -> int:
    """The number of actions, if each lies in its set or has an empty one."""
    for at in range(start, len(actions)):
        # A kernel cannot allocate, so empty slices stand for the constraints' arrays.
        one, no_rows, no_terms = slice(at, at + 1), intervals[at, :0], mask[at, :0]
        if not keeps_limits(intervals[one], mask[one], no_rows, no_rows, no_terms, actions[one]):
            for used in mask[at]:
                if used:
                    return at
    return len(actions)


def _apart_in_float32(pairs: Pairs) -> Pairs:
    """Without the gaps that an observation cannot show."""
    for at in range(len(pairs) - 1, 0, -1):
        last, start = pairs[at - 1][1], pairs[at][0]
        if start - last <= 1e-6 * abs(start) + 1e-37 and np.float32(start) <= np.float32(last):
            pairs = [*pairs[: at - 1], (pairs[at - 1][0], pairs[at][1]), *pairs[at + 1 :]]
    return pairs
