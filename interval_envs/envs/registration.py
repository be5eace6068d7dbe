"""The list of families, and their ids."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path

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

_DECLARED = [(name, each) for name in FAMILIES for each in import_module(f".{name}", __package__).VARIANTS]
# Both by track.
VARIANTS: dict[str, Variant] = {variant.track: variant for _, variant in _DECLARED}
FOLDERS = {variant.track: Path(__file__).with_name(family) for family, variant in _DECLARED}


def register() -> None:
    for family, variant in _DECLARED:
        if variant.env_id not in gym.registry:
            prefix, arguments = f"{__package__}.{family}.core:{variant.name}", dict(variant.arguments)
            # Gymnasium's passive checker breaks for good if the first reset is refused.
            gym.register(
                variant.env_id,
                f"{prefix}Env",
                vector_entry_point=f"{prefix}VectorEnv",
                kwargs=arguments,
                disable_env_checker=True,
            )
