"""Every baseline on single allowed points and on actions of several components, with no flag for either."""

import dataclasses
import importlib
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
import toy_envs
from interval_envs.benchmark import methods
from oracles import ROOT

from interval_envs import TRACKS, Track, allowed, evaluate
from interval_envs.training import Encoder, Settings, Task, load_policy
from interval_envs.training.settings import parse
from interval_envs.wrappers import vector

# sac.py has its own tests.
METHODS = {name: method for name, method in methods.METHODS.items() if method.baseline != "sac"}
POINT = float(np.float32(41.7))
# The point pays far more than the interval, and lies on no grid.
toy_envs.register("BestIsAPoint-v0", [[(10, 20), (POINT, POINT)]])


def train(name, folder, env_id, steps):
    module = importlib.import_module(f"interval_envs.baselines.{METHODS[name].baseline}")
    flags = ["--env-id", env_id, "--total-timesteps", str(steps), "--out", str(folder), "--no-progress"]
    module.train(parse(module.Args, [*METHODS[name].args, *flags]))
    return json.loads((folder / "run.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_it_lands_on_a_point_of_a_users_environment(name, tmp_path):
    toy_envs.RECEIVED.clear()
    record = train(name, tmp_path, "BestIsAPoint-v0", 1400)
    # The environment would move a forbidden action onto the point too, but count a violation.
    hits = toy_envs.RECEIVED.count(POINT) - ("penalty" not in name) * record["violations"]
    assert hits > 0.05 * record["steps"]
    if name == "interval-ppo":
        return  # It has no encoder, and offers each point as a candidate.
    lands = "projection" in name or "candidates" in name
    assert (record["encoder"]["point_width"] == 0) == lands
    assert load_policy(tmp_path).encoder.point_width == record["encoder"]["point_width"]


def test_the_encoder_widens_as_the_wrapper_does():
    bare, wrapped = (gym.make_vec(TRACKS["heating"], 8) for _ in range(2))
    wrapped = vector.WidenPoints(wrapped)
    widening, plain = Encoder.of(bare, 0.2), Encoder.of(wrapped)
    (ours, _), (theirs, _), points = bare.reset(seed=0), wrapped.reset(seed=0), 0
    torch.manual_seed(0)
    for _ in range(40):
        view = widening.encode(ours)
        assert torch.equal(view.flat, plain.encode(theirs).flat)
        actions = widening.decode(choice := view.sample(), ours)
        points += (actions == 0).sum()
        ours, reward, *_ = bare.step(actions)
        theirs, expected, *_ = wrapped.step(plain.decode(choice, theirs))
        assert (reward == expected).all()
    assert points > 10


@pytest.mark.slow
def test_without_points_widening_changes_no_weight(tmp_path, monkeypatch):
    train("ppo-masking", tmp_path / "with", TRACKS["complex"], 1400)
    monkeypatch.setattr("interval_envs.baselines.ppo.Args.point_width", 0.0)
    train("ppo-masking", tmp_path / "without", TRACKS["complex"], 1400)
    assert (tmp_path / "with/weights.pt").read_bytes() == (tmp_path / "without/weights.pt").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_it_trains_on_several_components_and_its_folder_plays(name, tmp_path):
    record = train(name, tmp_path, "toy_envs:Plant-v0", 1100)
    policy = load_policy(tmp_path)
    episodes = evaluate(policy, Track("", "toy_envs:Plant-v0", range(4)))
    assert episodes[0].actions.shape[1:] == (3,)
    if name not in ("ppo-penalty", "td3-penalty"):
        assert episodes.summary()["violations"] == record["violations"] == 0
        observation, _ = gym.make("toy_envs:Plant-v0").reset(seed=0)
        assert all(each in its for each, its in zip(policy(observation), allowed(observation), strict=True))


@pytest.mark.slow
def test_it_learns_each_component(tmp_path):
    """The sum is paid, so the top of each set is best: 1, 0.1 and 30 on average. Chance gets about 20."""
    train("ppo-truncated", tmp_path, "toy_envs:Plant-v0", 6000)
    actions = np.concatenate(
        [each.actions for each in evaluate(load_policy(tmp_path), Track("", "toy_envs:Plant-v0", range(40)))]
    )
    assert actions[:, 2].mean() > 27
    with pytest.raises(ValueError, match="3 components, but is given 1"):
        evaluate(load_policy(tmp_path), "empty")


def test_each_component_spends_a_step_of_the_budget():
    task = Task(Settings("toy_envs:Plant-v0", 60, num_envs=1))
    while task.running:
        task.step(task.view.sample())
    assert (task.steps, len(task.env.unwrapped.envs[0].unwrapped.received)) == (60, 20)


def test_a_stored_run_with_both_plays_as_it_did():
    folder = ROOT / "tests" / "stored" / "points-and-components"
    episodes = evaluate(load_policy(folder), Track("", "toy_envs:Plant-v0", range(4)))
    actions = np.concatenate([episode.actions for episode in episodes])
    np.testing.assert_allclose(actions, json.loads((folder / "actions.json").read_text()), atol=1e-4)
    # Masking scales onto the widened sets, so the same weights would play otherwise without the width.
    policy = load_policy(folder)
    policy.encoder = dataclasses.replace(policy.encoder, point_width=0.0)
    unwidened = evaluate(policy, Track("", "toy_envs:Plant-v0", range(1)))[0].actions
    assert abs(unwidened[0, 1] - actions[0, 1]) > 0.005


def test_a_released_run_is_not_widened():
    assert load_policy(ROOT / "tests" / "stored" / "format-1" / "run").encoder.point_width == 0
