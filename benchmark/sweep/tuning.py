"""TPE with asynchronous successive halving, scored on validation seeds.

A trial trains all its seeds at the least budget, and at twice that only if it is in the better half so far.
Each rung trains afresh, because schedules depend on the budget. The first trial is the method's defaults.
"""

import os
import shutil
import sys
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import check_distribution_compatibility
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState

from interval_envs.formats import run_folder
from interval_envs.formats.scripts import import_script
from interval_envs.support import files

from .executors import Executor
from .jobs import LOG, RESULT, Job
from .output_folder import Workspace
from .results import read_result
from .running import last_words
from .search_spaces import default_parameters, preset_text, search_space

STORE = "study.log"
FACTOR = 2
# Apart from the seeds 40 to 45 of published runs.
FIRST_SEED = 1_000
# Marks the trial of the defaults, and lists the settings whose ranges hold them.
_DEFAULTS = "defaults"


class _HeldLock:
    """The workspace is locked already. Optuna's own lock file would outlive a killed process."""

    def acquire(self) -> bool:
        return True

    def release(self) -> None:
        return


@dataclass
class _Progress:
    trial: optuna.Trial
    rung: int = 0
    scores: list[float | None] = field(default_factory=list)


class Tuner:
    """A study in a workspace, new or resumed. `job` has the budget of the last rung."""

    def __init__(self, job: Job, seeds: int, rungs: int, sampler_seed: int, workspace: Workspace) -> None:
        self.job, self.seeds, self.rungs, self.workspace = job, seeds, rungs, workspace
        self.space = search_space(job.script or b"", job.method)
        _drop_cut_line(workspace.root / STORE)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.study = optuna.create_study(
            study_name="tune",
            storage=JournalStorage(JournalFileBackend(str(workspace.root / STORE), _HeldLock())),  # type: ignore[arg-type]
            direction="maximize",
            pruner=optuna.pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=FACTOR),
            load_if_exists=True,
        )
        # With the first seed again, a resumed study would draw its first trials again.
        self.study.sampler = optuna.samplers.TPESampler(
            seed=sampler_seed + len(self.study.trials), constant_liar=True
        )
        self._check_same_question()
        self._keep_stored_distributions()
        if not self.study.trials:
            defaults = default_parameters(self.space, _default_settings(job, workspace))
            self.study.enqueue_trial(defaults, {_DEFAULTS: list(defaults)})
        for unfinished in self.study.get_trials(states=(TrialState.RUNNING,)):
            self.study.enqueue_trial(unfinished.params, unfinished.user_attrs)
            self.study.tell(unfinished.number, state=TrialState.FAIL)
        self._waiting: deque[tuple[_Progress, Job]] = deque()

    def count(self, *states: TrialState) -> int:
        return len(self.study.get_trials(deepcopy=False, states=states))

    def run(self, trials: int, executor: Executor) -> None:
        """Run trials until enough are complete or pruned, or have failed in this call."""
        to_start = trials - self.count(TrialState.COMPLETE, TrialState.PRUNED)
        running: dict[Path, _Progress] = {}
        while to_start > 0 or self._waiting or running:
            while len(running) < executor.capacity and (self._waiting or to_start > 0):
                if not self._waiting:
                    to_start -= 1
                    self._queue(_Progress(self._ask()))
                progress, job = self._waiting.popleft()
                running[folder := self.workspace.new_folder()] = progress
                executor.start(job, folder)
            for folder, succeeded in executor.wait(1.0):
                self._take(running.pop(folder), folder, succeeded)

    def best_preset(self) -> str:
        if not self.count(TrialState.COMPLETE):
            raise ValueError("no trial finished, so there is no preset; the failures are printed above")
        best = self.study.best_trial
        heading = f"# Trial {best.number}, with a validation score of {best.value:.4f}\n"
        return heading + preset_text(self.job.method, best.params)

    def _check_same_question(self) -> None:
        job = self.job
        asked = {"method": job.method, "env_id": job.env_id, "total_timesteps": job.total_timesteps}
        asked |= {"tracks": list(job.tracks), "seeds": self.seeds, "rungs": self.rungs}
        stored, root = self.study.user_attrs, self.workspace.root
        for key, value in asked.items():
            if stored.get(key, value) != value:
                raise ValueError(
                    f"{root} holds a study with {key} {stored[key]}, not {value}: use another --out"
                )
        if stored.get("sources", job.sources) != job.sources:
            raise ValueError(
                f"a module that the study in {root} imports has changed since it began,"
                " so its scores are out of date: use another --out"
            )
        for key, value in {**asked, "sources": job.sources}.items():
            self.study.set_user_attr(key, value)

    def _keep_stored_distributions(self) -> None:
        """Optuna lets a study's bounds change, but not its choices or scales."""
        for trial in self.study.get_trials(deepcopy=False):
            for key in trial.distributions.keys() & self.space.keys():
                try:
                    check_distribution_compatibility(trial.distributions[key], self.space[key])
                except ValueError:
                    self.space[key] = trial.distributions[key]

    def _ask(self) -> optuna.Trial:
        waiting = self.study.get_trials(deepcopy=False, states=(TrialState.WAITING,))
        keys = waiting[0].user_attrs.get(_DEFAULTS, self.space) if waiting else self.space
        return self.study.ask({key: each for key, each in self.space.items() if key in keys})

    def _queue(self, progress: _Progress) -> None:
        budget = self.job.total_timesteps // FACTOR ** (self.rungs - 1 - progress.rung)
        preset = preset_text(self.job.method, progress.trial.params)
        job = self.job._replace(total_timesteps=budget, preset=preset)
        self._waiting.extend((progress, job._replace(seed=FIRST_SEED + index)) for index in range(self.seeds))

    def _take(self, progress: _Progress, folder: Path, succeeded: bool) -> None:
        trial = progress.trial
        progress.scores.append(_score(folder) if succeeded else None)
        if not succeeded:
            print(f"trial {trial.number}: a run failed: {last_words(folder / LOG)}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        if len(progress.scores) < self.seeds:
            return
        if None in progress.scores:
            self.study.tell(trial, state=TrialState.FAIL)
            return
        score = float(np.mean(np.array(progress.scores)))
        trial.report(score, FACTOR**progress.rung)
        if progress.rung == self.rungs - 1:
            outcome = "complete"
            self.study.tell(trial, score)
        # The defaults reach the last rung, so that the preset never scores below them.
        elif trial.should_prune() and _DEFAULTS not in trial.user_attrs:
            outcome = "pruned"
            self.study.tell(trial, state=TrialState.PRUNED)
        else:
            outcome = "promoted"
            self._queue(_Progress(trial, progress.rung + 1))
        rung = f"rung {progress.rung + 1} of {self.rungs}"
        print(f"trial {trial.number}, {rung}: {score:.4f}, {outcome}", file=sys.stderr)


def _default_settings(job: Job, workspace: Workspace) -> Any:
    """A variant computes some of its defaults, so the script is imported as a worker would import it."""
    folder, search_path = workspace.new_folder(), sys.path.copy()
    sys.path[:0] = [str(folder), *([job.import_folder] if job.import_folder else [])]
    try:
        for name, content in {**job.attachments, run_folder.SCRIPT: job.script or b""}.items():
            files.write_atomically(folder / name, content)
        settings_type = import_script(folder / run_folder.SCRIPT).Args
    except ImportError:
        # Perhaps only a cluster's machines can run it. An empty preset gives them the defaults too.
        return None
    finally:
        sys.path[:] = search_path
        shutil.rmtree(folder, ignore_errors=True)
    if not hasattr(settings_type, "method_defaults"):
        return settings_type
    from interval_envs.training.settings import parse

    return parse(settings_type, job.args)


def _drop_cut_line(journal: Path) -> None:
    """A process killed while it wrote leaves half a line, which the next line would join and spoil."""
    if journal.is_file():
        os.truncate(journal, journal.read_bytes().rfind(b"\n") + 1)


def _score(folder: Path) -> float:
    return float(np.mean([_objective(each.summary) for each in read_result(folder / RESULT).tracks.values()]))


def _objective(summary: dict[str, Any]) -> float:
    """Return is added in small measure: it tells apart early policies that solve nothing."""
    if summary["path_efficiency"] is not None:
        return (summary["success_rate"] + summary["path_efficiency"]) / 2 + 1e-4 * summary["return"]
    return summary["return"] if summary["normalised_score"] is None else summary["normalised_score"]
