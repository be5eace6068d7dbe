"""Evaluations that would mislead without a warning."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from interval_envs import allowed, evaluate
from interval_envs.evaluation import pitfalls
from interval_envs.wrappers import RestrictActions


class Days(gym.Env):
    """Three steps from the start that `choose` gives, with an `info` that changes its shape."""

    observation_space, action_space = gym.spaces.Box(0, 100, (1,)), gym.spaces.Box(0, 1, (1,))

    def __init__(self, choose, noise=0.0, length=3):
        self.choose, self.noise, self.length, self.resets = choose, noise, length, 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.day, self.time, self.resets = self.choose(self), 0, self.resets + 1
        return np.float32([self.day]), {"queue": np.zeros(int(self.day))}

    def step(self, action):
        self.time += 1
        seen, info = (
            self.day + self.noise * self.np_random.random(),
            {"queue": np.zeros(self.time + int(self.day))},
        )
        return np.float32([seen]), float(action[0]), self.time == self.length, False, info


def seeded(env):
    return env.np_random.integers(50)


def warned(policy, *arguments, sets=None, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evaluate(policy, lambda: RestrictActions(Days(*arguments), sets), episodes=4, **options)
    return [str(each.message) for each in caught]


def ones(observation):
    return np.ones(len(observation["observation"]))


@pytest.mark.parametrize("num_envs", [1, 4])
@pytest.mark.parametrize(
    ("policy", "choose"),
    [(ones, lambda env: env.resets), ("random", lambda env: env.resets), (ones, lambda env: 7)],
)
def test_identical_episodes_get_one_warning(policy, choose, num_envs):
    (message,) = warned(policy, choose, num_envs=num_envs)
    assert "episodes are identical" in message and "self.np_random" in message


def test_seeded_episodes_get_none_even_from_one_start_and_with_any_info():
    assert warned(ones, seeded) == warned(ones, lambda env: 7, 1.0) == []


def test_trapped_steps_get_one_warning_with_the_first_cause():
    (message,) = warned(ones, seeded, sets=lambda observation, step: [] if step else [(0, 1)], num_envs=2)
    assert message.startswith("8 of 12 evaluation steps were trapped") and "The first cause: " in message


def test_a_long_episode_without_a_time_limit_gets_a_warning(monkeypatch):
    monkeypatch.setattr(pitfalls, "_LONG_EPISODE", 5)
    (message,) = warned(ones, seeded, 0.0, 8, num_envs=2)
    assert "still running after 5 steps" in message and "TimeLimit" in message


@pytest.mark.parametrize(
    "rule",
    [
        lambda observation: 1.0 if observation["observation"] > 5 else 0.0,
        lambda observation: float(observation["observation"].item()),
        lambda observation: next(iter(allowed(observation)))[0],
        lambda observation: observation["observation"][0] / 100,
    ],
)
def test_a_rule_for_one_observation_is_told_that_it_gets_a_batch(rule):
    with pytest.raises(ValueError, match="gives the policy a batch"):
        warned(rule, seeded)


def test_a_policys_own_error_stays_as_it_is():
    with pytest.raises(IndexError):
        warned(lambda observation: [][0], seeded)
