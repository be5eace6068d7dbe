"""What an expert would assemble without us: Stable-Baselines3's defaults, `VecNormalize` and projection."""

import argparse
import json
import pickle
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from interval_envs.constraints import FeasibleSet

# Each algorithm with its number of environments and its settings.
ALGORITHMS = {"ppo": (PPO, 4, {"n_steps": 512}), "sac": (SAC, 1, {})}
# What RestrictActions charges by default for a forbidden request.
PENALTY = 1
# Actions lie in [-1, 1], within which a softmax could not give one project most of a budget.
# On the validation split, 2 gives 0.947 and 3 gives 0.938.
LOGIT_SCALE = 2


class Projected(gym.Wrapper):
    """Show the plain observation, take actions on [-1, 1], and have them projected free of charge."""

    def __init__(self, env_id: str) -> None:
        super().__init__(gym.make(env_id))
        self.takes_shares = env_id.endswith("Budget-v0")
        self.observation_space = self.env.observation_space["observation"]
        self.action_space = gym.spaces.Box(-1, 1, self.env.action_space.shape)

    def request(self, action: np.ndarray) -> np.ndarray:
        if self.takes_shares:
            weights = np.exp(LOGIT_SCALE * action)
            return weights / weights.sum(-1, keepdims=True)
        low, high = self.env.action_space.low, self.env.action_space.high
        return (high + low) / 2 + (high - low) / 2 * action

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        return self.env.reset(seed=seed, options=options)[0]["observation"], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        observation, reward, terminated, truncated, info = self.env.step(self.request(action))
        # DummyVecEnv copies each info deeply, so a full one would slow the peer.
        return observation["observation"], reward + PENALTY * info["violation"], terminated, truncated, {}


def train(algorithm: str, env_id: str, total_timesteps: int, seed: int, out: Path) -> None:
    kind, num_envs, settings = ALGORITHMS[algorithm]
    envs = VecNormalize(make_vec_env(lambda: Projected(env_id), num_envs))
    model = kind("MlpPolicy", envs, seed=seed, device="cpu", **settings)
    curve, started = {"step": [], "return": [], "cpu_time": []}, time.process_time()

    def record(*_: dict) -> bool:
        if model.ep_info_buffer and model.num_timesteps * 50 >= (len(curve["step"]) + 1) * total_timesteps:
            curve["step"].append(model.num_timesteps)
            curve["return"].append(float(np.mean([episode["r"] for episode in model.ep_info_buffer])))
            curve["cpu_time"].append(time.process_time() - started)
            model.ep_info_buffer.clear()
        return True

    model.learn(total_timesteps, record).save(out / f"{algorithm}.zip")
    envs.save(out / "scales.pkl")
    (out / "run.json").write_text(json.dumps({"curve": curve, "simulator_steps": model.num_timesteps}))


def load_policy(folder: Path) -> Callable[[dict], np.ndarray]:
    (path,) = folder.glob("*.zip")
    model, scales = ALGORITHMS[path.stem][0].load(path), pickle.loads((folder / "scales.pkl").read_bytes())
    env = Projected(json.loads((folder / "run.json").read_text())["env_id"])

    def policy(batch: dict) -> np.ndarray:
        actions, _ = model.predict(scales.normalize_obs(batch["observation"]), deterministic=True)
        return FeasibleSet(batch).nearest(env.request(actions))

    return policy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", choices=ALGORITHMS, required=True)
    for flag, kind in {"--env-id": str, "--total-timesteps": int, "--seed": int, "--out": Path}.items():
        parser.add_argument(flag, type=kind, required=True)
    train(**vars(parser.parse_args()))
