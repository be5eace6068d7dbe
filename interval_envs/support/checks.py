"""Checks on arguments, whose errors name the argument."""

from __future__ import annotations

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
    """Show a user's value in an error message.

    Args:
        value: What was given.

    Returns:
        Its text, short and on one line.
    """
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    return short.repr(value).replace("\n", " ")


def number(name: str, value: Any, low: float = 0.0, high: float = 1e9, *, exclusive: bool = False) -> float:
    """Require a number in a range.

    Args:
        name: The argument's name.
        value: What was given.
        low: The least value.
        high: The greatest value.
        exclusive: Whether `low` itself is refused.

    Returns:
        The value as a float.
    """
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} must be a number, got {shown(value)}")
    amount: Any = value
    if not (low < amount <= high or (amount == low and not exclusive)):
        bound = f"above {low:g} and at most" if exclusive else f"from {low:g} to"
        raise ValueError(f"{name} must be a finite number {bound} {high:g}, got {shown(value)}")
    return float(value)


def positive(name: str, value: Any, high: float = 1e9) -> float:
    """Require a number above 0.

    Args:
        name: The argument's name.
        value: What was given.
        high: The greatest value.

    Returns:
        The value as a float.
    """
    return number(name, value, 0.0, high, exclusive=True)


def as_whole(value: Any) -> Any:
    """Read 1.0 as 1, since many tools write it so.

    Args:
        value: What was given.

    Returns:
        An int; or the value itself, if it is no float that holds a whole number exactly.
    """
    exact = isinstance(value, float | np.floating) and value.is_integer() and abs(float(value)) <= 2**53
    return int(value) if exact else value


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Require a whole number in a range.

    Args:
        name: The argument's name.
        value: What was given.
        low: The least value.
        high: The greatest value.

    Returns:
        The value as an int.
    """
    value = as_whole(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, got {shown(value)}")
    return int(value)


def pair(name: str, value: Any, low: float = 0.0, high: float = 1e9) -> tuple[float, float]:
    """Require two numbers in a range.

    Args:
        name: The argument's name.
        value: What was given.
        low: The least value.
        high: The greatest value.

    Returns:
        Both as floats.
    """
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"{name} must be a pair of numbers, got {shown(value)}")
    return number(name, value[0], low, high), number(name, value[1], low, high)


def span(name: str, value: Any, high: float = 1e9) -> tuple[float, float]:
    """Require a (least, most) pair of positive numbers.

    Args:
        name: The argument's name.
        value: What was given.
        high: The greatest value.

    Returns:
        Both as floats.
    """
    least, most = pair(name, value, 0.0, high)
    if not 0 < least <= most:
        raise ValueError(f"{name} must be (least, most) with 0 < least <= most, got {shown(value)}")
    return least, most


def unknown(kind: str, name: Any, known: Iterable[str]) -> str:
    """Word the error for a name that is not known.

    Args:
        kind: What the names stand for, such as "setting".
        name: The name that was given.
        known: The valid names.

    Returns:
        The message, with the likeliest meaning.
    """
    known = list(known)
    close = difflib.get_close_matches(str(name)[:100], known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"expected one of: {', '.join(known) or '(none)'}"
    return f"unknown {kind} {shown(name)}; {hint}"


def choice(name: str, value: Any, known: Collection[str]) -> str:
    """Require one of some names.

    Args:
        name: The argument's name.
        value: What was given.
        known: The valid names.

    Returns:
        The value.
    """
    if not isinstance(value, str) or value not in known:
        raise ValueError(unknown(name, value, known))
    return value


def known_keys(kind: str, given: Iterable[Any], known: Collection[str]) -> None:
    """Require that every key is known.

    Args:
        kind: What the names stand for, such as "setting".
        given: The names that were given.
        known: The valid names.
    """
    for key in given:
        choice(kind, key, known)


def known_arguments(given: Iterable[str], known: Collection[str]) -> None:
    """Require that every keyword argument is known, or raise `UnknownArgumentError`.

    Args:
        given: The names that were given.
        known: The valid names.
    """
    for name in given:
        if name not in known:
            # Libraries that probe for an argument look for Python's own words.
            raise UnknownArgumentError(
                f"{unknown('argument', name, known)} (got an unexpected keyword argument {shown(name)})"
            )


def actions(value: Any, count: int | None = None) -> np.ndarray:
    """Require finite actions of one component.

    Args:
        value: What was given.
        count: The number of sub-environments, or None for a single action.

    Returns:
        A flat float64 array.
    """
    shapes = ((1,), ()) if count is None else ((count, 1), (count,))
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise ValueError(f"an action must be a number, got {shown(value)}") from error
    if array.dtype.kind not in "fiu":
        raise ValueError(f"an action must be a number, got {shown(value)}")
    if array.shape not in shapes:
        raise ValueError(f"the action must have shape {shapes[0]}, got {array.shape}")
    flat = array.astype(np.float64).reshape(-1)
    if not (math.isfinite(flat[0]) if count is None else np.isfinite(flat).all()):
        slot = int(np.argmin(np.isfinite(flat)))
        where = "" if count is None else f" in sub-environment {slot}"
        raise ValueError(f"an action must be finite, got {flat[slot]}{where}")
    return flat
