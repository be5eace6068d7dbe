"""Tasks with discrete actions, one unordered and one ordered."""

import gymnasium as gym
import numpy as np

from interval_envs.wrappers import RestrictActions


class Signs(gym.Env):
    """In each of ten rounds a sign tells which choice pays 1, and a mask hides 30% of the others."""

    observation_space = gym.spaces.Discrete(4)

    def __init__(self, choices=64):
        self.action_space = gym.spaces.Discrete(choices)
        self.paying = np.random.RandomState(0).permutation(choices)[:4]

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.rounds = 0
        return self.draw()

    def step(self, action):
        reward, self.rounds = float(action == self.paying[self.sign]), self.rounds + 1
        sign, info = self.draw()
        return sign, reward, self.rounds == 10, False, info

    def draw(self):
        self.sign, mask = int(self.np_random.integers(4)), self.np_random.random(self.action_space.n) >= 0.3
        mask[self.paying[self.sign]] = True
        return self.sign, {"action_mask": mask}


class Stock(gym.Env):
    """Order up to 99 units for a forecast demand. A missing unit costs three times what a spare one does."""

    observation_space, action_space = gym.spaces.Box(0, 200, (2,)), gym.spaces.Discrete(100)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.days = self.stock = 0
        return self.observe(), {}

    def step(self, action):
        left = self.stock + int(action) - round(self.forecast * self.np_random.uniform(0.8, 1.2))
        self.stock, self.days = min(max(left, 0), 100), self.days + 1
        return self.observe(), -max(left, -3 * left) / 100, False, self.days == 20, {}

    def observe(self):
        self.forecast = self.np_random.uniform(10, 80)
        return np.float32([self.stock, self.forecast])


def signs(choices=64):
    return RestrictActions(Signs(choices))


def stock():
    return RestrictActions(Stock())


def taxi():
    return RestrictActions(gym.make("Taxi-v4"))
