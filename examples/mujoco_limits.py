"""MuJoCo tasks whose torques are coupled by a limit, as environments that every baseline takes.

pip install ".[baselines,bench,mujoco]"
python -m examples.mujoco_limits      # `random` on each
python -m interval_envs.baselines.cs_td3 --env-id examples.mujoco_limits:ReacherShell-v0 --out runs/shell
interval-bench evaluate runs/shell

Here each torque is a step of its own. In `robots.py` a step is a whole action, which trains faster.
"""

import math

import gymnasium as gym
import numpy as np

from interval_envs import evaluate
from interval_envs.constraints import SumWithin
from interval_envs.wrappers import SequentialActions, vector


class Inspector(gym.Wrapper):
    """Raises if the simulator ran torques that break a limit. It shares no code with `SumWithin`."""

    def __init__(self, env, measure, low, high):
        super().__init__(env)
        self.measure, self.low, self.high = measure, low, high

    def step(self, action):
        data = self.unwrapped.data
        velocities = data.qvel[-len(action) :].copy()
        result = self.env.step(action)
        value = self.measure(data.ctrl, velocities)
        if not self.low - 1e-12 <= value <= self.high + 1e-12:
            raise AssertionError(f"the torques {data.ctrl} give {value}, outside [{self.low}, {self.high}]")
        return result


def reacher(low, high):
    """Make Reacher, checked for a sum of squared torques from `low` to `high`."""
    return Inspector(gym.make("Reacher-v5"), lambda torques, _: torques @ torques, low, high)


def hopper(low, high):
    """Make Hopper, checked for a positive power from `low` to `high`."""
    leg = gym.make("Hopper-v5")
    leg = Inspector(leg, lambda torques, velocities: np.maximum(torques * velocities, 0).sum(), low, high)
    # Hopper clips the velocities that it shows at 10, and the limit needs the true ones.
    data = leg.unwrapped.data
    return gym.wrappers.TransformObservation(leg, lambda seen: np.append(seen[:5], data.qvel), None)


def register(name, robot, low, high, term, weights=1):
    """Register `robot(low, high)` under a `SumWithin`, in single and vector form, and return the id."""

    def single():
        env = robot(low, high)
        return SequentialActions(env, SumWithin(env.action_space, low, high, term, weights), max_intervals=2)

    def batch(num_envs):
        envs = gym.vector.SyncVectorEnv([lambda: robot(low, high)] * num_envs)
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
