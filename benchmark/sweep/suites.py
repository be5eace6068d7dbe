"""Suites: TOML files of methods × training environments × seeds."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field

from interval_envs.envs.registration import VARIANTS
from interval_envs.evaluation.tracks import get_track
from interval_envs.formats.presets import preset_path
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.support import checks, files

from ..methods import BASELINES, METHODS, RESERVED, Method, declared, find_methods
from ..schemas import Distinct, Model, Name, Seeds, validate
from .jobs import Job, local_modules, with_sources

FORMAT = 1
SHIPPED = Path(__file__).with_name("shipped")
MAX_RUNS = 100_000
Names = Annotated[list[Name], Field(min_length=1), Distinct]


class Training(Model):
    env_id: Name
    total_timesteps: Annotated[int, Field(gt=0, le=10**12)]
    tracks: Names
    preset: str | None = None


class Custom(Model):
    script: str | None = None
    baseline: str | None = None
    args: list[str] = Field(default_factory=list)
    preset: str | None = None


class Suite(Model):
    format: int = FORMAT
    description: str = ""
    methods: Names
    seeds: Seeds
    training: Annotated[list[Training], Field(min_length=1)]
    custom: dict[Name, Custom] = Field(default_factory=dict)
    files: list[str] = Field(default_factory=list)
    # With this budget, also train on every track that no table above plays.
    other_tracks: Annotated[int, Field(gt=0, le=10**12)] | None = None
    # Otherwise a method that chooses one component at a time spends a step of its budget on each.
    count_simulator_steps: bool = False

    @property
    def runs(self) -> int:
        each = [1 if name in REFERENCE_POLICIES else len(self.seeds) for name in self.methods]
        return sum(each) * len(self.training)


def shipped_suites() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def find_suite(name: str) -> Path:
    shipped = shipped_suites()
    if name not in shipped and not Path(name).exists():
        raise ValueError(f"{checks.unknown('suite', name, shipped)} (or the path of a TOML file)")
    return shipped.get(name, Path(name))


def read_suite(path: Path) -> Suite:
    """Read and check a suite, and write out "*" and `other_tracks`."""
    suite = validate(Suite, files.read_toml(path), path, FORMAT)
    shipped = [*METHODS, *REFERENCE_POLICIES]
    methods = dict.fromkeys(each for name in suite.methods for each in (shipped if name == "*" else [name]))
    played = {track for training in suite.training for track in training.tracks}
    others = [
        Training(env_id=each.env_id, total_timesteps=suite.other_tracks, tracks=[track], preset=each.preset)
        for track, each in VARIANTS.items()
        if suite.other_tracks and track not in played
    ]
    return suite.model_copy(update={"methods": list(methods), "training": [*suite.training, *others]})


def plan(
    path: Path,
    methods: Sequence[str] | None = None,
    seeds: Sequence[int] | None = None,
    total_timesteps: int | None = None,
) -> list[Job]:
    """List a suite's runs, or those of some methods and seeds. A `FILE.py` among the methods is added."""
    suite = read_suite(path)
    if total_timesteps is not None:
        shorter = [each.model_copy(update={"total_timesteps": total_timesteps}) for each in suite.training]
        suite = suite.model_copy(update={"training": shorter})
    try:
        chosen, names = _methods(suite, path.parent), []
        for word in methods or ():
            if word in chosen or ".py" not in word:
                names.append(checks.choice("method", word, chosen))
            else:
                names += _add_file(chosen, word, Path(), suite)
        if len(chosen) * len(suite.seeds) * len(suite.training) > MAX_RUNS:
            raise ValueError(f"more runs than the limit of {MAX_RUNS:,}")
        for seed in set(seeds or ()) - set(suite.seeds):
            raise ValueError(f"seed {seed} is not among the suite's: {', '.join(map(str, suite.seeds))}")
        jobs = _jobs(suite, chosen, path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    jobs = [job for job in jobs if not methods or job.method in names]
    return [job for job in jobs if not seeds or job.seed in seeds or job.script is None]


def _methods(suite: Suite, folder: Path) -> dict[str, Method | Custom | None]:
    """What trains each method; None for a reference policy."""
    shipped, chosen = [*METHODS, *REFERENCE_POLICIES], dict[str, Method | Custom | None]()
    for name in suite.custom.keys() & shipped:
        if name in RESERVED:
            raise ValueError(f"custom.{name}: that is a reference policy's name; choose another")
        if suite.custom[name].baseline != name:
            print(f"custom.{name} takes the place of the shipped method of that name", file=sys.stderr)
    for word in suite.methods:
        if word in suite.custom or ".py" not in word:
            checks.choice("method", word, [*shipped, *suite.custom])
            chosen[word] = suite.custom.get(word, METHODS.get(word))
        else:
            _add_file(chosen, word, folder, suite)
    return chosen


def _add_file(chosen: dict[str, Method | Custom | None], word: str, folder: Path, suite: Suite) -> list[str]:
    """Add the methods of `FILE.py` or `FILE.py:NAME`, and give their names."""
    names = []
    for name, method in find_methods(word, folder.resolve()).items():
        # A copy that has kept its original's name is told apart by its file.
        taken = name in (*METHODS, *REFERENCE_POLICIES, *suite.custom) or chosen.get(name, method) != method
        names.append(f"{method.baseline}:{name}" if taken else name)
        chosen[names[-1]] = method
    return names


def _jobs(suite: Suite, methods: dict[str, Method | Custom | None], folder: Path) -> list[Job]:
    shared = {Path(name).name: files.read_bytes(folder / name) for name in suite.files}
    jobs = []
    for index, training in enumerate(suite.training):
        try:
            if any(other.env_id == training.env_id for other in suite.training[:index]):
                raise ValueError(f"{training.env_id} is repeated; give each budget a suite of its own")
            env_ids = [training.env_id, *(str(get_track(track).env_id) for track in training.tracks)]
            attachments = {**shared, **local_modules(env_ids, folder)}
        except ValueError as error:
            raise ValueError(f"training[{index}]: {error}") from None
        for name, method in methods.items():
            job = Job(name, training.env_id, training.total_timesteps, 0, tuple(training.tracks), attachments)
            if method is None:
                jobs.append(with_sources(job, folder))
                continue
            job = with_script(job, method, getattr(method, "preset", None) or training.preset, folder)
            if suite.count_simulator_steps and _is_baseline(job):
                job = job._replace(args=(*job.args, "--count-simulator-steps"))
            job = with_sources(job, folder)
            jobs += [job._replace(seed=seed) for seed in suite.seeds]
    return jobs


def _is_baseline(job: Job) -> bool:
    """Whether its script is one of ours or a copy. Any other takes whole actions, and knows no such flag."""
    try:
        return bool(declared(job.script or b"", "methods", job.method))
    except ValueError:
        return False


def with_script(job: Job, custom: Method | Custom, preset: str | None, folder: Path) -> Job:
    try:
        if isinstance(custom, Method):
            script, args = custom.script, custom.args
        elif (custom.script is None) == (custom.baseline is None):
            raise ValueError("give either script or baseline")
        elif custom.script is not None:
            script, args = folder / custom.script, tuple(custom.args)
        else:
            method = METHODS[checks.choice("baseline", custom.baseline, METHODS)]
            script, args = method.script, (*method.args, *custom.args)
        for flag in ("--env-id", "--total-timesteps", "--seed", "--out"):
            if any(arg.partition("=")[0].replace("_", "-") == flag for arg in args):
                raise ValueError(f"args may not hold {flag}: the suite sets it")
        content = None if preset is None else files.read_text(preset_path(preset, folder))
        beside = None if script.parent in (BASELINES, SHIPPED) else str(script.parent.resolve())
        return job._replace(script=files.read_bytes(script), args=args, preset=content, import_folder=beside)
    except ValueError as error:
        raise ValueError(f"method {checks.shown(job.method)}: {error}") from None
