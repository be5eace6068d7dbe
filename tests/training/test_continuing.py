"""Starting from an earlier run, validating, and opening a run that was stopped."""

import json
import pickle
import shutil

import numpy as np
import pytest
import torch
import whole_actions
from oracles import ROOT
from toy_envs import Plant, loads
from user_envs import Heater, heater, restricted

from interval_envs import baselines, evaluate
from interval_envs.training import load_policy
from interval_envs.wrappers import RestrictActions

pytestmark = pytest.mark.slow
SHORT = {"total_timesteps": 64, "num_envs": 2, "hidden": (8,), "progress": False}


def record(folder):
    return json.loads((folder / "run.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    baselines.fit(heater, out=folder, **SHORT)
    return folder


@pytest.mark.parametrize("as_policy", [False, True])
def test_a_run_starts_from_the_weights_and_scales_of_another(earlier, as_policy, tmp_path):
    before, policy = contents(earlier), pickle.loads(pickle.dumps(load_policy(earlier)))
    source = policy if as_policy else earlier
    later = baselines.fit(heater, start_from=source, learning_rate=0, seed=1, out=tmp_path, **SHORT)
    assert all(map(torch.equal, later.agent.parameters(), policy.agent.parameters()))
    assert later.agent.statistics.count[0] == record(earlier)["steps"] + record(tmp_path)["steps"]
    (reward_scaler,) = torch.load(tmp_path / "modules.pt").values()
    assert reward_scaler["statistics.count"] == later.agent.statistics.count[0]
    assert contents(earlier) == before and policy.agent.statistics.count[0] == record(earlier)["steps"]


@pytest.mark.parametrize(
    ("env", "settings", "cause"),
    [
        ("toy_envs:Plant-v0", {}, "other spaces: the number of action components was 1 and is now 3"),
        ("toy_envs:Split-v0", {}, r"observation'\] was \(2,\) and is now \(1,\).*component 0 was \(0.0, 1.0"),
        (heater, {"method": "sac-masking"}, "trained with interval-ppo, and this is sac-masking"),
        (heater, {"hidden": (4,)}, r"other networks: hidden was \[8\] and is now \[4\]"),
        (heater, {"method": "ppo-masked"}, "ppo-masked does not support start_from"),
        (
            heater,
            {"method": "ppo-masked", "start_from": None, "validation_every": 5},
            "not support validation_every",
        ),
        (heater, {"start_from": "absent"}, "absent is not a finished run"),
        (heater, {"start_from": print}, "must be a run folder or its policy"),
    ],
)
def test_what_cannot_be_started_from_is_refused_with_the_difference(earlier, env, settings, cause):
    with pytest.raises(ValueError, match=cause):
        baselines.fit(env, **SHORT | {"start_from": earlier} | settings)


def test_a_run_cannot_replace_the_one_that_it_starts_from(earlier):
    with pytest.raises(ValueError, match="own folder"):
        baselines.fit(heater, start_from=earlier, out=earlier, overwrite=True, **SHORT)


def plant():
    return RestrictActions(Plant(), loads, 2, penalty=0)


def scripted(folder, stop_at=None, **settings):
    """The last component, which is paid, is highest around step 20."""

    def each_step(run, agent):
        agent.action.data[:] = torch.tensor([1, 0, 20 - abs(run.task.steps - 20) / 4])
        if stop_at and run.task.steps >= stop_at:
            raise KeyboardInterrupt

    usual = {"num_envs": 1, "learning_rate": 0, "progress": False, "validation_episodes": 3}
    whole_actions.train(whole_actions.Args(plant, 45, out=folder, **usual | settings), each_step)


def test_the_best_policy_in_validation_is_kept_through_a_stop(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        scripted(tmp_path, stop_at=33, validation_every=10)
    stopped = load_policy(tmp_path)
    scripted(tmp_path, validation_every=10)
    policy, validation = load_policy(tmp_path), record(tmp_path)["validation"]
    assert (validation["step"], np.argmax(validation["return"])) == ([10, 20, 30, 40, 45], 1)
    found = evaluate(policy, plant, split="validation", episodes=3).summary()["return"]
    assert found == max(validation["return"]) and torch.equal(stopped.agent.action, policy.agent.action)


def test_validation_leaves_the_training_as_it_is(earlier, tmp_path):
    seeds = []

    class Seen(Heater):
        def reset(self, *, seed=None, options=None):
            seeds.append(seed)
            return super().reset(seed=seed)

    settings = SHORT | {"num_steps": 8}
    baselines.fit(heater, out=tmp_path / "plain", **settings)
    baselines.fit(lambda: restricted(Seen()), out=tmp_path / "validated", validation_every=16, **settings)
    plain, validated = record(tmp_path / "plain"), record(tmp_path / "validated")
    assert all(plain[key] == validated[key] for key in ("steps", "simulator_steps", "curve"))
    assert set(seeds) == {None, 0, 1, *range(2**48, 2**48 + 20)} and "validation" not in plain


def test_a_stopped_run_opens_with_its_latest_weights_and_can_be_started_from(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        scripted(tmp_path / "stopped", stop_at=9)
    assert load_policy(tmp_path / "stopped").agent.action.tolist() == [1, 0, 17]
    args = whole_actions.Args(plant, 1, out=tmp_path / "next", num_envs=1, learning_rate=0, progress=False)
    args.start_from = tmp_path / "stopped"
    whole_actions.train(args)
    assert load_policy(tmp_path / "next").agent.action.tolist() == [1, 0, 17]


def test_a_checkpoint_without_a_script_says_what_to_do(tmp_path):
    shutil.copy(ROOT / "tests/stored/constrained-1/checkpoint.pt", tmp_path)
    with pytest.raises(ValueError, match="resume the run first"):
        load_policy(tmp_path)
