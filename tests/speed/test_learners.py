"""Our learners beside Stable-Baselines3's, with equal environments, networks, batches and updates a step."""

import gymnasium as gym
import pytest
import torch
from interval_envs.baselines import ppo, td3
from stable_baselines3 import PPO, TD3
from stable_baselines3.common.vec_env import DummyVecEnv

from interval_envs.wrappers import FlattenIntervals, NormalizeAction, ProjectAction

ID, ENVS, STEPS = "IntervalObstacle-v0", 16, 15_360
NETWORKS = {"net_arch": [64, 64], "activation_fn": torch.nn.ReLU}
THEIRS = {
    "PPO": lambda env: PPO("MlpPolicy", env, n_steps=24, batch_size=96, n_epochs=4, policy_kwargs=NETWORKS),
    "TD3": lambda env: TD3("MlpPolicy", env, batch_size=128, learning_starts=1000, policy_kwargs=NETWORKS),
}
OURS = {
    "PPO": (ppo, {"rollout_steps": 24, "minibatch_size": 96, "epochs": 4}),
    "TD3": (
        td3,
        {"batch_size": 128, "learning_starts": 1000, "updates_per_step": 1.0, "priority_alpha": 0.0},
    ),
}


@pytest.mark.parametrize("name", THEIRS)
def test_stable_baselines3(measure, name):
    def play():
        env = DummyVecEnv([lambda: FlattenIntervals(NormalizeAction(ProjectAction(gym.make(ID))))] * ENVS)
        return THEIRS[name](env).learn(STEPS).num_timesteps

    torch.set_num_threads(1)
    measure(f"Stable-Baselines3 {name}", play, rounds=2)


@pytest.mark.parametrize("name", OURS)
def test_ours(measure, name, tmp_path):
    def play():
        module, settings = OURS[name]
        module.train(
            module.Args(
                ID, STEPS, out=str(tmp_path), overwrite=True, num_envs=ENVS, progress=False, **settings
            )
        )
        return STEPS

    measure(f"our {name}", play, (f"Stable-Baselines3 {name}", 1.5), rounds=2)
