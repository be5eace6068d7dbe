"""The adapter over Gymnasium's containers and over wrappers that keep state."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as stock
from oracles import since
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from interval_envs import wrappers
from interval_envs.sb3 import as_vec_env

LENGTHS, ACTIONS = (3, 5, 7), np.zeros((3, 1), np.float32)
EVERY_MODE = pytest.mark.parametrize("mode", AutoresetMode)


class Countdown(gym.Env):
    observation_space, action_space = gym.spaces.Box(0, 9, (1,)), gym.spaces.Box(-1, 1, (1,))

    def __init__(self, length):
        self.length, self.resets, self.metadata = length, 0, {}

    def reset(self, *, seed=None, options=None):
        self.left, self.resets = self.length, self.resets + 1
        return np.float32([self.left]), {"resets": self.resets, "left": self.left}

    def step(self, action):
        self.left -= 1
        return np.float32([self.left]), 1.0, self.left == 0, False, {"left": self.left}


def makers(wrap=lambda env: env):
    return [lambda length=length: wrap(Countdown(length)) for length in LENGTHS]


def container(mode=AutoresetMode.NEXT_STEP):
    return gym.vector.SyncVectorEnv(makers(), autoreset_mode=mode)


@EVERY_MODE
@since("gymnasium", "1.4")
def test_gymnasiums_episode_statistics_are_right(mode):
    envs = as_vec_env(stock.RecordEpisodeStatistics(container(mode)))
    envs.reset()
    infos = [each for _ in range(21) for each in enumerate(envs.step(ACTIONS)[3])]
    found = [(row, info["episode"]["l"], info["episode"]["r"]) for row, info in infos if "episode" in info]
    assert sorted(found) == [(0, 3, 3)] * 7 + [(1, 5, 5)] * 4 + [(2, 7, 7)] * 3


@since("gymnasium", "1.4")
def test_gymnasiums_reward_normalisation_keeps_the_running_returns():
    envs = as_vec_env(inner := stock.NormalizeReward(container(), gamma=1))
    envs.reset()
    for _ in range(4):
        envs.step(ACTIONS)
    assert inner.accumulated_reward.tolist() == [1, 4, 4]


@since("gymnasium", "1.4")
def test_a_tuple_observation_survives_a_partial_reset():
    def paired(env):
        space = gym.spaces.Tuple([env.observation_space] * 2)
        return gym.wrappers.TransformObservation(env, lambda left: (left, left), space)

    envs = as_vec_env(stock.RecordEpisodeStatistics(gym.vector.SyncVectorEnv(makers(paired))))
    envs.reset(), envs.step(ACTIONS), envs.step(ACTIONS)
    assert [part.ravel().tolist() for part in envs.step(ACTIONS)[0]] == [[3, 2, 4]] * 2


@pytest.mark.parametrize("hold", [np.array, list, lambda values: {"all": np.array(values)}])
@pytest.mark.parametrize("honours_mask", [True, False])
def test_a_users_wrapper_is_refused_only_if_it_loses_state(hold, honours_mask):
    class Counter(gym.vector.VectorWrapper):
        counts = np.zeros(3)

        def reset(self, *, seed=None, options=None):
            marked = (options or {}).get("reset_mask", True) if honours_mask else True
            Counter.counts = np.where(marked, 0, self.counts)
            self.steps = hold(self.counts)
            return super().reset(seed=seed, options=options)

        def step(self, actions):
            Counter.counts = self.counts + 1
            self.steps = hold(self.counts)
            return super().step(actions)

    envs = as_vec_env(Counter(container()))
    envs.reset()
    envs.step(ACTIONS), envs.step(ACTIONS)
    if honours_mask:
        assert envs.step(ACTIONS)[0].ravel().tolist() == [3, 2, 4]
    else:
        with pytest.raises(ValueError, match=r"Counter ignores .*'steps'.*same-step"):
            envs.step(ACTIONS)


@EVERY_MODE
@pytest.mark.parametrize("restricted", [False, True])
def test_reset_infos_and_step_infos_are_those_of_the_dummy_vec_env(mode, restricted):
    def restrict(family, env):
        return family.RestrictActions(env, lambda _: [(0.5, 1)]) if restricted else env

    ours = as_vec_env(restrict(wrappers.vector, container(mode)))
    theirs = DummyVecEnv(makers(lambda env: restrict(wrappers, env)))
    ours.reset(), theirs.reset()
    for _ in range(8):
        np.testing.assert_equal(ours.step(ACTIONS)[3], theirs.step(ACTIONS)[3])
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)


@pytest.mark.parametrize("kind", [gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv])
@pytest.mark.filterwarnings("ignore:.*fork")
def test_wrappers_of_single_environments_are_found(kind):
    class Logged(Monitor):
        pass

    mixed = [makers(Monitor)[0], makers()[1], makers(lambda env: gym.Wrapper(Logged(env)))[2]]
    ours, theirs = as_vec_env(stock.ClipReward(kind(mixed), 0, 1)), DummyVecEnv(mixed)
    for wrapper, indices in itertools.product((Monitor, Logged, gym.wrappers.TimeLimit), (None, 1, [2, 0])):
        assert ours.env_is_wrapped(wrapper, indices) == theirs.env_is_wrapped(wrapper, indices)
    ours.close()
