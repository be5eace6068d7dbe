import gymnasium as gym
import numpy as np
import pytest

from interval_envs import IntervalAPIError, check_interval_env, spaces


class Authored(gym.Env):
    """An environment that is right, except for the named fault."""

    def __init__(self, fault):
        self.fault, self.action_space = fault, spaces.action_space(-1, 1)
        self.observation_space = spaces.observation_space(spaces.box([0], [1]), self.action_space, 3)
        self.intervals = np.zeros((3, 2), np.float32)

    def observe(self):
        draw = np.random.default_rng().random() if self.fault == "unseeded" else self.np_random.random()
        self.intervals = self.intervals if self.fault == "shared" else np.zeros((3, 2), np.float32)
        self.intervals[:2] = [[-1, -0.1 - draw / 2], [0.3, 1.5 if self.fault == "range" else 0.9]]
        self.intervals[2] = self.fault == "padding"
        shown = self.intervals[[1, 0, 2]] if self.fault == "unsorted" else self.intervals
        mask = np.array([1, 0, 1] if self.fault == "mask" else [1, 1, 0], np.int8)
        return {
            "observation": np.array([draw], float if self.fault == "dtype" else "f"),
            "intervals": shown,
            "interval_mask": mask,
        }

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.observe(), {}

    def step(self, action):
        if self.fault == "scalar":
            action[0]
        action = np.float32(action).item()
        if not np.isfinite(action) and self.fault != "nan":
            self.np_random.random(int(self.fault == "changes"))
            raise ValueError("not finite")
        low, high = self.intervals[:2].T
        inside = (
            (low < action) & (action < high) if self.fault == "open" else (low <= action) & (action <= high)
        )
        info = {
            "violation": not inside.any() and self.fault != "silent",
            "trapped": np.False_ if self.fault == "bool" else False,
        }
        return self.observe(), action, False, False, info


RULES = {
    "unseeded": "one seed must give one history",
    "shared": "must not share arrays",
    "range": "lie in the action range",
    "padding": "padding rows must be zero",
    "unsorted": "sorted and disjoint",
    "mask": "ones and then zeros",
    "dtype": "dtype float32",
    "scalar": "may be a scalar",
    "nan": "NaN must raise ValueError",
    "changes": "a refused action must change nothing",
    "open": "ends included",
    "silent": "must mark a forbidden action",
    "bool": "Python bool",
}


@pytest.mark.parametrize("fault", RULES)
def test_the_broken_rule_is_named(fault):
    check_interval_env(Authored(None), steps=50)
    with pytest.raises(IntervalAPIError, match=RULES[fault]):
        check_interval_env(Authored(fault), steps=50)


def test_an_environment_without_the_api_is_told_what_it_lacks():
    with pytest.raises(IntervalAPIError, match="must be a Dict with the keys"):
        check_interval_env(gym.make("Pendulum-v1"))
