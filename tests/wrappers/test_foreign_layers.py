"""Other libraries' wrappers and containers, under our wrappers and as `like`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as stock
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)
from toy_envs import Counter

from interval_envs import TRACKS, IntervalAPIError, Track, check_interval_env, evaluate, wrappers
from interval_envs.sb3 import as_vec_env

ID = TRACKS["complex"]
TRACK = Track("", ID, range(4))
ONE = np.float32(1)


def trained_on():
    return wrappers.NormalizeAction(wrappers.ProjectAction(Monitor(gym.make(ID))))


def bearing(observation):
    return observation["observation"][:, 2] / 110


def rescaled():
    return stock.RescaleAction(gym.make(ID), -ONE, ONE)


gym.register("Normalized-v0", lambda: wrappers.NormalizeAction(gym.make(ID)))
gym.register("Rescaled-v0", rescaled)


class Holder(gym.vector.VectorEnv):
    """Another library's container, which keeps its environments in sight or out of it."""

    def __init__(self, env, in_sight):
        self.workers = [env] if in_sight else lambda: env
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space


class Halved(gym.Wrapper):
    def step(self, action):
        return self.env.step(action / 2)


class Rescaler(gym.Wrapper):
    """It brings the intervals along, though it leaves their space as it was."""

    action_space = gym.spaces.Box(-55, 55, (1,))

    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        return {**observation, "intervals": observation["intervals"] / 2}, info

    def step(self, action):
        observation, *rest = self.env.step(action * 2)
        return {**observation, "intervals": observation["intervals"] / 2}, *rest


def violations(env, steps=30):
    env.action_space.seed(0)
    env, count = stock.Autoreset(env), 0
    env.reset(seed=0)
    for _ in range(steps):
        count += env.step(env.action_space.sample())[4]["violation"]
    return count


CONTAINERS = {
    "async": lambda: AsyncVectorEnv([trained_on], context="fork"),
    "sync": lambda: stock.vector.RecordEpisodeStatistics(SyncVectorEnv([trained_on])),
    "partly outside": lambda: wrappers.vector.NormalizeAction(
        AsyncVectorEnv([lambda: wrappers.ProjectAction(gym.make(ID))], context="fork")
    ),
    "dummy": lambda: VecNormalize(VecMonitor(DummyVecEnv([lambda: trained_on()])), norm_obs=False),
    "adapter": lambda: as_vec_env(
        wrappers.vector.NormalizeAction(wrappers.vector.ProjectAction(gym.make_vec(ID, 2)))
    ),
    "unknown": lambda: Holder(trained_on(), in_sight=True),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
@pytest.mark.parametrize("container", CONTAINERS)
def test_like_finds_the_wrappers_inside_a_container(container):
    like = CONTAINERS[container]()
    policy = pickle.loads(pickle.dumps(wrappers.WrappedPolicy(bearing, like)))
    episodes = evaluate(bearing, TRACK, like=like)
    like.close()
    assert all(each.solved for each in episodes)
    assert evaluate(policy, TRACK).summary() == episodes.summary()
    assert evaluate(bearing, TRACK, like=trained_on()).summary() == episodes.summary()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SubprocVecEnv([trained_on], "fork"), "cannot see the wrappers inside SubprocVecEnv"),
        (lambda: VecNormalize(DummyVecEnv([trained_on]), norm_obs_keys=["observation"]), "redo VecNormalize"),
        (
            lambda: VecFrameStack(DummyVecEnv([lambda: wrappers.FlattenIntervals(trained_on())]), 2),
            "VecFrameStack",
        ),
        (lambda: Holder(trained_on(), in_sight=False), "can be seen inside Holder"),
        (lambda: Holder(wrappers.FlattenIntervals(trained_on()), in_sight=False), "ends in Holder"),
        (lambda: AsyncVectorEnv([rescaled], context="fork"), "cannot redo RescaleAction"),
        (lambda: Rescaler(gym.make(ID)), "cannot redo Rescaler"),
        (
            lambda: stock.MaxAndSkipObservation(wrappers.FlattenIntervals(trained_on())),
            "cannot redo MaxAndSkip",
        ),
        (lambda: wrappers.ProjectAction(gym.make("toy_envs:Plant-v0")), r"actions of shape \(3,\)"),
    ],
)
def test_like_refuses_what_it_cannot_redo(make, message):
    like = make()
    with pytest.raises(ValueError, match=message):
        evaluate(bearing, TRACK, like=like)
    like.close()


def test_like_leaves_out_the_wrappers_that_the_track_has_itself():
    like = wrappers.ProjectAction(gym.make("Normalized-v0"))
    assert all(each.solved for each in evaluate(bearing, Track("", "Normalized-v0", range(4)), like=like))


@pytest.mark.parametrize("name", ["ProjectAction", "ScaleAction", "DiscretizeAction", "FlattenIntervals"])
@pytest.mark.parametrize(
    "make",
    [
        rescaled,
        lambda: stock.TimeLimit(stock.RescaleAction(gym.make(ID), -200 * ONE, 200 * ONE), 5),
        lambda: stock.TransformAction(gym.make(ID), lambda action: -action, None),
        lambda: stock.vector.RescaleAction(gym.make_vec(ID, 2), -ONE, ONE),
        lambda: SyncVectorEnv([rescaled]),
    ],
)
def test_other_units_under_ours_are_refused(make, name):
    env = make()
    with pytest.raises(
        ValueError, match=r"Action changes the actions but not the intervals.*NormalizeAction"
    ):
        getattr(wrappers.vector if hasattr(env, "num_envs") else wrappers, name)(env)


def test_other_units_are_refused_in_an_id_and_by_the_checker():
    with pytest.raises(ValueError, match="NormalizeAction"):
        evaluate("random", "Rescaled-v0")
    with pytest.raises(IntervalAPIError, match="NormalizeAction"):
        check_interval_env(rescaled())


@pytest.mark.filterwarnings("error")
def test_a_wrapper_that_keeps_actions_and_intervals_together_is_taken():
    assert violations(wrappers.ProjectAction(Rescaler(gym.make(ID)))) == 0
    assert violations(stock.RescaleAction(wrappers.ProjectAction(gym.make(ID)), -ONE, ONE)) == 0
    assert violations(wrappers.ProjectAction(Monitor(gym.make(TRACKS["noisy"]))), 100) > 0


def test_a_change_that_no_space_shows_is_named_at_its_first_violation():
    env = wrappers.RestrictActions(gym.make("Pendulum-v1"), lambda _: [(1.5, 2)])
    with pytest.warns(UserWarning, match="Halved changes the actions") as caught:
        assert violations(wrappers.ProjectAction(wrappers.RecordIntervalStatistics(Halved(env)))) > 1
    assert len(caught) == 1


def test_autoreset_inside_ours_begins_a_new_episode():
    env = wrappers.RestrictActions(stock.Autoreset(Counter()), lambda _, step: [(10, 20 + 10 * step)])
    env = wrappers.RecordIntervalStatistics(env)
    env.reset()
    infos = [env.step([10.0])[4] for _ in range(7)]
    assert infos[2]["interval_statistics"] == infos[6]["interval_statistics"]
    assert infos[6]["interval_statistics"]["allowed_fraction"] == 0.5
