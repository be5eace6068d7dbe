"""Stable-Baselines3's PPO with projection: a model for putting another library's method in a suite."""

import argparse
import json
import pickle
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from interval_envs.support.extras import require
from interval_envs.wrappers import FlattenIntervals, NormalizeAction, ProjectAction, WrappedPolicy

require("sb3")
from stable_baselines3 import PPO  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.vec_env import VecNormalize  # noqa: E402

NUM_ENVS, ROLLOUT_STEPS, BATCH_SIZE, EPOCHS = 4, 250, 125, 10
SETTINGS: dict[str, Any] = {"learning_rate": 1e-3, "gamma": 0.95, "gae_lambda": 0.8, "n_epochs": EPOCHS}


def make_env(env_id: str) -> gym.Env[Any, Any]:
    return FlattenIntervals(NormalizeAction(ProjectAction(gym.make(env_id))))


def train(env_id: str, total_timesteps: int, seed: int, out: Path) -> None:
    envs = VecNormalize(make_vec_env(lambda: make_env(env_id), NUM_ENVS))
    # The environments take consecutive seeds, so runs are spread apart to share none.
    model = PPO(
        "MlpPolicy", envs, n_steps=ROLLOUT_STEPS, batch_size=BATCH_SIZE, seed=seed * NUM_ENVS, **SETTINGS
    )
    rollout, started = NUM_ENVS * ROLLOUT_STEPS, time.process_time()
    if total_timesteps < rollout:
        raise SystemExit(f"--total-timesteps must be at least {rollout}, one rollout")
    curve: dict[str, list[float]] = {"step": [], "return": [], "cpu_time": []}
    for _ in range(total_timesteps // rollout):
        model.learn(rollout, reset_num_timesteps=False)
        if episodes := model.ep_info_buffer:
            curve["step"].append(model.num_timesteps)
            curve["return"].append(float(np.mean([episode["r"] for episode in episodes])))
            curve["cpu_time"].append(time.process_time() - started)
            episodes.clear()
    model.save(out / "model.zip")
    envs.save(str(out / "scales.pkl"))
    steps = model.num_timesteps
    report = {"curve": curve, "updates": steps // BATCH_SIZE * EPOCHS, "simulator_steps": steps}
    (out / "run.json").write_text(json.dumps(report))


def load_policy(folder: Path) -> WrappedPolicy:
    model, scales = PPO.load(folder / "model.zip"), pickle.loads((folder / "scales.pkl").read_bytes())
    env = make_env(json.loads((folder / "run.json").read_text())["env_id"])
    return WrappedPolicy(lambda batch: model.predict(scales.normalize_obs(batch), deterministic=True)[0], env)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, kind in {"--env-id": str, "--total-timesteps": int, "--seed": int, "--out": Path}.items():
        parser.add_argument(flag, type=kind, required=True)
    train(**vars(parser.parse_args()))
