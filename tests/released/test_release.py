"""Programs written against a release, and what they stored, still work."""

import functools
import importlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from harness import finish, start, succeeds
from manual import run_examples
from oracles import ROOT, unpack_release
from released import pins

from interval_envs import __version__, evaluate
from interval_envs.formats import run_folder
from interval_envs.formats.scripts import import_script
from interval_envs.support.moved import MOVED
from interval_envs.training import load_policy
from interval_envs.training.settings import from_json

STORED = ROOT / "tests" / "stored" / "release-0.1.0"
TRAINED = ROOT / "tests" / "stored" / "release-0.2.0" / "trained"
# A default that was the package's version still is.
RELEASED = {
    version: json.loads(
        (STORED.with_name(f"release-{version}") / "names.json").read_text().replace(version, __version__)
    )
    for version in ("0.1.0", "0.2.0", "0.3.0", "0.4.0")
}
NAMES = RELEASED["0.1.0"]
EPISODES = {**np.load(STORED / "episodes.npz"), **np.load(STORED.with_name("release-0.4.0") / "episodes.npz")}
PUBLIC_MODULES = {
    *("", "navigation_v0", "policies", "constraints", "wrappers", "wrappers.vector", "sb3", "intervals"),
    *("intervals.batched", "intervals.truncated_normal", "training", "training.candidates", "rendering"),
    *("wrappers.multiagent", "training.allowed", "training.diagnostics", "training.ranges"),
}


def find(path):
    module, _, name = path.partition(":")
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return unpack_release(tmp_path_factory.mktemp("release"))


def is_public(path, version):
    """By the manual's list. The other names of versions after 0.1.0 may change."""
    module, _, name = path.removeprefix("interval_envs").lstrip(".").partition(":")
    if module == "training.normalization":
        return version >= "0.4.0"
    if module.startswith("baselines") and path not in RELEASED["0.2.0"]:
        return name.partition(".")[0] in ("Args", "train", "fit")
    return (
        path in NAMES or module in PUBLIC_MODULES or module.startswith("baselines.") or path.endswith("Env")
    )


@pytest.mark.parametrize("version", RELEASED)
def test_every_name_takes_the_arguments_that_it_took(version):
    faults = []
    for path, before in RELEASED[version].items():
        if not is_public(path, version):
            continue
        found = find(path)
        now = pins.arguments(found) if callable(found) else []
        # A required argument may gain a default.
        required = [each[0] for each in before if each[2] is False]
        now = [[*each[:2], False] if each[0] in required else each for each in now]
        if path.endswith("Env"):
            # The environments spell out their `**arguments`, and test_signatures.py checks that none is lost.
            before = [each for each in before if each[1] != "VAR_KEYWORD"]
        added = [each for each in now if each not in before]
        placed = [each for each in before if each[1].startswith("POSITIONAL")]
        needed = [each for each in added if each[2] is False and not each[1].startswith("VAR")]
        if now[: len(placed)] != placed or any(each not in now for each in before) or needed:
            faults.append((path, before, now))
    assert not faults


@pytest.mark.slow
def test_an_old_path_gives_the_same_object_as_the_new_one():
    for old, new in MOVED.items():
        if isinstance(new, str):
            assert importlib.import_module(f"interval_envs.{old}") is importlib.import_module(
                f"interval_envs.{new}"
            )
    assert find("interval_envs.evaluation:evaluate") is evaluate
    code = "import interval_envs as ie; ie.tracks.Track, ie.evaluation.play; from interval_envs import checks"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("key", EPISODES)
def test_every_id_gives_the_episodes_that_it_gave(key):
    # Another processor may round the last bit differently, and the next action then carries that on.
    np.testing.assert_allclose(pins.history(key), EPISODES[key], rtol=1e-5, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("commit", ["554aef3", "a0f0055"])
def test_its_baseline_files_train_and_play(commit, tmp_path):
    paths = sorted((unpack_release(tmp_path, commit) / "baselines").glob("[!_]*.py"))
    assert len(paths) >= 9
    for path in paths:
        script, out = import_script(path), tmp_path / path.stem
        script.train(script.Args(total_timesteps=1200, out=str(out), progress=False))
        assert len(evaluate(load_policy(out), "empty")) == 100


@pytest.mark.slow
@pytest.mark.parametrize("folder", sorted(TRAINED.iterdir()), ids=lambda folder: folder.name)
def test_a_stored_policy_chooses_the_actions_that_it_chose(folder):
    observation = dict(np.load(folder / "choices.npz"))
    actions = observation.pop("actions")
    np.testing.assert_allclose(load_policy(folder)(observation), actions, rtol=1e-5, atol=1e-4)
    # Its weights also fit today's file.
    record, today = run_folder.read_record(folder), folder.name.removesuffix("-components")
    module = importlib.import_module(f"interval_envs.baselines.{today}")
    agent = module.Agent(from_json(module.Args, record["settings"]), load_policy(folder).encoder)
    agent.load_state_dict(torch.load(folder / "weights.pt", weights_only=True))


def test_a_stored_run_opens_without_its_preset_although_there_are_new_settings(tmp_path):
    folder = shutil.copytree(TRAINED / "ppo", tmp_path / "run")
    record = json.loads((folder / "run.json").read_text())
    record["settings"]["preset"] = str(tmp_path / "gone.toml")
    (folder / "run.json").write_text(json.dumps(record))
    assert load_policy(folder).agent.actor.layers[0].out_features == 6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ppo_candidates", "dqn_candidates", "td3"])
def test_a_stored_script_trains_to_the_weights_that_it_reached(name, tmp_path):
    script, record = import_script(TRAINED / name / "script.py"), run_folder.read_record(TRAINED / name)
    for module in (script, importlib.import_module(f"interval_envs.baselines.{name}")):
        module.train(from_json(module.Args, {**record["settings"], "out": str(tmp_path), "overwrite": True}))
        weights = [torch.load(each / "weights.pt", weights_only=True) for each in (tmp_path, TRAINED / name)]
        torch.testing.assert_close(*weights, rtol=0, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["../README", "api", "evaluation", "navigation", "scenarios"])
def test_the_python_of_its_manual_runs(release, page, tmp_path, monkeypatch):
    assert run_examples(release / "docs" / f"{page}.md", tmp_path, monkeypatch, languages=["python"])


@pytest.mark.slow
def test_its_sweep_is_tabled_compared_and_plotted(tmp_path):
    results = json.loads(succeeds("table", STORED / "sweep", "--format", "json"))["results"]
    assert {(each["method"], each["runs"]) for each in results} == {("dqn-masked", 2), ("greedy", 1)}
    assert "dqn-masked" in succeeds("compare", STORED / "sweep")
    assert succeeds("plot", STORED / "sweep", "--kind", "trajectories", "--out", tmp_path).count(".png") == 2


@pytest.mark.slow
def test_its_tuning_study_goes_on(tmp_path):
    study = shutil.copytree(STORED / "study", tmp_path / "study")
    flags = "--env-id IntervalObstacleEmpty-v0 --total-timesteps 400 --seeds 1 --rungs 1 --trials 3"
    outcome = finish(start("tune", "cs-td3", *flags.split(), "--out", study))
    assert (outcome.status, outcome.err.count(", complete"), "3 trials complete" in outcome.err) == (
        0,
        1,
        True,
    )
