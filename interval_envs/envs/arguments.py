"""A family declares each argument once, as a field of a named tuple that its kernels take.

The field is `Annotated[type, check, *limits]`, and gets what `check(name, value, *limits)` returns. The core
derives the other fields. An argument that no kernel takes as it is given goes in the core's constructor.
"""

import functools
import inspect
from collections.abc import Mapping
from inspect import Parameter
from typing import Annotated, Any, get_args, get_origin

import numpy as np

from ..support import checks
from ..support.limits import MAX_STEPS

Pair = tuple[float, float]
Amount = Annotated[float, checks.number]
# Its range depends on other arguments, so the core checks it.
Dependent = Annotated[float, lambda name, value: value]
Steps = Annotated[int, checks.whole, 1, MAX_STEPS]


def as_float32(name: str, value: Any, low: float, high: float) -> float:
    """For a number that is an end of published intervals."""
    return float(np.float32(checks.number(name, value, low, high)))


def configure(core: Any, arguments: Mapping[str, Any]) -> list[Any]:
    """The core's `defaults`, with these arguments checked and filled in."""
    checks.known_arguments(arguments, arguments_of(core.__class__))
    configured = []
    for defaults in core.defaults:
        values = {
            name: check(name, arguments.get(name, getattr(defaults, name)), *limits)
            for name, (_, check, *limits) in _declared(defaults).items()
        }
        configured.append(defaults._replace(**values))
    return configured


@functools.cache
def arguments_of(core_type: Any) -> dict[str, Parameter]:
    """Those of its constructors, and then those in its `defaults`."""
    found = [
        each.replace(kind=Parameter.KEYWORD_ONLY)
        for constructor in open_constructors(core_type)
        for each in inspect.signature(constructor).parameters.values()
        if each.default is not each.empty
    ]
    found += [
        Parameter(name, Parameter.KEYWORD_ONLY, default=getattr(defaults, name), annotation=kind)
        for defaults in core_type.defaults
        for name, (kind, *_) in _declared(defaults).items()
    ]
    return {each.name: each for each in found}


def open_constructors(kind: Any) -> list[Any]:
    """The `__init__`s of a class and its bases that take any keyword."""
    return [each.__init__ for each in kind.__mro__[:-1] if inspect.getfullargspec(each.__init__).varkw]


def _declared(defaults: Any) -> dict[str, tuple[Any, ...]]:
    hints = type(defaults).__annotations__
    return {name: get_args(hint) for name, hint in hints.items() if get_origin(hint) is Annotated}
