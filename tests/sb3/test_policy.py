import runpy
import shutil
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from harness import succeeds
from oracles import ROOT
from sb3_contrib import ARS, TQC, TRPO, RecurrentPPO
from scipy import stats
from stable_baselines3 import A2C, DDPG, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from interval_envs import evaluate, spaces, wrappers
from interval_envs.intervals import batched, points
from interval_envs.sb3 import TruncatedPolicy, as_vec_env

ID = "IntervalObstacle-v0"


@pytest.mark.slow
def test_it_keeps_to_the_set_in_training_and_plays_alike_when_loaded(tmp_path):
    envs = as_vec_env(gym.make_vec(ID, 16))
    model = PPO(TruncatedPolicy, envs, n_steps=32, batch_size=256, n_epochs=2, seed=0).learn(1_024)
    stored = model.rollout_buffer
    assert batched.contains(
        stored.observations["intervals"], stored.observations["interval_mask"], stored.actions
    )[stored.observations["interval_mask"][:, 0] != 0].all()
    state = model.policy.scalers["observation"](torch.tensor(stored.observations["observation"]))
    np.testing.assert_allclose(state.std(0), 1, atol=0.3)

    observation = envs.reset()
    actions = model.predict(observation, deterministic=True)[0]
    model.save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pt")
    for loaded in (PPO.load(tmp_path / "model.zip"), TruncatedPolicy.load(tmp_path / "policy.pt")):
        np.testing.assert_equal(loaded.predict(observation, deterministic=True)[0], actions)
    episodes = evaluate(lambda obs: model.predict(obs)[0], "complex")
    assert not any(episode.violations.any() for episode in episodes)


@pytest.mark.slow
def test_a2c_takes_a_single_environment_and_learns_to_play_a_point():
    class Off(gym.RewardWrapper):
        def step(self, action):
            observation, _, _, _, info = self.env.step(action)
            return observation, float(action[0] == 1.5), True, False, info

    env = Off(wrappers.RestrictActions(gym.make("Pendulum-v1"), lambda obs: [(-2, 0.2), (1.5, 1.5)]))
    model = A2C(TruncatedPolicy, env, n_steps=20, learning_rate=3e-3, seed=0)
    observation = env.reset(seed=0)[0]
    assert model.predict(observation, deterministic=True)[0] != 1.5
    assert model.learn(400).predict(observation, deterministic=True)[0] == 1.5


def test_a_point_has_the_probability_of_its_widened_interval():
    env = wrappers.RestrictActions(gym.make("Pendulum-v1"), lambda obs: [(-2, -1), (1, 1)])
    policy = TruncatedPolicy(env.observation_space, env.action_space, lambda _: 0.0, log_std_init=0.0)
    torch.nn.init.zeros_(policy.action_net.weight)
    batch = {key: torch.tensor(np.array([each] * 4_000)) for key, each in env.reset(seed=0)[0].items()}
    torch.manual_seed(0)
    actions, _, log_probs = policy(batch)
    normal, on_point = stats.norm(0, 2), (actions[:, 0] == 1).numpy()
    masses = np.diff(normal.cdf([[-2, -1], [0.6, 1.4]]))[:, 0]
    assert on_point.mean() == pytest.approx(masses[1] / masses.sum(), abs=0.03)
    expected = np.where(on_point, masses[1], normal.pdf(actions[:, 0].detach())) / masses.sum()
    np.testing.assert_allclose(log_probs.detach().exp(), expected, rtol=1e-5)
    assert policy.evaluate_actions(batch, actions)[1].equal(log_probs)


@pytest.mark.slow
def test_each_of_several_components_keeps_to_its_own_set():
    envs = as_vec_env(gym.make_vec("toy_envs:Plant-v0", 4))
    model = PPO(TruncatedPolicy, envs, n_steps=64, batch_size=128, n_epochs=2, seed=0).learn(256)
    stored = model.rollout_buffer
    intervals, mask = stored.observations["intervals"], stored.observations["interval_mask"]
    assert stored.actions.shape == (256, 3)
    assert batched.contains(intervals, mask, stored.actions).all()
    assert (points.are_points(intervals, mask) & (intervals[..., 0] == stored.actions[..., None])).any()
    assert np.isfinite(model.policy.parameters_to_vector()).all()


@pytest.mark.slow
def test_the_example_trains_within_its_budget_and_the_harness_plays_it(tmp_path, monkeypatch):
    script = shutil.copy(ROOT / "examples" / "sb3_truncated.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script, "oil-field", "0", "--total-timesteps", "5000"])
    runpy.run_path(script, run_name="__main__")
    models = tmp_path / "runs" / "sb3-ppo-truncated" / "oil-field"
    assert PPO.load(models / "seed-0.zip").num_timesteps == 4096
    assert "oil-field" in succeeds("evaluate", "sb3_truncated:oil_field", "--track", "oil-field")


@pytest.mark.slow
def test_what_it_cannot_work_with_is_named():
    with pytest.raises(ValueError, match="needs the interval API"):
        PPO(TruncatedPolicy, wrappers.FlattenIntervals(gym.make(ID)))
    with pytest.raises(ValueError, match="use_sde"):
        PPO(TruncatedPolicy, gym.make(ID), use_sde=True)
    envs = VecNormalize(as_vec_env(gym.make_vec(ID, 8)), norm_obs_keys=["observation", "intervals"])
    with pytest.raises(ValueError, match="VecNormalize"):
        PPO(TruncatedPolicy, envs, n_steps=32, seed=0).learn(256)


@pytest.mark.parametrize("algorithm", [SAC, TD3, DDPG, ARS, TQC, TRPO, RecurrentPPO])
def test_another_algorithm_is_refused_by_name(algorithm):
    with pytest.raises(ValueError, match=f"for PPO and A2C, not {algorithm.__name__}"):
        algorithm(TruncatedPolicy, gym.make(ID))


def test_constraints_are_refused_with_what_to_use():
    env = gym.make("toy_envs:Plant-v0")
    coupled = spaces.observation_space(env.observation_space["observation"], env.action_space, 2, 1)
    with pytest.raises(ValueError, match=r"SequentialActions.*ProjectAction.*interval-ppo"):
        TruncatedPolicy(coupled, env.action_space, lambda _: 0.0)
