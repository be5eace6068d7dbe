"""What a family declares about each of its ids."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Variant:
    """What stands here is frozen: a change of behaviour needs a new version of the id."""

    track: str
    env_id: str
    # A compiled family's `core.py` has the classes NAMEEnv and NAMEVectorEnv. A plain `env.py` has NAME.
    name: str
    # The key of an evaluation's summary that scores the track.
    metric: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    # What the baselines train with here. Presets are the TOML files in the families' folders.
    preset: str | None = None
    # Whether a `Core` simulates it. If not, it is a plain Gymnasium class in `interval_envs.tasks`.
    compiled: bool = True


@dataclass(frozen=True)
class Labels:
    """The names and scales in a plain family's picture."""

    components: tuple[str, ...]
    # One for each row of the constraints. The last row is the total of all components.
    rows: tuple[str, ...]
    unit: str
    steps: int
    total_range: tuple[float, float]
    most_cost: float
    components_per_colour: int = 1
