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


class Plant(gym.Env):
    """Machines with uneven ranges. It shows a random state and its last action, and pays the sum."""

    def __init__(self, low=(-1, 0, 10), high=(1, 0.1, 50), dtype=np.float32, length=4):
        self.action_space = gym.spaces.Box(np.array(low, dtype), np.array(high, dtype), dtype=dtype)
        self.observation_space = gym.spaces.Box(-100, 100, (1 + len(low),), np.float64)
        self.length, self.received = length, []

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.left = self.np_random.integers(2, self.length + 1)
        return np.append(self.np_random.random(), np.zeros(self.action_space.shape)), {}

    def step(self, action):
        assert action in self.action_space and action.dtype == self.action_space.dtype
        self.received.append(action.copy())
        self.left -= 1
        return (
            np.append(self.np_random.random(), action),
            float(action.sum()),
            bool(self.left == 0),
            False,
            {},
        )


def loads(observation):
    """A moving gap, off or on, and a moving limit."""
    gap = observation[0] - 0.5
    return [[(-1, gap - 0.2), (gap + 0.2, 1)], [(0, 0), (0.04, 0.1)], [(10, 20 + 20 * observation[0])]]


gym.register("PlainPlant-v0", Plant)
gym.register("Plant-v0", lambda **arguments: RestrictActions(Plant(**arguments), loads, 2))
