"""Gymnasium's pendulum, with a forbidden band of torque that drifts to and fro.

python -m examples.outside.pendulum
"""

import math

import gymnasium as gym
import numpy as np

import interval_envs
from interval_envs import baselines
from interval_envs.wrappers import RestrictActions


def torques(observation: np.ndarray, step: int) -> list[tuple[float, float]]:
    """Allow every torque that is 0.4 or more from the centre of the band."""
    centre = math.sin(step / 10)
    return [(-2, centre - 0.4), (centre + 0.4, 2)]


def make_env() -> gym.Env:
    """Make the pendulum under its restriction."""
    return RestrictActions(gym.make("Pendulum-v1"), torques)


if __name__ == "__main__":
    policy = baselines.fit(make_env, total_timesteps=200_000)
    print(interval_envs.evaluate(policy, make_env).summary())
