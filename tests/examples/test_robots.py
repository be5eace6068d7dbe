import importlib.util
import math
import os

import gymnasium as gym
import pytest
from examples.robot_soak import LIMITS, play_ends, positive_power, soak_robots

from interval_envs import check_interval_env
from interval_envs.constraints import SumWithin
from interval_envs.support import extras
from interval_envs.wrappers import RestrictActions

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("mujoco") is None and not os.environ.get("REQUIRE_MUJOCO"),
    reason="the mujoco extra is not installed",
)


@pytest.mark.slow
def test_the_very_ends_reach_each_limit_and_never_break_it(tmp_path, monkeypatch):
    # MuJoCo logs its warnings to a file in the working directory.
    monkeypatch.chdir(tmp_path)
    assert len(soak_robots(150)) == 12
    # These are the short ids of examples/robots.py.
    for env_id in LIMITS:
        check_interval_env(gym.make(env_id), steps=10)


def test_the_check_catches_the_velocities_of_the_wrong_joints():
    env = gym.make("Hopper-v5")
    limit = SumWithin(env.action_space, -math.inf, 10, "positive", lambda observation: observation[5:8])
    with pytest.raises(AssertionError, match="times the limit on positive_power"):
        play_ends(RestrictActions(env, constraints=[limit]), {positive_power: 10}, 150)


def test_without_mujoco_the_error_names_the_extra(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"interval-envs\[mujoco\]"):
        gym.make("IntervalHopperPositivePower-v0")
