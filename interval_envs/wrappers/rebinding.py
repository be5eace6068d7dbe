"""Making a restriction that refers to one environment refer to another.

A bound method, a closure or a global variable can refer to the environment that a restriction was written
for. Applied to another, it would read a state that never moves. So the restriction is pickled with
cloudpickle, and each part of the old environment is loaded as the same part of the new one.
"""

import gc
import io
import pickle
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from types import BuiltinMethodType, CellType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
import numpy as np

from ..envs.nesting import ENVIRONMENTS, IntervalWrapper, descend

# A longer container is data, and is not searched. Nor is more of an environment than this.
_MOST_ITEMS, _MOST_PARTS = 1_000, 100_000
_CONTAINERS = (list, tuple, dict, set, deque)
_NOT_STATE = (type, ModuleType, FunctionType, gym.Space, gym.envs.registration.EnvSpec, np.random.Generator)
_ADVICE = (
    "give the function a parameter named env, or evaluate on a function that makes the whole environment"
)


class Reference(NamedTuple):
    """An object, and the attributes, keys and indices that lead to it from an environment or a wrapper."""

    part: Any
    owner: type
    path: tuple[Any, ...]

    def __str__(self) -> str:
        return ".".join([self.owner.__name__, *map(str, self.path)])


def find_references(arguments: Any, layers: Sequence[Any]) -> list[Reference]:
    """The parts of an environment, given as its layers, that a wrapper's arguments refer to."""
    known = {id(layer): Reference(layer, type(layer), ()) for layer in layers}
    waiting = deque(known[id(each)] for each in reversed(layers) if _keeps_state(each, layers))
    while waiting and len(known) < _MOST_PARTS:
        part, owner, path = waiting.popleft()
        for key, child in _children(part):
            if id(child) not in known and not (np.isscalar(child) or isinstance(child, _NOT_STATE)):
                known[id(child)] = Reference(child, owner, (*path, key))
                waiting.append(known[id(child)])
    # What is hashed by its value cannot change.
    parts = [each for each in known.values() if type(each.part).__hash__ in (None, object.__hash__)]
    pickler = _Pickler(arguments, [each for each in parts if each.part is not None])
    return list((pickler.found | pickler.hidden).values())


def rebound(arguments: Any, references: Sequence[Reference], env: gym.Env[Any, Any]) -> Any:
    """A copy of a wrapper's arguments that refers to `env`."""
    layers, pickler = list(descend(env)), _Pickler(arguments, references)
    parts = {id(each.part): _counterpart(each, layers) for each in references}
    for key, each in pickler.hidden.items():
        if parts[key] is not each.part:
            raise ValueError(
                f"the restriction of like reaches {each} through a class, a module or another object that"
                f" cannot be copied: {_ADVICE}"
            )

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            value = pickler.outside[key]
            if key not in parts and isinstance(value, np.ndarray) and id(base := value.base) in parts:
                assert base is not None
                offset = value.ctypes.data - base.ctypes.data
                return np.ndarray(value.shape, value.dtype, parts[id(base)], offset, value.strides)
            return parts.get(key, value)

    return Unpickler(io.BytesIO(pickler.file.getvalue())).load()


def _keeps_state(layer: Any, layers: Sequence[Any]) -> bool:
    """The environment does, and so may a wrapper that the user wrote."""
    is_wrapper = isinstance(layer, gym.Wrapper) and not isinstance(layer, IntervalWrapper)
    return layer is layers[-1] or (is_wrapper and _is_users(type(layer).__module__))


def _counterpart(reference: Reference, layers: Sequence[Any]) -> Any:
    _, owner, path = reference
    # A wrapper that the new environment lacks, such as the restriction's own, passes on what it is asked.
    stand_in = layers[0] if issubclass(owner, gym.Wrapper) else None
    part = next((each for each in layers if isinstance(each, owner)), stand_in)
    if part is None:
        raise ValueError(
            f"the restriction of like reads a {owner.__name__}, which the evaluated environment is not:"
            f" {_ADVICE}"
        )
    for key in path:
        if (part := dict(_children(part)).get(key)) is None:
            raise ValueError(
                f"the restriction of like holds {reference}, which a new environment does not have yet:"
                f" {_ADVICE}"
            )
    return part


