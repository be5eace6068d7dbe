"""Gymnasium's lunar lander, without the dead zones in which its engines ignore the throttle.

python -m examples.outside.lander
"""

import gymnasium as gym

import interval_envs
from interval_envs import baselines
from interval_envs.wrappers import RestrictActions

MAIN_ENGINE = [(-1, -1), (0.001, 1)]
SIDE_ENGINES = [(-1, -0.501), (0, 0), (0.501, 1)]


def make_env() -> gym.Env:
    """Make the lander, with a set of throttles for each engine."""
    return RestrictActions(
        gym.make("LunarLanderContinuous-v3"), lambda observation: [MAIN_ENGINE, SIDE_ENGINES]
    )


if __name__ == "__main__":
    policy = baselines.fit(make_env, total_timesteps=300_000)
    print(interval_envs.evaluate(policy, make_env).summary())
