"""The list of families, and their ids."""

from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium as gym

from .variant import Variant

FAMILIES = [
    "discs",
    "bandits",
    "navigation",
    "drive",
    "heating",
    "airspace",
]
PLAIN_FAMILIES = ["commitment", "depot", "bikes"]

_PACKAGES = [f"interval_envs.envs.{name}" for name in FAMILIES]
_PACKAGES += [f"interval_envs.tasks.{name}" for name in PLAIN_FAMILIES]
_DECLARED = [(family, each) for family in map(import_module, _PACKAGES) for each in family.VARIANTS]
# All by track.
VARIANTS: dict[str, Variant] = {variant.track: variant for _, variant in _DECLARED}
COMPILED = {track: variant.env_id for track, variant in VARIANTS.items() if variant.compiled}
PACKAGES = {variant.track: family.__name__ for family, variant in _DECLARED}
FOLDERS = {variant.track: Path(family.__path__[0]) for family, variant in _DECLARED}


def register() -> None:
    for track, variant in VARIANTS.items():
        if variant.compiled:
            prefix = f"{PACKAGES[track]}.core:{variant.name}"
            _register(variant.env_id, f"{prefix}Env", f"{prefix}VectorEnv", **variant.arguments)
        else:
            _register(variant.env_id, "interval_envs.tasks.drawing:make_task", family=PACKAGES[track])
    import_module("interval_envs.tasks.robots").register()


def plain_family(env: Any) -> str | None:
    """The package of the plain family that a single environment belongs to."""
    packages = (kind.__module__.rpartition(".")[0] for kind in type(env.unwrapped).__mro__)
    return next((each for each in packages if each in _PACKAGES[len(FAMILIES) :]), None)


def _register(env_id: str, single: str, vector: str | None = None, /, **arguments: Any) -> None:
    if env_id not in gym.registry:
        # Gymnasium's passive checker breaks for good if the first reset is refused.
        gym.register(env_id, single, vector_entry_point=vector, kwargs=arguments, disable_env_checker=True)
