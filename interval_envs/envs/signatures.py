"""Real signatures and whole docstrings for the environment classes, from what each family declares once."""

import inspect
import re
from collections.abc import Callable, Iterable
from inspect import Parameter
from typing import Any, TypeVar

from .arguments import arguments_of, open_constructors

Decorated = TypeVar("Decorated", bound=Callable[..., Any])
_HEADING = "\n\nArgs:\n"
_ENTRY = re.compile(r"^    (\w+):.*(?:\n        .*)*", re.MULTILINE)


def with_core(core_type: Any, like: type | None = None) -> Callable[[Decorated], Decorated]:
    """Give a class its `core_type`, and show that core's arguments in place of the class's `**arguments`.

    The docstring gains the entries under `Args:` that it lacks, from its base classes and from `like`. A
    class without a description of its own beyond the summary also gains that of `like`.
    """

    def decorate(kind: Any) -> Any:
        inherited = open_constructors(kind)[0]

        # This name lets `frames.time_limit_of_make` look through the call.
        def __init__(self: Any, *arguments: Any, **named: Any) -> None:
            inherited(self, *arguments, **named)

        own = [each for each in _parameters(inherited) if each.kind is not Parameter.VAR_KEYWORD]
        signature = inspect.Signature([*own, *arguments_of(core_type).values()], return_annotation=None)
        __init__.__signature__ = signature  # type: ignore[attr-defined]
        __init__.__qualname__, __init__.__module__ = f"{kind.__qualname__}.__init__", kind.__module__
        kind.__init__, kind.core_type = __init__, core_type
        kind.__doc__ = _docstring(kind, like, signature.parameters)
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
