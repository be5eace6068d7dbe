"""Real signatures and whole docstrings for the environment classes, from what each family declares once."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable
from inspect import Parameter
from typing import Any, TypeVar

Decorated = TypeVar("Decorated", bound=Callable[..., Any])
_HEADING = "\n\nArgs:\n"
_ENTRY = re.compile(r"^    (\w+):.*(?:\n        .*)*", re.MULTILINE)


def with_arguments(*sources: Any, like: type | None = None) -> Callable[[Decorated], Decorated]:
    """Show the arguments of `sources`, which are dataclasses or cores, in place of a class's `**arguments`.

    The docstring gains the entries under `Args:` that it lacks, from its base classes and from `like`. A
    class without a description of its own beyond the summary also gains that of `like`.
    """

    def decorate(kind: Any) -> Any:
        inherited = next(each.__init__ for each in kind.__mro__ if _takes_any_keyword(each))

        # This name lets `frames.time_limit_of_make` look through the call.
        def __init__(self: Any, *arguments: Any, **named: Any) -> None:
            inherited(self, *arguments, **named)

        own = [each for each in _parameters(inherited) if each.kind is not Parameter.VAR_KEYWORD]
        added = [
            each.replace(kind=Parameter.KEYWORD_ONLY)
            for source in sources
            for each in _parameters(source)
            if each.default is not each.empty
        ]
        signature = inspect.Signature([*own, *added], return_annotation=None)
        __init__.__signature__ = signature  # type: ignore[attr-defined]
        __init__.__qualname__, __init__.__module__ = f"{kind.__qualname__}.__init__", kind.__module__
        kind.__init__ = __init__
        kind.__doc__ = _docstring(kind, like, [each.name for each in (*own[1:], *added)])
        return kind

    return decorate


def forwards_to(kind: type) -> Callable[[Decorated], Decorated]:
    """For a function that passes its `**arguments` on to this class: show them, with their descriptions."""

    def decorate(function: Any) -> Any:
        named = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in _parameters(kind)]
        function.__signature__ = inspect.signature(function).replace(
            parameters=[*named, *_parameters(function)]
        )
        entries = "\n".join(_entries(kind).values())
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
            _HEADING, f"{_HEADING}{entries}\n"
        )
        return function

    return decorate


def _parameters(source: Any) -> list[Parameter]:
    return list(inspect.signature(source).parameters.values())


def _takes_any_keyword(kind: Any) -> bool:
    return any(each.kind is Parameter.VAR_KEYWORD for each in _parameters(kind.__init__))


def _parts(kind: type) -> tuple[str, str]:
    description, _, arguments = inspect.cleandoc(kind.__doc__ or "").partition(_HEADING)
    return description, arguments


def _entries(kind: type) -> dict[str, str]:
    return {match[1]: match[0] for match in _ENTRY.finditer(_parts(kind)[1])}


def _docstring(kind: type, like: type | None, names: Iterable[str]) -> str:
    description, entries = _parts(kind)[0], dict[str, str]()
    if like is not None and "\n\n" not in description:
        description += "\n\n" + _parts(like)[0].partition("\n\n")[2]
    for each in (*([like] if like else []), *reversed(kind.__mro__)):
        entries |= _entries(each)
    return description + _HEADING + "\n".join(entries[name] for name in names if name in entries)
