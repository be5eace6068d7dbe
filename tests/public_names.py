"""The names that the manual promises, as objects."""

import functools
import importlib
import inspect
import pkgutil

import gymnasium as gym

from interval_envs import baselines
from interval_envs.envs.registration import COMPILED

MODULES = (
    *("", ".navigation_v0", ".policies", ".constraints", ".sb3", ".rendering", ".baselines"),
    *(".wrappers", ".wrappers.vector", ".wrappers.multiagent"),
    *(".intervals", ".intervals.batched", ".intervals.truncated_normal"),
    *(".training", ".training.allowed", ".training.candidates", ".training.diagnostics"),
    ".training.normalization",
)
SINGLE_NAMES = (
    "spaces:action_space",
    "spaces:observation_space",
    "policies:greedy",
    "training.ranges:Range",
    "envs.navigation.parallel:NavigationParallelEnv",
)


def _exported(module):
    own = [name for name, each in vars(module).items() if getattr(each, "__module__", "") == module.__name__]
    return [name for name in getattr(module, "__all__", own) if name[0] != "_"]


def functions_and_classes():
    """Each by the first path that gives it."""
    paths = []
    for suffix in MODULES:
        module = importlib.import_module(f"interval_envs{suffix}")
        paths += [f"{module.__name__}:{name}" for name in _exported(module)]
    for each in pkgutil.iter_modules(baselines.__path__):
        if each.name[0] != "_":
            paths += [f"interval_envs.baselines.{each.name}:{name}" for name in ("Args", "train")]
    for spec in map(gym.spec, COMPILED.values()):
        paths += [spec.entry_point, spec.vector_entry_point]
    paths += [f"interval_envs.{name}" for name in SINGLE_NAMES]
    found = {}
    for path in paths:
        value = gym.envs.registration.load_env_creator(path)
        module = value.__module__ if callable(value) else ""
        if module.startswith("interval_envs") and not module.endswith(".retired"):
            found.setdefault(value, path.replace(":", "."))
    return {path: value for value, path in found.items()}


def members(owner):
    """The public methods and properties that our code adds. Overrides of another library's are left out."""
    ours = [each for each in owner.__mro__ if each.__module__.startswith("interval_envs")]
    foreign = {name for each in owner.__mro__[:-1] if each not in ours for name in vars(each)}
    for each in ours:
        for name, value in vars(each).items():
            if (name[0] != "_" or name == "__call__") and name not in foreign:
                if isinstance(value, property | functools.cached_property):
                    yield each, name, value
                elif inspect.isroutine(value):
                    yield each, name, getattr(each, name)