def _children(value: Any) -> Iterator[tuple[Any, Any]]:
    if not isinstance(value, _CONTAINERS):
        yield from _attributes(value).items()
    elif len(value) <= _MOST_ITEMS:
        yield from value.items() if isinstance(value, dict) else enumerate(value)


def _attributes(value: Any) -> dict[str, Any]:
    slots = [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())]
    slotted = {name: getattr(value, name) for name in slots if name[:2] != "__" and hasattr(value, name)}
    return slotted | dict(getattr(value, "__dict__", {}))


def _set_attributes(value: Any, attributes: Mapping[str, Any]) -> None:
    for name, each in attributes.items():
        object.__setattr__(value, name, each)


def _is_users(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    installed = "-packages" in (getattr(sys.modules.get(package), "__file__", None) or "")
    return not (installed or package == "interval_envs" or package in sys.stdlib_module_names)


def _is_copied(value: Any) -> bool:
    """Functions, and the Python objects that can lead to one or to an environment. Data stays shared."""
    if isinstance(value, _CONTAINERS):
        items = value.values() if isinstance(value, dict) else value
        return len(value) <= _MOST_ITEMS and not all(map(np.isscalar, items))
    if isinstance(value, FunctionType | MethodType | BuiltinMethodType | partial | CellType):
        return True
    return _is_plain(value) and not isinstance(value, _NOT_STATE + ENVIRONMENTS)


def _is_plain(value: Any) -> bool:
    """Whether its attributes are all there is to it."""
    has_attributes = hasattr(value, "__dict__") or hasattr(value, "__slots__")
    return has_attributes and type(value).__new__ in (object.__new__, SimpleNamespace.__new__)


class _Pickler(cloudpickle.Pickler):
    """Pickles at once. The environment's parts and what is not copied stay `outside`, by their ids."""

    def __init__(self, arguments: Any, references: Sequence[Reference]) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        self._references = {id(each.part): each for each in references}
        self.outside: dict[int, Any] = {}
        self.found: dict[int, Reference] = {}
        self.dump(arguments)
        # What stays shared cannot be made to follow, so it must not lead to the environment.
        found, searched, self.found = self.found, set(self._references), {}
        while unseen := self.outside.keys() - searched:
            searched |= unseen
            for lead in [each for key in unseen for each in self._leads(self.outside[key])]:
                self.dump(lead)
        self.found, self.hidden = found, self.found

    def _leads(self, value: Any) -> list[Any]:
        if isinstance(value, type):
            held = [
                each for kind in value.__mro__ if _is_users(kind.__module__) for each in vars(kind).values()
            ]
        elif isinstance(value, ModuleType):
            return [each for each in vars(value).values() if id(each) in self._references]
        else:
            held = [] if isinstance(value, _CONTAINERS + ENVIRONMENTS) else gc.get_referents(value)
        callers = FunctionType | MethodType | property | staticmethod | classmethod
        return [each for each in held if id(each) in self._references or isinstance(each, callers)]

    def _note(self, value: Any) -> bool:
        if is_part := id(value) in self._references:
            self.found[id(value)] = self._references[id(value)]
        return is_part

    def persistent_id(self, value: Any) -> int | None:
        if type(value) in (str, int) or (not self._note(value) and _is_copied(value)):
            return None
        if isinstance(value, np.ndarray) and id(value) not in self._references:
            self._note(value.base)
        self.outside[id(value)] = value
        return id(value)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and _is_users(value.__module__):
            # cloudpickle would store only the name of a function that it can import, and miss its globals.
            twin = FunctionType(
                value.__code__, value.__globals__, None, value.__defaults__, value.__closure__
            )
            twin.__kwdefaults__ = value.__kwdefaults__
            vars(twin).update(vars(value))
            return super().reducer_override(twin)
        if _is_plain(value):
            return type(value).__new__, (type(value),), _attributes(value), None, None, _set_attributes
        return super().reducer_override(value)
