"""A baseline's settings, the same as flags and from Python: those that all share, presets and checks."""

from __future__ import annotations

import dataclasses
import gc
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self, TypeVar

import torch
import tyro

from ..formats import sessions, values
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


class _Given:
    """Remembers which fields of a dataclass were given or assigned, even if as their defaults."""

    # Slots keep these out of `vars`. `_basis` is what the other fields were last derived from.
    __slots__ = ("_basis", "_given")
    _basis: Any
    _given: frozenset[str]

    def __new__(cls, *placed: Any, **named: Any) -> Self:
        self = super().__new__(cls)
        positional = [field.name for field in dataclasses.fields(cls) if field.init and not field.kw_only]  # type: ignore[arg-type]
        self._basis, self._given = None, frozenset([*positional[: len(placed)], *named])
        # `dataclasses.replace` passes every field, which would leave a new preset nothing to set.
        caller = sys._getframe(1)
        if caller.f_globals is vars(dataclasses):
            source = caller.f_locals[caller.f_code.co_varnames[0]]
            changed = {name for name, value in named.items() if value is not getattr(source, name, None)}
            self._basis, self._given = source._basis, source._given | changed
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            self._given |= {name}
        super().__setattr__(name, value)


@dataclass
class Settings(_Given):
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
    # Keyword-only, so that a subclass's fields keep their positions.
    _: dataclasses.KW_ONLY
    vectorization_mode: Literal["sync", "async"] | None = None
    """async runs sub-environments in subprocesses (default: the environment's own vector form, or sync)"""
    wandb_project_name: str | None = None
    """also log to this Weights & Biases project"""
    normalize: bool | None = None
    """find the scales of observations and rewards while training (default: if there are no hints)"""

    def __post_init__(self) -> None:
        self._complete()

    def _complete(self) -> None:
        """Give each value its declared type, and take those not given from the variant and the preset."""
        fields, hints, current = dataclasses.fields(self), values.declared_types(type(self)), vars(self)
        for field in fields:
            value = current.get(field.name, field.default)
            if value is not field.default and value is not None:
                is_truth = hints[field.name] is bool and isinstance(value, int) and value in (0, 1)
                # A value of the wrong type is for `check` to refuse.
                with suppress(ValueError):
                    current[field.name] = (
                        bool(value) if is_truth else values.converted(field.name, value, hints[field.name])
                    )
        unset = [field for field in fields if field.init and field.name not in self._given]
        basis = self._derivation()
        if not unset or basis == self._basis:
            return
        for field in unset:
            current[field.name] = (
                field.default_factory() if callable(field.default_factory) else field.default
            )
        defaults = _defaults(self)
        current.update({field.name: defaults[field.name] for field in unset if field.name in defaults})
        self._basis = self._derivation()

    def _derivation(self) -> tuple[Any, ...]:
        return self.preset, self.preset_table, self.method_defaults()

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
        """Defaults for the chosen variant, where they differ from the file's."""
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
                shown = values.stored(name, value)
                words += [f"--{name}", *map(str, shown if isinstance(shown, list) else [shown])]
        return words

    def to_json(self) -> dict[str, Any]:
        return {
            each.name: values.stored(each.name, getattr(self, each.name)) for each in dataclasses.fields(self)
        }

    def check(self) -> None:
        self._complete()
        hints = values.declared_types(type(self))
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.init and value is not field.default:
                values.converted(name, value, hints[name])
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
        self.to_json()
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


def _defaults(settings: Settings) -> dict[str, Any]:
    """The variant's defaults, and over them the preset's values."""
    if settings.preset is None:
        return settings.method_defaults()
    preset = values.converted("preset", settings.preset, str)
    return {**settings.method_defaults(), **read_preset(preset, settings.preset_table, type(settings))}


def parse(settings_type: type[S], argv: Sequence[str] | None = None) -> S:
    settings = tyro.cli(settings_type, args=argv, compact_help=False)
    if defaults := _defaults(settings):
        given = {
            each.name: getattr(settings, each.name) for each in dataclasses.fields(settings) if each.init
        }
        settings = tyro.cli(settings_type, args=argv, default=settings_type(**{**given, **defaults}))
    return settings


def from_json(settings_type: type[S], stored: Mapping[str, Any]) -> S:
    """The settings of a run. All are given, so its preset's file is not needed."""
    given: Any = {key: tuple(item) if isinstance(item, list) else item for key, item in stored.items()}
    return settings_type(**given)


def launch(settings_type: type[S], train: Callable[[S], Any], argv: Sequence[str] | None = None) -> None:
    """Train with the command line's settings, or with `argv`. Bad input ends with its cause in one line."""
    in_notebook = sessions.shell() is not None
    caller = sys._getframe(1)
    if in_notebook and sessions.file_of(caller.f_code, caller.f_globals) is None:
        # This command line is the kernel's own, and an error must not stop the kernel.
        train(parse(settings_type, argv or []))
        return
    if not in_notebook:
        # Otherwise every full collection, the last at exit, walks through all that torch imported.
        gc.freeze()
    try:
        train(parse(settings_type, argv))
    except (ValueError, OSError) as error:
        sys.exit(f"error: {' '.join(str(error).split())}")
    except KeyboardInterrupt:
        sys.exit(130)
