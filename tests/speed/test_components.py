"""Ten times the components should cost at most about ten times as much for each step of the inner task."""

import gymnasium as gym
import numpy as np
import pytest

from interval_envs import wrappers
from interval_envs.constraints import SumWithin

FEW, MANY, SLOTS = 25, 250, 8


class Still(gym.Env):
    """It does nothing, so all the time is ours."""

    def __init__(self, size):
        self.action_space = self.observation_space = gym.spaces.Box(-1, 1, (size,))
        self.state = np.linspace(-1, 1, size, dtype=np.float32)

    def reset(self, *, seed=None, options=None):
        return self.state, {}

    def step(self, action):
        self.state = np.roll(self.state, 1)
        return self.state, 0.0, False, False, {}


def separate(module, env, size):
    env = module.RestrictActions(env, lambda _: [[(-1, -0.5), (0.5, 1)]] * size)
    return module.FlattenIntervals(module.NormalizeAction(module.ProjectAction(env))), 1


def shell(module, env, size):
    return module.SequentialActions(env, SumWithin(Still(size).action_space, 0.9, 1, "square")), size


def power(module, env, size):
    limit = SumWithin(Still(size).action_space, 0, 1, "positive", weights=lambda state: state)
    return module.SequentialActions(env, limit), size


def player(restrict, size, vector):
    inner = gym.vector.SyncVectorEnv([lambda: Still(size)] * SLOTS) if vector else Still(size)
    env, choices = restrict(wrappers.vector if vector else wrappers, inner, size)
    env.reset(seed=0)
    action, moves = np.full(env.action_space.shape, 0.1, np.float32), 2 * MANY // size

    def play():
        for _ in range(moves * choices):
            env.step(action)
        return moves

    return play


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("restrict", [separate, shell, power])
def test_ten_times_the_components(compare, restrict, vector):
    name = f"{restrict.__name__}{', vector' if vector else ''}: {FEW} components"
    few, many = (player(restrict, size, vector) for size in (FEW, MANY))
    compare(name, few, str(MANY), many, "at most about 10")
