"""`like=` with a restriction that refers to some part of the training environment."""

import dataclasses
import functools
import threading
import types

import gymnasium as gym
import numpy as np
import pytest

from interval_envs import evaluate
from interval_envs.wrappers import RestrictActions

TRAINING = None


@dataclasses.dataclass(slots=True)
class Cell:
    charge: float = 0.0


class Pack(gym.Env):
    """Each of three steps may take half of what is left. Every attribute holds that same charge."""

    observation_space = action_space = gym.spaces.Box(0, 1, (1,))

    def __init__(self):
        self.pack = types.SimpleNamespace(cell=Cell(), racks={"top": ([0.0],)}, readings=np.zeros(4))

    def reset(self, *, seed=None, options=None):
        self.steps = 0
        return self.show(1.0), {}

    def step(self, action):
        self.steps += 1
        return self.show(self.pack.cell.charge - action[0]), float(action[0]), self.steps == 3, False, {}

    def show(self, charge):
        self.pack.cell.charge = self.pack.racks["top"][0][0] = self.pack.readings[2] = charge
        return np.float32([charge])


def half_of(read):
    return lambda observation: [(0, read() / 2)]


def of_a_global(observation):
    return [(0, charge / 2) for charge in [TRAINING.pack.cell.charge]]


class ReadsAGlobal:
    def __call__(self, observation):
        return of_a_global(observation)


def play(env, allowed):
    env.reset()
    episode = evaluate(
        lambda shown: np.ones(len(shown["intervals"])), Pack, like=RestrictActions(env, allowed), episodes=2
    )[1]
    return episode.rewards.sum() + episode.violations.sum()


@pytest.fixture
def env(monkeypatch):
    monkeypatch.setitem(globals(), "TRAINING", Pack())
    return TRAINING


FOLLOWED = {
    "nested": lambda env: half_of(lambda cell=env.pack.cell: cell.charge),
    "in containers": lambda env: half_of(lambda rack=env.pack.racks["top"][0]: rack[0]),
    "view": lambda env: half_of(lambda tail=env.pack.readings[2:]: tail[0]),
    "built-in method": lambda env: half_of(functools.partial(env.pack.readings.item, 2)),
    "beside a lock": lambda env: half_of(lambda lock=threading.Lock(): env.pack.cell.charge),  # noqa: B008
    "importable function": lambda env: of_a_global,
}


@pytest.mark.parametrize("kind", FOLLOWED)
def test_a_part_at_any_depth_is_followed(env, kind):
    assert play(env, FOLLOWED[kind](env)) == 1 / 2 + 1 / 4 + 1 / 8
    assert env.pack.cell.charge == 1


def test_what_cannot_follow_is_refused(env):
    settings = types.ModuleType("settings")
    settings.cell = env.pack.cell
    for allowed in (ReadsAGlobal(), half_of(lambda: settings.cell.charge)):
        with pytest.raises(ValueError, match=r"reaches Pack.*through a class, a module.*parameter named env"):
            play(env, allowed)


def test_the_users_own_data_stays_shared(env):
    seen = []
    play(env, half_of(lambda: seen.append(env.pack.cell.charge) or 1))
    assert 0.5 in seen
