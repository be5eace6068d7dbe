"""Split a budget among ten projects with diminishing returns: the shares must sum to 1.

python -m examples.outside.budget
"""

import gymnasium as gym
import numpy as np

import interval_envs
from interval_envs import baselines
from interval_envs.constraints import SumWithin
from interval_envs.wrappers import RestrictActions

PROJECTS = 10


class Budget(gym.Env):
    """One step, which pays `values @ sqrt(shares)`, scaled so that equal shares get 0 and the best get 1."""

    def __init__(self) -> None:
        self.observation_space = gym.spaces.Box(0, 1, (PROJECTS,))
        self.action_space = gym.spaces.Box(0, 1, (PROJECTS,))

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self.values = self.np_random.random(PROJECTS) ** 2
        return self.values.astype(np.float32), {}

    def step(self, shares: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        equal, best = self.values.sum() / np.sqrt(PROJECTS), np.linalg.norm(self.values)
        reward = (self.values @ np.sqrt(shares) - equal) / (best - equal)
        return self.values.astype(np.float32), float(reward), True, False, {}


def make_env() -> gym.Env:
    """Make the task, with shares that sum to 1."""
    env = Budget()
    return RestrictActions(env, constraints=[SumWithin(env.action_space, 1, 1)])


if __name__ == "__main__":
    policy = baselines.fit(make_env, total_timesteps=200_000)
    print(interval_envs.evaluate(policy, make_env).summary())
