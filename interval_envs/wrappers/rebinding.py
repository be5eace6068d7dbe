"""Making a restriction that refers to one environment refer to another.

A bound method, a closure or a global variable can tie a restriction to the environment that it was written
for. Applied to another, it would read a state that never moves.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..envs.nesting import ENVIRONMENTS, descend

# A longer container is data, and is not searched for environments.
_MOST_ITEMS = 1_000
_ADVICE = (
    "give the function a parameter named env, or evaluate on a function that makes the whole environment"
)


class Tie(NamedTuple):
    """An object that a restriction uses, and where an environment keeps it.

    Attributes:
        part: The object.
        owner: The class of the environment or wrapper.
        attribute: The name of the owner's attribute, or None if the object is the owner itself.
    """

    part: Any
    owner: type
    attribute: str | None


def find_ties(arguments: Any, layers: Sequence[Any]) -> list[Tie]:
    """Find the parts of an environment that a wrapper's arguments refer to.

    Args:
        arguments: The arguments, which may hold functions and constraints.
        layers: The wrappers and the environment, outermost first.

    Returns:
        The layers that are referred to, and those of the environment's attributes that can change.
    """
    base, known = layers[-1], {}
    for name, part in getattr(base, "__dict__", {}).items():
        is_object = hasattr(part, "__dict__") and not isinstance(
            part, gym.Space | type | FunctionType | MethodType
        )
        if is_object or isinstance(part, np.ndarray | list | dict | set):
            known[id(part)] = Tie(part, type(base), name)
    known |= {id(layer): Tie(layer, type(layer), None) for layer in layers}
    found: dict[int, Tie] = {}

    def note(value: Any) -> Any:
        if id(value) not in known:
            return None
        found[id(value)] = known[id(value)]
        return value

    _Replacer(note)(arguments)
    return list(found.values())


def rebound(arguments: Any, ties: Sequence[Tie], env: gym.Env[Any, Any]) -> Any:
    """Copy a wrapper's arguments so that they refer to another environment.

    Args:
        arguments: The arguments, which are not changed.
        ties: What `find_ties` found in them.
        env: The environment to refer to.

    Returns:
        The arguments, copied only as far as they lead to a tie.
    """
    layers, parts = list(descend(env)), {}
    for part, owner, attribute in ties:
        # A wrapper that `env` lacks, such as the restriction's own, passes on to `env` what it is asked.
        stand_in = env if issubclass(owner, gym.Wrapper) else None
        layer = next((each for each in layers if isinstance(each, owner)), stand_in)
        if layer is None:
            raise ValueError(
                f"the restriction of like reads a {owner.__name__}, which the evaluated environment is not:"
                f" {_ADVICE}"
            )
        if attribute is not None and attribute not in vars(layer):
            raise ValueError(
                f"the restriction of like holds {owner.__name__}.{attribute}, which a new environment does"
                f" not have yet: {_ADVICE}"
            )
        parts[id(part)] = layer if attribute is None else vars(layer)[attribute]
    return _Replacer(lambda value: parts.get(id(value)))(arguments)


class _Replacer:
    """Copies a value with each part replaced for which `lookup` is not None. The rest stays shared."""

    def __init__(self, lookup: Callable[[Any], Any]) -> None:
        self._lookup = lookup
        # It holds the originals too, so that their ids stay theirs.
        self._done: dict[int, tuple[Any, Any]] = {}

    def __call__(self, value: Any) -> Any:
        if (replacement := self._lookup(value)) is not None:
            return replacement
        if id(value) not in self._done:
            self._done[id(value)] = value, value
            self._done[id(value)] = value, self._copied(value)
        return self._done[id(value)][1]

    def _changes(self, items: Any) -> dict[Any, Any]:
        return {key: new for key, old in list(items) if (new := self(old)) is not old}

    def _copied(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            function, owner = self(value.__func__), self(value.__self__)
            same = function is value.__func__ and owner is value.__self__
            return value if same else MethodType(function, owner)
        if isinstance(value, partial):
            function, placed, named = self((value.func, value.args, value.keywords))
            same = function is value.func and placed is value.args and named is value.keywords
            return value if same else partial(function, *placed, **named)
        if type(value) in (list, tuple, dict):
            if len(value) > _MOST_ITEMS:
                return value
            if not (changes := self._changes(value.items() if type(value) is dict else enumerate(value))):
                return value
            if type(value) is dict:
                return value | changes
            return type(value)(changes.get(place, item) for place, item in enumerate(value))
        if isinstance(value, (type, ModuleType, *ENVIRONMENTS)) or not hasattr(value, "__dict__"):
            return value
        if changes := self._changes(vars(value).items()):
            value = copy.copy(value)
            vars(value).update(changes)
        return value

    def _function(self, function: FunctionType) -> FunctionType:
        names, cells = function.__globals__, function.__closure__ or ()
        new_names = self._changes((name, names[name]) for name in _names(function.__code__) if name in names)
        new_cells = self._changes(_contents(cells))
        placed, named = self(function.__defaults__), self(function.__kwdefaults__)
        if (
            not (new_names or new_cells)
            and placed is function.__defaults__
            and named is function.__kwdefaults__
        ):
            return function
        closure = tuple(CellType(new_cells[at]) if at in new_cells else cell for at, cell in enumerate(cells))
        twin = FunctionType(
            function.__code__, names | new_names if new_names else names, None, placed, closure
        )
        twin.__kwdefaults__ = named
        vars(twin).update(vars(function))
        return twin


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, CodeType)))


def _contents(cells: Sequence[CellType]) -> Iterator[tuple[int, Any]]:
    for place, cell in enumerate(cells):
        try:
            yield place, cell.cell_contents
        except ValueError:
            continue  # The variable is not assigned.
