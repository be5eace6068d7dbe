import importlib.util
import os

import gymnasium as gym
import numpy as np
import pytest
from oracles import ROOT

from interval_envs import allowed, check_interval_env
from interval_envs.formats.scripts import import_script

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("mujoco") is None and not os.environ.get("REQUIRE_MUJOCO"),
    reason="the mujoco extra is not installed",
)
# The sum over the simulator's torques and the joints' velocities before the step, and its bounds.
LIMITS = {
    "ReacherBall-v0": (lambda torques, _: sum(each * each for each in torques), 0, 0.05),
    "ReacherShell-v0": (lambda torques, _: sum(each * each for each in torques), 0.045, 0.05),
    "HopperPower-v0": (lambda torques, speeds: sum(max(each, 0) for each in torques * speeds[3:]), 0, 10),
}


@pytest.fixture(scope="module")
def example():
    return import_script(ROOT / "examples" / "mujoco_limits.py")


@pytest.mark.parametrize("env_id", LIMITS)
def test_the_very_ends_reach_the_limit_and_never_break_it(example, env_id):
    env, (measure, low, high), rng = gym.make(env_id), LIMITS[env_id], np.random.default_rng(0)
    data, sums = env.unwrapped.data, []
    observation, _ = env.reset(seed=0)
    for _ in range(600):
        speeds = data.qvel.copy()
        for _ in data.ctrl:
            observation, _, terminated, truncated, info = env.step(
                [rng.choice(np.ravel(list(allowed(observation))))]
            )
            assert not info["violation"] and not info["trapped"]
        sums.append(measure(data.ctrl, speeds))
        if terminated or truncated:
            observation, _ = env.reset()
    assert min(sums) >= low - 1e-12 and high - 1e-5 < max(sums) <= high + 1e-12
    check_interval_env(env, steps=30)


@pytest.mark.parametrize("env_id", LIMITS)
def test_each_vector_form_plays_forbidden_choices_within_the_limit(example, env_id):
    envs, (measure, low, high) = gym.make_vec(env_id, 2), LIMITS[env_id]
    robots, sums = [each.unwrapped.data for each in envs.unwrapped.envs], []
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(60):
        speeds = [data.qvel.copy() for data in robots]
        for _ in robots[0].ctrl:
            envs.step(envs.action_space.sample())
        # A robot that has only restarted has run no torques.
        sums += [measure(data.ctrl, each) for data, each in zip(robots, speeds, strict=True) if data.time]
    assert len(sums) > 100 and min(sums) >= low - 1e-12 and max(sums) <= high + 1e-12


def test_the_unlimited_hopper_takes_every_torque(example):
    assert list(allowed(gym.make(example.IDS[-1]).reset(seed=0)[0])) == [(-1, 1)]
