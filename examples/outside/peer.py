"""What an expert would assemble without us: Stable-Baselines3's PPO, `VecNormalize` and projection."""

from collections.abc import Callable, Sequence
from contextlib import closing

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

NUM_ENVS, NUM_STEPS = 4, 512
# What RestrictActions charges by default for a forbidden request.
PENALTY = 1
# PPO clips its actions to [-1, 1], within which a softmax could not give one project most of a budget.
# On the validation split, 2 gives 0.947 and 3 gives 0.938.
LOGIT_SCALE = 2


class Projected(gym.Wrapper):
    """Show the plain observation, take actions on [-1, 1], and have them projected free of charge."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        low, high = env.action_space.low, env.action_space.high
        self.centre, self.radius = (high + low) / 2, (high - low) / 2
        self.observation_space = env.observation_space["observation"]
        self.action_space = gym.spaces.Box(-1, 1, low.shape)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        observation, _ = self.env.reset(seed=seed, options=options)
        return observation["observation"], {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        observation, reward, terminated, truncated, info = self.env.step(self.centre + self.radius * action)
        violation = bool(info["violation"])
        # DummyVecEnv copies each info deeply, so a full one would slow the peer.
        return (
            observation["observation"],
            reward + PENALTY * violation,
            terminated,
            truncated,
            {"violation": violation},
        )


class Softmax(gym.ActionWrapper):
    """Turn actions on [-1, 1] into shares that sum to 1."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.action_space = gym.spaces.Box(-1, 1, env.action_space.shape)

    def action(self, action: np.ndarray) -> np.ndarray:
        weights = np.exp(LOGIT_SCALE * action)
        return weights / weights.sum()


def train(
    make_env: Callable[[], gym.Env], total_timesteps: int, seed: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Train PPO with its defaults.

    Args:
        make_env: Makes the task inside `Projected` or `Softmax`.
        total_timesteps: The steps of all sub-environments together.
        seed: Seeds the networks and the environments.

    Returns:
        The deterministic policy, from a batch of observations to a batch of actions.
    """
    with closing(VecNormalize(DummyVecEnv([make_env] * NUM_ENVS))) as envs:
        model = PPO("MlpPolicy", envs, n_steps=NUM_STEPS, seed=seed, device="cpu").learn(total_timesteps)
    return lambda observations: model.predict(envs.normalize_obs(observations), deterministic=True)[0]


def evaluate(
    policy: Callable[[np.ndarray], np.ndarray], make_env: Callable[[], gym.Env], seeds: Sequence[int]
) -> tuple[float, int]:
    """Run one episode for each seed.

    Args:
        policy: What `train` returned.
        make_env: As for `train`.
        seeds: The episodes' seeds.

    Returns:
        The mean return, and the number of forbidden requests.
    """
    total, violations, running = 0.0, 0, np.ones(len(seeds), bool)
    with closing(gym.vector.SyncVectorEnv([make_env] * len(seeds))) as envs:
        observations, _ = envs.reset(seed=list(seeds))
        while running.any():
            observations, rewards, terminated, truncated, infos = envs.step(policy(observations))
            total += rewards[running].sum()
            violations += np.count_nonzero(running & infos.get("violation", False))
            running &= ~(terminated | truncated)
    return float(total / len(seeds)), int(violations)
