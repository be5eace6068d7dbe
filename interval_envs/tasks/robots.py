"""Twelve MuJoCo tasks with the limits on torques of Kasaura et al. (arXiv:2304.08743).

The weights come from the simulator, since Hopper and Walker2d clip the velocities that they show, and Reacher
shows no angles.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from interval_envs.constraints import SumWithin
from interval_envs.support.extras import require
from interval_envs.tasks.registered import Registered
from interval_envs.wrappers import RestrictActions

# The coordinates that have motors. Reacher's last two place its target; the others' first three, the torso.
ARM, LEGS = slice(0, 2), slice(3, None)


def arm_velocities(observation: np.ndarray, env: Any) -> np.ndarray:
    return env.unwrapped.data.qvel[ARM].copy()


def leg_velocities(observation: np.ndarray, env: Any) -> np.ndarray:
    return env.unwrapped.data.qvel[LEGS].copy()


def leg_sines(observation: np.ndarray, env: Any) -> np.ndarray:
    return np.sin(env.unwrapped.data.qpos[LEGS])


def thigh_weights(observation: np.ndarray, env: Any) -> np.ndarray:
    """For each of HalfCheetah's legs, the thigh's velocity times the sine of the leg's three angles."""
    data = env.unwrapped.data
    angles, velocities = data.qpos[LEGS].tolist(), data.qvel[LEGS].tolist()
    back, front = velocities[0] * math.sin(sum(angles[:3])), velocities[3] * math.sin(sum(angles[3:]))
    return np.array([back, 0, 0, front, 0, 0])


POWER_AND_SINE = [("abs", leg_velocities, 10), ("square", leg_sines, 0.1)]
# Each limit (term, weights, high) means sum(term(weights * torques)) <= high.
TASKS: dict[str, tuple[str, list[tuple[str, Any, float]]]] = {
    "ReacherUnlimited-v0": ("Reacher-v5", [("square", 1, math.inf)]),
    "ReacherTorqueNorm-v0": ("Reacher-v5", [("square", 1, 0.05)]),
    "ReacherAbsPower0.3-v0": ("Reacher-v5", [("abs", arm_velocities, 0.3)]),
    "ReacherAbsPower1-v0": ("Reacher-v5", [("abs", arm_velocities, 1)]),
    "ReacherAbsPower3-v0": ("Reacher-v5", [("abs", arm_velocities, 3)]),
    "ReacherPositivePower-v0": ("Reacher-v5", [("positive", arm_velocities, 1)]),
    "HalfCheetahAbsPower-v0": ("HalfCheetah-v5", [("abs", leg_velocities, 20)]),
    "HalfCheetahThighPower-v0": ("HalfCheetah-v5", [("linear", thigh_weights, 5)]),
    "HopperPositivePower-v0": ("Hopper-v5", [("positive", leg_velocities, 10)]),
    "HopperAbsPowerAndSine-v0": ("Hopper-v5", POWER_AND_SINE),
    "Walker2dPositivePower-v0": ("Walker2d-v5", [("positive", leg_velocities, 10)]),
    "Walker2dAbsPowerAndSine-v0": ("Walker2d-v5", POWER_AND_SINE),
}


def make_env(env_id: str, **arguments: Any) -> gym.Env[Any, Any]:
    """Make the robot of a key of `TASKS` under its limits. It takes the arguments, such as `render_mode`."""
    require("mujoco")
    robot, limits = TASKS[env_id]
    env = gym.make(robot, **arguments)
    constraints = [
        SumWithin(env.action_space, -math.inf, high, term, weights) for term, weights, high in limits
    ]
    return Registered(RestrictActions(env, constraints=constraints))


def register(prefix: str = "Interval") -> None:
    for task in TASKS:
        if prefix + task not in gym.registry:
            # The robot inside has these two checks already.
            checks: Any = {"order_enforce": False, "disable_env_checker": True}
            gym.register(prefix + task, f"{__name__}:make_env", kwargs={"env_id": task}, **checks)
