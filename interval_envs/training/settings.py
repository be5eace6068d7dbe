"""A baseline's settings, the same as flags and from Python: those that all share, presets and checks."""

import atexit
import dataclasses
import gc
import inspect
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import torch
import tyro

from ..envs.making import name_of
from ..formats import sessions, values
from ..formats.presets import read_preset
from ..formats.run_folder import INCIDENTAL
from ..support import checks, frames
from . import aliases
from .ranges import Count, Positive, Range, declared_ranges

MAX_SEED = 2**31 - 1
# The calls in which the library checks input, and not what a script computed.
_READS_INPUT = {"Settings.check", "Run.__init__", "Run.resume", "Run.save"}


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
        if (source := frames.being_replaced()) is not None:
            changed = {name for name, value in named.items() if value is not getattr(source, name, None)}
            self._basis, self._given = source._basis, source._given | changed
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            self._given |= {name}
        super().__setattr__(name, value)


@dataclass
class Settings(_Given):
    """The flags that every baseline has.

    A subclass adds its own as fields. Their types are checked, and so are the ranges that they declare with
    `training.ranges`.
    """

    # Each method of the file, with the settings that choose it. The harness reads this and `search_space`
    # from the source, without torch, so both must be written out.
    methods: ClassVar[dict[str, dict[str, Any]]] = {"custom": {}}
    # For each tuned setting: (low, high), (low, high, "log"), a list of choices, or "layers".
    search_space: ClassVar[dict[str, Any]] = {}
    # Other names for settings. One applies if the class has the fields that it sets, and none of its name.
    flag_aliases: ClassVar[aliases.Aliases] = aliases.CLEANRL

    env_id: str = "IntervalObstacle-v0"
    """an environment with the interval API: an id, `module:id` to import a module first, or a function"""
    total_timesteps: Count = 800_000
    """the budget of transitions, which is never exceeded"""
    seed: Annotated[int, Range(0, MAX_SEED)] = 0
    """fixes the networks, the exploration and the training maps"""
    device: str = "cpu"
    """the torch device; networks this small are fastest on a CPU"""
    out: str | None = None
    """the run folder (default: a new one under runs/)"""
    overwrite: bool = False
    """replace a finished run in that folder"""
    preset: str | None = None
    """settings to start from: a shipped preset's name or a TOML file; flags win over it"""
    num_envs: Annotated[int, Range(1, 2**16)] | None = None
    """sub-environments stepped together (default: from 16 to 200, growing with the budget)"""
    reward_scale: Positive | None = None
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
    count_simulator_steps: bool = False
    """count total_timesteps in steps of the simulator, even if each component takes a transition"""
    start_from: str | None = None
    """a run folder of this method, or in Python a policy, whose weights and scales to start from"""
    validation_every: Count | None = None
    """play validation episodes after every so many steps, and keep the best policy"""
    validation_episodes: Annotated[int, Range(1, 100)] = 20
    """how many episodes each validation plays"""

    def __init_subclass__(cls, **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        # Released scripts override `slots`.
        for name, alias in permutations(("slots", "resolved_num_envs")):
            if name in vars(cls) and alias not in vars(cls):
                setattr(cls, alias, vars(cls)[name])

    def __post_init__(self) -> None:
        self._complete()

    def _complete(self) -> None:
        """Give each value its declared type, and take those not given from the variant and the preset."""
        fields, hints, current = dataclasses.fields(self), values.declared_types(type(self)), vars(self)
        if callable(self.env_id):
            current["env_id"] = values.Named.of(self.env_id, name_of(self.env_id))
        if callable(self.start_from):
            current["start_from"] = values.Named.of(self.start_from, "<policy>")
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

    @classmethod
    def resolve_aliases(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """Translate other names, such as CleanRL's: `Args(**Args.resolve_aliases({"clip_coef": 0.1}))`."""
        return aliases.in_keywords(_aliases_of(cls), given)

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
    def resolved_num_envs(self) -> int:
        """`num_envs`, or its default for this budget."""
        return self.num_envs or min(max(self.total_timesteps // 4_000, 16), 200)

    slots = resolved_num_envs

    def flags(self) -> list[str]:
        """Write these settings as a command line that needs no preset file."""
        words: list[str] = []
        variant_defaults, hints = self.method_defaults(), values.declared_types(type(self))
        for field in dataclasses.fields(self):
            name, value = field.name.replace("_", "-"), getattr(self, field.name)
            usual = value == field.default == variant_defaults.get(field.name, value)
            if field.name in INCIDENTAL or (usual and field.name not in ("env_id", "total_timesteps")):
                continue
            # A truth value that may also be None is no switch: it takes a word.
            if hints[field.name] is bool:
                words.append(f"--{name}" if value else f"--no-{name}")
            else:
                shown = values.stored(name, value)
                words += [f"--{name}", *map(str, shown if isinstance(shown, list) else [shown])]
        return words

    def to_json(self) -> dict[str, Any]:
        """Write these settings as a run folder stores them."""
        return {
            each.name: values.stored(each.name, getattr(self, each.name)) for each in dataclasses.fields(self)
        }

    def check(self) -> None:
        """Raise a `ValueError` for a wrong type, a value outside its declared range, or a missing device."""
        self._complete()
        hints = values.declared_types(type(self))
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.init and value is not field.default:
                values.converted(name, value, hints[name])
        for name, bounds in declared_ranges(type(self)).items():
            bounds.check(name, getattr(self, name))
        self.to_json()
        if self.device.startswith("mps"):
            raise ValueError(
                "device 'mps' has no float64, in which scales and probabilities are computed. Use the CPU,"
                " which is also faster for networks this small"
            )
        try:
            torch.zeros(1, device=self.device).item()
        except (RuntimeError, AssertionError, ImportError) as error:
            cause = str(error).splitlines()[0]
            raise ValueError(f"device {checks.shown(self.device)} is not available: {cause}") from None


# `help` would not show the strings under the fields.
with suppress(OSError):
    _FIELDS = re.findall(r'^    (\w+): .*\n    """(.*)"""', inspect.getsource(Settings), re.MULTILINE)
    Settings.__doc__ = f"{inspect.getdoc(Settings)}\n\nArgs:" + "".join(
        f"\n    {name}: {text}" for name, text in _FIELDS
    )


def _aliases_of(settings_type: type[Settings]) -> aliases.Aliases:
    names = {field.name for field in dataclasses.fields(settings_type)}
    declared = settings_type.flag_aliases.items()
    return {alias: targets for alias, targets in declared if alias not in names and names.issuperset(targets)}


S = TypeVar("S", bound=Settings)


def _defaults(settings: Settings) -> dict[str, Any]:
    """The variant's defaults, and over them the preset's values."""
    if settings.preset is None:
        return settings.method_defaults()
    preset = values.converted("preset", settings.preset, str)
    return {**settings.method_defaults(), **read_preset(preset, settings.preset_table, type(settings))}


def parse(settings_type: type[S], argv: Sequence[str] | None = None) -> S:
    """Read a command line. Flags win over the preset, and the preset over the variant's defaults."""
    known = _aliases_of(settings_type)
    argv = aliases.in_flags(known, sys.argv[1:] if argv is None else argv)
    description = f"{inspect.getdoc(settings_type)}\n\n{aliases.describe(known)}" if known else None
    settings = tyro.cli(settings_type, args=argv, description=description, compact_help=False)
    if defaults := _defaults(settings):
        given = {
            each.name: getattr(settings, each.name) for each in dataclasses.fields(settings) if each.init
        }
        settings = tyro.cli(settings_type, args=argv, default=settings_type(**{**given, **defaults}))
    return settings


def from_json(settings_type: type[S], stored: Mapping[str, Any]) -> S:
    """Rebuild the settings of a run. All are given, so its preset's file is not needed."""
    given: Any = {key: tuple(item) if isinstance(item, list) else item for key, item in stored.items()}
    # A setting that is newer than the run takes its default, since leaving it out would open the preset.
    for field in dataclasses.fields(settings_type):
        if field.init and field.default is not dataclasses.MISSING:
            given.setdefault(field.name, field.default)
    return settings_type(**given)


def launch(settings_type: type[S], train: Callable[[S], Any], argv: Sequence[str] | None = None) -> None:
    """Train with a command line's settings. Bad input ends in one line, and a bug in its traceback.

    Args:
        settings_type: A subclass of `Settings`.
        train: The function that takes the settings and trains.
        argv: The flags, by default those of this process.
    """
    in_notebook = sessions.shell() is not None
    # IPython's `%run` makes its script the main module, and the first word of the command line.
    main = getattr(sys.modules["__main__"], "__file__", "")
    if in_notebook and Path(main).name != Path(sys.argv[0]).name:
        # This command line is the kernel's own, and an error must not stop the kernel.
        train(parse(settings_type, argv or []))
        return
    if not in_notebook:
        # Otherwise every full collection, the last at exit, walks through all that torch imported.
        gc.freeze()
        atexit.register(gc.freeze)
    try:
        train(parse(settings_type, argv))
    except (ValueError, OSError) as error:
        # A worker's error holds its own traceback.
        if not frames.is_bad_input(error, Settings, _READS_INPUT) or "\nTraceback" in str(error):
            raise
        sys.exit(f"error: {' '.join(str(error).split())}")
    except KeyboardInterrupt:
        sys.exit(130)
