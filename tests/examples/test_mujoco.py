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


def test_each_vector_form_plays_forbidden_choices_within_the_limit(example):
    for env_id in example.IDS:
        envs = gym.make_vec(env_id, 2)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        assert sum(envs.step(envs.action_space.sample())[1].sum() for _ in range(120)) != 0


def test_the_inspector_raises(example):
    arm = example.reacher(0, 0.05)
    arm.reset(seed=0)
    with pytest.raises(AssertionError, match="outside"):
        arm.step(np.float32([0.2, 0.2]))
