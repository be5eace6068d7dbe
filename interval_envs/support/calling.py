"""Calling a user's function with the parameters that it asks for by name."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from . import checks

NAMES = ("step", "info", "env", "agent")


class StateFunction:
    """A function of the observation, whose other required parameters are filled from a context by name.

    A required second parameter of any other name receives the step. One with a default is the user's own.
    """

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        need = f"{name} must be a function of the observation"
        if not callable(function):
            raise ValueError(f"{need}, got {checks.shown(function)}")
        self.name, self.function = name, function
        self._placed: list[str] = []
        self._named: list[str] = []
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except ValueError:
            # Some built-in functions have no signature.
            return
        if not parameters or parameters[0].kind in (
            inspect.Parameter.KEYWORD_ONLY,
            inspect.Parameter.VAR_KEYWORD,
        ):
            raise ValueError(f"{need}, but {checks.shown(function)} has no parameter for it")
        for place, each in enumerate(parameters[1:], 1):
            if each.default is not each.empty or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                continue
            by_keyword = each.kind is each.KEYWORD_ONLY
            if each.name not in NAMES and (place > 1 or by_keyword):
                raise ValueError(
                    f"{name} has the required parameter {each.name!r}; after the observation it may ask for"
                    " step, info and env"
                )
            (self._named if by_keyword else self._placed).append(each.name if each.name in NAMES else "step")

    @property
    def needs(self) -> set[str]:
        return {*self._placed, *self._named}

    def __call__(self, observation: Any, context: Mapping[str, Any]) -> Any:
        if not self._named:
            return self.function(observation, *map(context.__getitem__, self._placed))
        named = {name: context[name] for name in self._named}
        return self.function(observation, *map(context.__getitem__, self._placed), **named)
