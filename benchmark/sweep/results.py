"""Reading the results that sweeps leave."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, model_validator

from interval_envs.formats import run_folder
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.support import checks, files

from ..schemas import Model, Name, validate
from .jobs import RESULT


class Curve(Model):
    """A learning curve: the mean of recent training episodes at each of some steps."""

    step: list[int]
    mean_return: list[float] = Field(alias="return")
    length: list[float] | None = None
    success_rate: list[float | None] | None = None
    cpu_time: list[float] | None = None

    @model_validator(mode="after")
    def _aligned(self) -> Curve:
        if any(
            len(each) != len(self.step)
            for each in (self.mean_return, self.length, self.success_rate, self.cpu_time)
            if each is not None
        ):
            raise ValueError("every list needs one value for each step")
        if self.step != sorted(self.step):
            raise ValueError("step must rise")
        return self


class Costs(Model):
    cpu_time: Annotated[float, Field(ge=0, le=1e12)] | None = None
    updates: Annotated[int, Field(ge=0, le=10**15)] | None = None
    simulator_steps: Annotated[int, Field(ge=0, le=10**15)] | None = None


COSTS = tuple(Costs.model_fields)


class TrackResult(Model):
    summary: dict[str, int | float | None]
    profile: dict[str, list[float]]
    first_actions: list[list[float]]
    # The track's score by the map's seed. Results of 0.1.0 have none.
    scores: dict[str, float] | None = None


class Result(Costs):
    format: int
    method: Name
    env_id: Name
    seed: int
    total_timesteps: int
    split: str
    fingerprint: str
    wall_time: float | None
    training_violations: int | None
    curve: Curve | None
    tracks: dict[str, TrackResult]

    @property
    def is_reference(self) -> bool:
        """A user's method may have taken a name before a reference policy did, but it was trained."""
        return self.method in REFERENCE_POLICIES and self.wall_time is None and self.curve is None


def curve_of(record: dict[str, Any]) -> dict[str, Any] | None:
    """A run's learning curve, whose steps are those that its budget counts."""
    curve = record.get("curve")
    if curve and record.get("settings", {}).get("count_simulator_steps"):
        simulated, transitions = record["simulator_steps"], record["steps"]
        return {**curve, "step": [step * simulated // transitions for step in curve["step"]]}
    return curve


def read_result(path: Path) -> Result:
    return validate(Result, files.read_json(path), path, run_folder.FORMAT)


def find_files(folder: Path, name: str) -> list[Path]:
    """Every file of this name below `folder`, outside hidden folders, where unfinished work lies."""
    if not folder.is_dir():
        raise ValueError(f"{folder}: no such folder")
    found = []
    for parent, children, names in os.walk(folder):
        children[:] = sorted(child for child in children if not child.startswith("."))
        found += [Path(parent, name)] if name in names else []
    return found


def read_results(folders: Sequence[Path], methods: Sequence[str] | None = None) -> list[Result]:
    runs: dict[tuple[str, str, int], Result] = {}
    for folder in folders:
        paths = find_files(folder, RESULT)
        if not paths:
            raise ValueError(f"{folder} holds no finished run of interval-bench run")
        for path in paths:
            result = read_result(path)
            other = runs.setdefault((result.method, result.env_id, result.seed), result)
            if other.fingerprint != result.fingerprint:
                raise ValueError(
                    f"{path}: another folder holds this method, environment and seed with other settings"
                )
    for method in methods or ():
        checks.choice("method", method, sorted({key[0] for key in runs}))
    results = [runs[key] for key in sorted(runs) if not methods or key[0] in methods]
    settings = {(result.method, result.env_id): result.fingerprint for result in results}
    mixed = {
        (each.method, each.env_id)
        for each in results
        if settings[each.method, each.env_id] != each.fingerprint
    }
    for method, env_id in sorted(mixed):
        print(
            f"warning: the runs of {method} on {env_id} differ in settings; run the suite again",
            file=sys.stderr,
        )
    return results
