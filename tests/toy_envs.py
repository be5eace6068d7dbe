"""Small environments with known answers, registered as `toy_envs:<id>`."""

import gymnasium as gym
import numpy as np

from interval_envs.wrappers import RestrictActions

RECEIVED = []


class Counter(gym.Env):
    """It shows its step count and pays its action. Episodes of 3 steps truncate and terminate in turn."""

    observation_space = gym.spaces.Box(0, 4, (1,), np.float32)
    action_space = gym.spaces.Box(10, 50, (1,), np.float32)
    episodes = 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps, self.episodes = 0, self.episodes + 1
        return np.zeros(1, np.float32), {}

    def step(self, action):
        self.steps += 1
        RECEIVED.append(float(action[0]))
        over, even = self.steps == 3, self.episodes % 2 == 0
        return np.float32([self.steps]), float(action[0]), over and even, over and not even, {}


def register(name, sets):
    gym.register(
        name, lambda: RestrictActions(Counter(), lambda _, step: sets[step % len(sets)], 2, penalty=0)
    )


register("Open-v0", [[(10, 50)]])
register("Split-v0", [[(10, 20.1), (30.3, 41)]])
# Nothing at all, then a sliver between two of nine discrete actions, then a single point.
register("Awkward-v0", [[], [(21, 22)], [(33.3, 33.3)]])
