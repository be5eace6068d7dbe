"""MuJoCo tasks whose torques are coupled by a limit, as environments that every baseline takes.

pip install ".[baselines,bench,mujoco]"
python -m examples.mujoco_limits      # `random` on each
python -m interval_envs.baselines.cs_td3 --env-id examples.mujoco_limits:ReacherShell-v0 --out runs/shell
interval-bench evaluate runs/shell

Here each torque is a step of its own. In the registered robots a step is a whole action, which trains faster.
"""

import math

import gymnasium as gym
import numpy as np

from interval_envs import evaluate
from interval_envs.constraints import SumWithin
from interval_envs.wrappers import SequentialActions, vector


def reacher():
    return gym.make("Reacher-v5")


def hopper():
    """Hopper clips the velocities that it shows at 10, and the limit needs the true ones."""
    leg = gym.make("Hopper-v5")
    data = leg.unwrapped.data
    return gym.wrappers.TransformObservation(leg, lambda seen: np.append(seen[:5], data.qvel), None)


def register(name, robot, low, high, term, weights=1):
    """Register `robot()` under a `SumWithin`, in single and vector form, and return the id."""

    def single():
        env = robot()
        return SequentialActions(env, SumWithin(env.action_space, low, high, term, weights), max_intervals=2)

    def batch(num_envs):
        envs = gym.vector.SyncVectorEnv([robot] * num_envs)
        limit = SumWithin(envs.single_action_space, low, high, term, weights)
        return vector.SequentialActions(envs, limit, max_intervals=2)

    gym.register(name, single, vector_entry_point=batch)
    return name


IDS = [
    register("ReacherBall-v0", reacher, 0, 0.05, "square"),
    register("ReacherShell-v0", reacher, 0.045, 0.05, "square"),
    register("HopperPower-v0", hopper, 0, 10, "positive", weights=lambda observation: observation[8:]),
    register("HopperUnlimited-v0", hopper, 0, math.inf, "positive"),
]

if __name__ == "__main__":
    for name in IDS:
        summary = evaluate("random", name).summary()
        print(f"{name:20} return {summary['return']:7.1f}, {summary['violations']} violations")
