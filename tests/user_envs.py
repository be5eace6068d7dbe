"""Environments as users write them: in their own units, with no hints, and with their own habits."""

import random

import gymnasium as gym
import numpy as np

from interval_envs.wrappers import RestrictActions


class Heater(gym.Env):
    """It shows a demand and a constant, in `unit`s, and pays for meeting the demand."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,))
    action_space = gym.spaces.Box(0, 1, (1,))

    def __init__(self, unit=1.0, length=4):
        self.unit, self.length = unit, length

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps = 0
        return self.observe(), {}

    def step(self, action):
        self.steps += 1
        reward = -abs(float(action[0]) - self.demand) * self.unit
        return self.observe(), reward, self.steps == self.length, False, {}

    def draw(self):
        return self.np_random.random()

    def observe(self):
        self.demand = self.draw()
        return np.float32([5 + self.demand, 7]) * np.float32(self.unit)


class GlobalHeater(Heater):
    """It draws from the global generators, also when it is made, and from its action space."""

    def __init__(self):
        super().__init__()
        self.action_space = gym.spaces.Box(0, 1, (1,))
        self.bias = np.random.random()

    def draw(self):
        return (np.random.random() + random.random() + self.action_space.sample()[0] + self.bias) / 4


class LegacyHeater(Heater):
    """It passes its seed to a generator that takes 32 bits."""

    def reset(self, *, seed=None, options=None):
        if seed is not None:
            self.generator = np.random.RandomState(seed)
        return super().reset()

    def draw(self):
        return self.generator.rand()


def restricted(env):
    return RestrictActions(env, lambda observation: [(0, 0.45), (0.55, 1)], 2)


def heater(**arguments):
    return restricted(Heater(**arguments))


gym.register("Heater-v0", heater)
gym.register("GlobalHeater-v0", lambda: restricted(GlobalHeater()))
gym.register("LegacyHeater-v0", lambda: restricted(LegacyHeater()))
