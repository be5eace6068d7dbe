"""Checks on arguments, whose errors name the argument."""

import difflib
import math
import reprlib
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np


class UnknownArgumentError(TypeError, ValueError):
    """Python raises the first for an unknown keyword, and this package the second for any bad input."""


def shown(value: Any) -> str:
    """A user's value for an error message: short, and on one line."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    return short.repr(value).replace("\n", " ")


def number(name: str, value: Any, low: float = 0.0, high: float = 1e9, *, exclusive: bool = False) -> float:
    """Require a number from `low` to `high`. With `exclusive`, `low` itself is refused."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} must be a number, got {shown(value)}")
    amount: Any = value
    if not (low < amount <= high or (amount == low and not exclusive)):
        bound = f"above {low:g} and at most" if exclusive else f"from {low:g} to"
        raise ValueError(f"{name} must be a finite number {bound} {high:g}, got {shown(value)}")
    return float(value)


def positive(name: str, value: Any, high: float = 1e9) -> float:
    return number(name, value, 0.0, high, exclusive=True)


def as_whole(value: Any) -> Any:
    """Read 1.0 as 1, since many tools write it so. Any other value is returned as it is."""
    exact = isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) <= 2**53
    return int(value) if exact else value


def whole(name: str, value: Any, low: int, high: int) -> int:
    value = as_whole(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, got {shown(value)}")
    return int(value)


def pair(name: str, value: Any, low: float = 0.0, high: float = 1e9) -> tuple[float, float]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"{name} must be a pair of numbers, got {shown(value)}")
    return number(name, value[0], low, high), number(name, value[1], low, high)


def span(name: str, value: Any, high: float = 1e9) -> tuple[float, float]:
    """Require a (least, most) pair of positive numbers."""
    least, most = pair(name, value, 0.0, high)
    if not 0 < least <= most:
        raise ValueError(f"{name} must be (least, most) with 0 < least <= most, got {shown(value)}")
    return least, most


def unknown(kind: str, name: Any, known: Iterable[str]) -> str:
    """The message for an unknown name of a `kind`, such as "setting", with its likeliest meaning."""
    known = list(known)
    close = difflib.get_close_matches(str(name)[:100], known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(known) or '(none)'}"
    return f"unknown {kind} {shown(name)}; {hint}"


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise ValueError(unknown(name, value, known))
    return value


def known_keys(kind: str, given: Iterable[Any], known: Collection[str]) -> None:
    for key in given:
        choice(kind, key, known)


def known_arguments(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            # Libraries that probe for an argument look for Python's own words.
            raise UnknownArgumentError(
                f"{unknown('argument', name, known)} (got an unexpected keyword argument {shown(name)})"
            )


def actions(value: Any, count: int | None = None, components: int = 1) -> np.ndarray:
    """Require a finite action, or one for each of `count`.

    Gives float64 rows, of shape (N, components). With one component that axis is optional, and is dropped.
    """
    shape = (components,) if count is None else (count, components)
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        wanted = "a number" if components == 1 else f"{components} numbers"
        raise ValueError(f"an action must be {wanted}, got {shown(value)}")
    if shape not in (array.shape, (*array.shape, 1)):
        raise ValueError(f"the action must have shape {shape}, got {array.shape}")
    flat = array.astype(np.float64).reshape(-1)
    if not (math.isfinite(flat[0]) if len(flat) == 1 else np.isfinite(flat).all()):
        at = int(np.argmin(np.isfinite(flat)))
        where = "" if components == 1 else f" in component {at % components}"
        where += "" if count is None else f" in sub-environment {at // components}"
        raise ValueError(f"an action must be finite, got {flat[at]}{where}")
    return flat if components == 1 else flat.reshape(-1, components)
