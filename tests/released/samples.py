"""Small runs of every baseline. With a release installed, `python samples.py FOLDER` stores them."""

import importlib
import pkgutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from interval_envs import baselines
from interval_envs.training import load_policy

SEVERAL_COMPONENTS = {"ppo_truncated": "IntervalObstacleDrive-v0", "td3": "IntervalObstacleDrive-v0"}


def store(name, env_id, folder):
    script = importlib.import_module(f"interval_envs.baselines.{name}")
    layers = {key: (6, 5) for key in script.Args.__dataclass_fields__ if key.endswith("hidden")}
    script.train(script.Args(env_id, 2_000, seed=1, out=str(folder), progress=False, **layers))
    for log in folder.glob("events.out.*"):
        log.unlink()
    policy, env = load_policy(folder), gym.make_vec(env_id, 16)
    observation, _ = env.reset(seed=0)
    for _ in range(6):
        observation, *_ = env.step(policy(observation))
    np.savez_compressed(folder / "choices.npz", actions=load_policy(folder)(observation), **observation)


if __name__ == "__main__":
    runs = Path(sys.argv[1], "trained")
    for module in pkgutil.iter_modules(baselines.__path__):
        store(module.name, "IntervalObstacleDense-v0", runs / module.name)
    for name, env_id in SEVERAL_COMPONENTS.items():
        store(name, env_id, runs / f"{name}-components")
