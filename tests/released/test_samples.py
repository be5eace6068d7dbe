"""The runs, checkpoints and sweep that `samples.py` stored with 0.4.0 still open, and act as they did."""

import json
import shutil

import numpy as np
import pytest
from harness import succeeds
from interval_envs.baselines import fit
from oracles import ROOT
from released import samples

from interval_envs.training import Run, load_policy

STORED = ROOT / "tests" / "stored" / "release-0.4.0"
pytestmark = pytest.mark.slow


def assert_acts_as_stored(policy, folder):
    observation = dict(np.load(folder / "choices.npz"))
    actions = observation.pop("actions")
    np.testing.assert_allclose(policy(observation), actions, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    "name",
    [*(f"trained/{each}" for each in samples.FINISHED), *(f"stopped/{each}" for each in samples.STOPPED)],
)
def test_a_policy_chooses_the_actions_that_it_chose(name):
    assert_acts_as_stored(load_policy(STORED / name), STORED / name)


@pytest.mark.parametrize("method", ["sac-masking", "interval-ppo"])
def test_todays_file_starts_from_a_stored_run(method):
    folder, settings = STORED / "trained" / method, {**samples.SMALL, "learning_rate": 0, "progress": False}
    before, after = load_policy(folder), fit("IntervalBikes-v0", method, start_from=folder, **settings)
    for old, new in zip(before.agent.parameters(), after.agent.parameters(), strict=True):
        assert old.equal(new)


@pytest.mark.parametrize(("method", "env_id"), samples.STOPPED.items())
def test_a_stopped_run_resumes(method, env_id, tmp_path, monkeypatch):
    folder, steps = shutil.copytree(STORED / "stopped" / method, tmp_path / "run"), []
    resume = Run.resume

    def note_steps(run, *arguments, **parts):
        resumed = resume(run, *arguments, **parts)
        steps.append(run.task.steps)
        return resumed

    monkeypatch.setattr(Run, "resume", note_steps)
    fit(env_id, method, out=folder, **samples.SMALL)
    assert steps[0] >= samples.SMALL["total_timesteps"] // 2 and (folder / "weights.pt").is_file()


def test_the_suite_opens_and_its_sweep_is_tabled_and_replayed(tmp_path):
    assert "400 steps" in succeeds("run", STORED / "suite.toml", "--dry-run", "--out", tmp_path)
    results = json.loads(succeeds("table", STORED / "sweep", "--format", "json"))["results"]
    (tabled,) = [each for each in results if each["method"] == "small"]
    run = STORED / "sweep" / "small" / "IntervalBikes-v0" / "seed-1"
    played = json.loads(succeeds("evaluate", run, "--track", "bikes", "--format", "json"))
    assert played["return"] == pytest.approx(tabled["return"], rel=0.01)
