"""A baseline's command line: the flags that all share, presets, and checks."""

from __future__ import annotations

import dataclasses
import gc
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import torch
import tyro

from ..formats.presets import read_preset
from ..formats.run_folder import INCIDENTAL
from ..support import checks

MAX_SEED = 2**31 - 1
_FRACTIONS = ("gamma", "gae_lambda", "tau", "epsilon_start", "epsilon_end", "priority_alpha", "priority_beta")
_WHOLE_RANGES = {
    "seed": (0, MAX_SEED),
    "learning_starts": (0, 10**12),
    "action_frequencies": (0, 1_024),
    "num_actions": (2, 10_000),
    "num_bins": (1, 10_000),
    "num_envs": (1, 2**16),
    "batch_size": (1, 2**20),
}
_MAX_LAYER = 2**14


@dataclass
class Settings:
    """The flags that every baseline has."""

    # Each method of the file, with the settings that choose it. The harness reads this and `search_space`
    # from the source, without torch, so both must be written out.
    methods: ClassVar[dict[str, dict[str, Any]]] = {"custom": {}}
    # For each tuned setting: (low, high), (low, high, "log"), a list of choices, or "layers".
    search_space: ClassVar[dict[str, Any]] = {}

    env_id: str = "IntervalObstacle-v0"
    """any environment with the interval API; `module:id` imports the module first"""
    total_timesteps: int = 800_000
    """the budget of transitions, which is never exceeded"""
    seed: int = 0
    """fixes the networks, the exploration and the training maps"""
    device: str = "cpu"
    """the torch device; networks this small are fastest on a CPU"""
    out: str | None = None
    """the run folder (default: a new one under runs/)"""
    overwrite: bool = False
    """replace a finished run in that folder"""
    preset: str | None = None
    """settings to start from: a shipped preset's name or a TOML file; flags win over it"""
    num_envs: int | None = None
    """environments stepped together (default: from 16 to 200, growing with the budget)"""
    reward_scale: float | None = None
    """a factor on rewards while learning (default: the environment's hint, or 1)"""
    progress: bool = True
    """show a progress bar on standard error"""

    @property
    def method(self) -> str:
        """The method's name in run folders and tables: the last of `methods` whose settings these are."""
        fitting = [name for name, chosen in self.methods.items() if chosen.items() <= vars(self).items()]
        return fitting[-1] if fitting else "custom"

    @property
    def preset_table(self) -> str:
        """Which table of a preset holds this method's settings."""
        return self.method

    @property
    def point_width(self) -> float:
        """The share of the range to which single allowed points are widened, or 0 to leave them."""
        return 0.0

    def method_defaults(self) -> dict[str, Any]:
        """Defaults on the command line for the chosen variant, where they differ from the file's."""
        return {}

    @property
    def slots(self) -> int:
        return self.num_envs or min(max(self.total_timesteps // 4_000, 16), 200)

    def flags(self) -> list[str]:
        """A command line, less the seed, that gives these settings without any preset file."""
        words: list[str] = []
        variant_defaults = self.method_defaults()
        for field in dataclasses.fields(self):
            name, value = field.name.replace("_", "-"), getattr(self, field.name)
            usual = value == field.default == variant_defaults.get(field.name, value)
            if field.name in INCIDENTAL or (usual and field.name not in ("env_id", "total_timesteps")):
                continue
            if isinstance(value, bool):
                words.append(f"--{name}" if value else f"--no-{name}")
            else:
                words += [f"--{name}", *map(str, value if isinstance(value, tuple) else [value])]
        return words

    def check(self) -> None:
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if not hasattr(Settings, name) and not _is_count_or_rate(field.default):
                continue
            if isinstance(value, tuple):
                for width in value:
                    checks.whole(name, width, 1, _MAX_LAYER)
            elif isinstance(value, float) or (isinstance(field.default, float) and value is not None):
                checks.number(
                    name, value, 0.0, 1.0 if name in _FRACTIONS else 1e9, exclusive=name == "reward_scale"
                )
            elif type(value) is int:
                least = 0 if field.default == 0 else 1
                checks.whole(name, value, *_WHOLE_RANGES.get(name, (least, 10**12)))
        try:
            torch.zeros(1, device=self.device).item()
        except (RuntimeError, AssertionError, ImportError) as error:
            cause = str(error).splitlines()[0]
            raise ValueError(f"device {checks.shown(self.device)} is not available: {cause}") from None


def _is_count_or_rate(default: Any) -> bool:
    """Whether a baseline's own setting is one that cannot be negative."""
    if isinstance(default, tuple):
        return all(type(width) is int for width in default)
    return default is None or (type(default) in (int, float) and default >= 0)


S = TypeVar("S", bound=Settings)


def parse(settings_type: type[S], argv: Sequence[str] | None = None) -> S:
    settings = tyro.cli(settings_type, args=argv, compact_help=False)
    defaults = settings.method_defaults()
    if settings.preset is not None:
        defaults = {**defaults, **read_preset(settings.preset, settings.preset_table, settings_type)}
    if defaults:
        settings = tyro.cli(settings_type, args=argv, default=settings_type(**defaults))
    return settings


def launch(settings_type: type[S], train: Callable[[S], Any]) -> None:
    """Train with the command line's settings. Bad input ends with one line that names the cause."""
    # Otherwise every full collection, the last at exit, walks through all that torch imported.
    gc.freeze()
    try:
        train(parse(settings_type))
    except (ValueError, OSError) as error:
        sys.exit(f"error: {' '.join(str(error).split())}")
    except KeyboardInterrupt:
        sys.exit(130)
