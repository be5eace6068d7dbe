"""Suites: TOML files of methods × training environments × seeds."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field

from interval_envs import checks, files
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.presets import preset_path
from interval_envs.tracks import get_track

from .jobs import Job, local_modules
from .methods import METHODS
from .schemas import Distinct, Model, Name, Seeds, validate

FORMAT = 1
SHIPPED = Path(__file__).with_name("suites")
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


def shipped_suites() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def find_suite(name: str) -> Path:
    shipped = shipped_suites()
    if name not in shipped and not Path(name).exists():
        raise ValueError(f"{checks.unknown('suite', name, shipped)} (or the path of a TOML file)")
    return shipped.get(name, Path(name))


def read_suite(path: Path) -> Suite:
    return validate(Suite, files.read_toml(path), path, FORMAT)


def plan(path: Path, methods: Sequence[str] | None = None, seeds: Sequence[int] | None = None) -> list[Job]:
    """The suite's runs, or those of some of its methods and seeds. All of the suite is checked either way."""
    suite = read_suite(path)
    try:
        if len(suite.methods) * len(suite.seeds) * len(suite.training) > MAX_RUNS:
            raise ValueError(f"more runs than the limit of {MAX_RUNS:,}")
        for name in suite.custom:
            if name in METHODS or name in REFERENCE_POLICIES:
                raise ValueError(f"custom.{name}: that is a shipped method's name; choose another")
        for name in methods or ():
            checks.choice("method", name, suite.methods)
        for seed in set(seeds or ()) - set(suite.seeds):
            raise ValueError(f"seed {seed} is not among the suite's: {', '.join(map(str, suite.seeds))}")
        jobs = _jobs(suite, path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return [
        job
        for job in jobs
        if (not methods or job.method in methods) and (not seeds or job.seed in seeds or job.script is None)
    ]


def _jobs(suite: Suite, folder: Path) -> list[Job]:
    shared = {Path(name).name: files.read_bytes(folder / name) for name in suite.files}
    jobs = []
    for index, training in enumerate(suite.training):
        try:
            if any(other.env_id == training.env_id for other in suite.training[:index]):
                raise ValueError(f"{training.env_id} is repeated; give each budget a suite of its own")
            env_ids = [training.env_id, *(get_track(track).env_id for track in training.tracks)]
            attachments = {**shared, **local_modules(env_ids, folder)}
        except ValueError as error:
            raise ValueError(f"training[{index}]: {error}") from None
        for name in suite.methods:
            checks.choice("method", name, [*METHODS, *REFERENCE_POLICIES, *suite.custom])
            job = Job(name, training.env_id, training.total_timesteps, 0, tuple(training.tracks), attachments)
            if name in REFERENCE_POLICIES:
                jobs.append(job)
                continue
            custom = suite.custom.get(name, Custom(baseline=name))
            job = _with_script(job, custom, custom.preset or training.preset, folder)
            jobs += [job._replace(seed=seed) for seed in suite.seeds]
    return jobs


def _with_script(job: Job, custom: Custom, preset: str | None, folder: Path) -> Job:
    try:
        if (custom.script is None) == (custom.baseline is None):
            raise ValueError("give either script or baseline")
        if custom.script is not None:
            script, args = folder / custom.script, tuple(custom.args)
        else:
            method = METHODS[checks.choice("baseline", custom.baseline, METHODS)]
            script, args = method.script, (*method.args, *custom.args)
        for flag in ("--env-id", "--total-timesteps", "--seed", "--out"):
            if any(arg.partition("=")[0].replace("_", "-") == flag for arg in args):
                raise ValueError(f"args may not hold {flag}: the suite sets it")
        content = None if preset is None else files.read_text(preset_path(preset, folder))
        beside = None if custom.script is None else str(script.parent.resolve())
        return job._replace(script=files.read_bytes(script), args=args, preset=content, import_folder=beside)
    except ValueError as error:
        raise ValueError(f"method {checks.shown(job.method)}: {error}") from None
