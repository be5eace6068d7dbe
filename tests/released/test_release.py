"""Programs written against a release, and what they stored, still work."""

import functools
import importlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from harness import finish, start, succeeds
from manual import run_examples
from oracles import ROOT, unpack_release
from released import pins

from interval_envs import __version__, evaluate
from interval_envs.formats.scripts import import_script
from interval_envs.support.moved import MOVED
from interval_envs.training import load_policy

STORED = ROOT / "tests" / "stored" / "release-0.1.0"
# A default that was the package's version still is.
NAMES = json.loads((STORED / "names.json").read_text().replace("0.1.0", __version__))
EPISODES = dict(np.load(STORED / "episodes.npz"))
BASELINES = sorted({name.split(":")[0].split(".")[-1] for name in NAMES if ".baselines." in name})


def find(path):
    module, _, name = path.partition(":")
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("release"))


def test_every_name_takes_the_arguments_that_it_took():
    faults = []
    for path, before in NAMES.items():
        found = find(path)
        now = pins.arguments(found) if callable(found) else []
        added = [each for each in now if each not in before]
        placed = [each for each in before if each[1].startswith("POSITIONAL")]
        needed = [each for each in added if each[2] is False and not each[1].startswith("VAR")]
        if now[: len(placed)] != placed or any(each not in now for each in before) or needed:
            faults.append((path, before, now))
    assert not faults


def test_an_old_path_gives_the_same_object_as_the_new_one():
    for old, new in MOVED.items():
        if isinstance(new, str):
            assert importlib.import_module(f"interval_envs.{old}") is importlib.import_module(
                f"interval_envs.{new}"
            )
    assert find("interval_envs.evaluation:evaluate") is evaluate
    code = "import interval_envs as ie; ie.tracks.Track, ie.evaluation.play; from interval_envs import checks"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("key", EPISODES)
def test_every_id_gives_the_episodes_that_it_gave(key):
    # Another processor may round the last bit differently, and the next action then carries that on.
    np.testing.assert_allclose(pins.history(key), EPISODES[key], rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", BASELINES)
def test_its_baseline_files_train_and_play(release, name, tmp_path):
    script = import_script(release / "baselines" / f"{name}.py")
    script.train(script.Args(total_timesteps=1200, out=str(tmp_path), progress=False))
    assert len(evaluate(load_policy(tmp_path), "empty")) == 100


@pytest.mark.parametrize("page", ["../README", "api", "evaluation", "navigation", "scenarios"])
def test_the_python_of_its_manual_runs(release, page, tmp_path, monkeypatch):
    assert run_examples(release / "docs" / f"{page}.md", tmp_path, monkeypatch, languages=["python"])


def test_its_sweep_is_tabled_compared_and_plotted(tmp_path):
    results = json.loads(succeeds("table", STORED / "sweep", "--format", "json"))["results"]
    assert {(each["method"], each["runs"]) for each in results} == {("dqn-masked", 2), ("greedy", 1)}
    assert "dqn-masked" in succeeds("compare", STORED / "sweep")
    assert succeeds("plot", STORED / "sweep", "--kind", "trajectories", "--out", tmp_path).count(".png") == 2


def test_its_tuning_study_goes_on(tmp_path):
    study = shutil.copytree(STORED / "study", tmp_path / "study")
    flags = "--env-id IntervalObstacleEmpty-v0 --total-timesteps 400 --seeds 1 --rungs 1 --trials 3"
    outcome = finish(start("tune", "cs-td3", *flags.split(), "--out", study))
    assert (outcome.status, outcome.err.count(", complete"), "3 trials complete" in outcome.err) == (
        0,
        1,
        True,
    )
