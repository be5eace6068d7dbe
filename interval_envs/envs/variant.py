"""What a family declares about each of its ids."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Variant:
    """What stands here is frozen: a change of behaviour needs a new version of the id."""

    track: str
    env_id: str
    # The family's `core.py` has the classes NAMEEnv and NAMEVectorEnv.
    name: str
    # The key of an evaluation's summary that scores the track.
    metric: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    # What the baselines train with here. Presets are the TOML files in the families' folders.
    preset: str | None = None
