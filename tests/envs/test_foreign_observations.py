"""`policies.greedy` sees only an observation, and must not take any six values for a disc's."""

import gymnasium as gym
import numpy as np
import pytest

from interval_envs import wrappers
from interval_envs.envs.discs import steering
from interval_envs.policies import greedy, reference_policy


class Six(gym.Env):
    observation_space, action_space = gym.spaces.Box(-9, 9, (6,)), gym.spaces.Box(0, 32, (1,))

    def __init__(self, values):
        self.values = np.float32(values)

    def reset(self, *, seed=None, options=None):
        return self.values, {}


@pytest.mark.parametrize(
    ("values", "rows"), [([1] * 6, 3), ([0] * 6, 16), ([0.5] * 6, 16), ([1, 1, 1, -1, 1, 1], 16)]
)
def test_another_environments_six_values_are_refused(values, rows, monkeypatch):
    # As in a new process: other tests make disc environments with other numbers of rows.
    monkeypatch.setattr(steering, "KNOWN_ROWS", {16})
    observation, _ = wrappers.RestrictActions(Six(values), lambda _: [(6, 32)], max_intervals=rows).reset()
    for given in (observation, {key: each[None] for key, each in observation.items()}):
        with pytest.raises(ValueError, match="steers a disc"):
            greedy(given)


def test_a_disc_with_other_arguments_is_steered():
    env = gym.make("IntervalObstacle-v0", max_turn=170, heading=-30)
    observation, _ = env.reset(seed=0)
    assert greedy(observation) == reference_policy("greedy", env)(observation)
