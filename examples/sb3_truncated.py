"""Stable-Baselines3's PPO with TruncatedPolicy as a leaderboard entry, trained on each track's environment.

    python examples/sb3_truncated.py oil-field 40 41 42 43 44 45
    interval-bench submit examples.sb3_truncated:oil_field --seeds 40-45 --method sb3-ppo-truncated \\
        --author "Your name" --env-id IntervalOilField-v0 --total-timesteps 798720 \\
        --command "python examples/sb3_truncated.py oil-field SEED"
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from interval_envs import TRACKS
from interval_envs.sb3 import TruncatedPolicy, as_vec_env

NUM_ENVS, ROLLOUT_STEPS = 128, 32
ROLLOUT = NUM_ENVS * ROLLOUT_STEPS
# Those of the baselines' presets.
DISCOUNTS = {"bandit": 0.7, "oil-field": 0.7, "heating": 0.95}


def model_path(track: str, seed: int) -> Path:
    return Path("runs", "sb3-ppo-truncated", track, f"seed-{seed}.zip")


def train(track: str, seed: int, budget: int) -> PPO:
    agents = gym.make_vec(TRACKS[track], 1).num_envs
    envs = as_vec_env(gym.make_vec(TRACKS[track], NUM_ENVS // agents, autoreset_mode="same-step"))
    gamma = DISCOUNTS.get(track, 0.99)
    model = PPO(
        TruncatedPolicy,
        VecNormalize(envs, norm_obs=False, gamma=gamma),
        learning_rate=lambda remaining: 3e-3 * remaining,
        n_steps=ROLLOUT_STEPS,
        batch_size=512,
        n_epochs=4,
        gamma=gamma,
        gae_lambda=0.9,
        ent_coef=0.01,
        # The environments take consecutive seeds, so runs are spread apart to share none.
        seed=seed * NUM_ENVS,
    )
    # PPO trains in whole rollouts, and would round the budget up.
    return model.learn(budget // ROLLOUT * ROLLOUT)


def __getattr__(name: str) -> Callable[[int], Any]:
    """For each track, with `_` for `-`, the function from a seed to its policy that `submit` takes."""
    track = name.replace("_", "-")
    if track not in TRACKS:
        raise AttributeError(f"{name} is not a track")

    def policy(seed: int) -> Callable[[Any], Any]:
        model = PPO.load(model_path(track, seed))
        return lambda batch: model.predict(batch, deterministic=True)[0]

    return policy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("track", choices=list(TRACKS))
    parser.add_argument("seeds", nargs="+", type=int)
    parser.add_argument("--total-timesteps", type=int, default=800_000)
    args = parser.parse_args()
    if args.total_timesteps < ROLLOUT:
        parser.error(f"--total-timesteps must be at least {ROLLOUT}, one rollout")
    torch.set_num_threads(1)
    for seed in args.seeds:
        model, path = train(args.track, seed, args.total_timesteps), model_path(args.track, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        model.save(path)
        print(f"{path}: {model.num_timesteps} steps on {TRACKS[args.track]}")
