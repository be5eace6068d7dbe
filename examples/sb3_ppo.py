"""Stable-Baselines3's PPO as a leaderboard entry. `python sb3_ppo.py 40 41` trains those seeds."""

import sys
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from interval_envs.wrappers import FlattenIntervals, NormalizeAction, ProjectAction, WrappedPolicy

# PPO trains in whole rollouts of 2,048 steps; 24 of them stay within 50,000.
STEPS = 24 * 2_048


def make_env() -> gym.Env[Any, Any]:
    return FlattenIntervals(NormalizeAction(ProjectAction(gym.make("IntervalObstacleEmpty-v0"))))


def policy(seed: int) -> WrappedPolicy:
    model = PPO.load(f"runs/sb3-ppo/seed-{seed}.zip")
    return WrappedPolicy(lambda batch: model.predict(batch, deterministic=True)[0], like=make_env())


if __name__ == "__main__":
    torch.set_num_threads(1)
    for seed in map(int, sys.argv[1:]):
        PPO("MlpPolicy", make_env(), seed=seed).learn(STEPS).save(f"runs/sb3-ppo/seed-{seed}.zip")
