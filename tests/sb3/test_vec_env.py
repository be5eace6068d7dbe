"""The adapter against Stable-Baselines3's own `DummyVecEnv` over single environments."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from interval_envs import wrappers
from interval_envs.policies import greedy
from interval_envs.sb3 import as_vec_env

ID, PLANT, SLOTS = "IntervalObstacle-v0", "toy_envs:Plant-v0", 4
MODES = ["same-step", "next-step", "disabled"]


def assert_same_history(ours, theirs, act, steps=60, apart_from=()):
    """Returns the infos of the episodes' last steps."""
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert ours.seed(7) == theirs.seed(7)
    observation, endings = theirs.reset(), []
    np.testing.assert_equal(ours.reset(), observation)
    for _ in range(steps):
        actions = act(observation)
        (*outcome, infos), (observation, rewards, dones, expected) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(outcome, [observation, rewards, dones])
        assert outcome[1].dtype == np.float32
        for each in infos + expected:
            each.get("episode", {}).pop("t", None)
            for key in apart_from:
                each.pop(key, None)
        np.testing.assert_equal(infos, expected)
        endings += [info for info, done in zip(infos, dones, strict=True) if done]
    return endings


@pytest.mark.parametrize("mode", MODES)
def test_last_observations_truncation_seeds_monitor_and_normalisation(mode):
    def dressed(envs):
        return VecNormalize(VecMonitor(envs, info_keywords=("is_success",)), norm_obs_keys=["observation"])

    def act(_):
        observation = theirs.get_original_obs()
        # The first slot takes its goal to lie to the side, and so runs out of time.
        observation["observation"][0, 2] = 90
        return greedy(observation)

    ours = dressed(as_vec_env(gym.make_vec(ID, SLOTS, autoreset_mode=mode, max_steps=16)))
    theirs = dressed(DummyVecEnv([lambda: gym.make(ID, max_steps=16)] * SLOTS))
    endings = assert_same_history(ours, theirs, act)
    assert {info["TimeLimit.truncated"] for info in endings} == {True, False}
    np.testing.assert_equal(ours.reset(), theirs.reset())


def masked(family, env):
    return family.FlattenIntervals(family.DiscretizeAction(env, 9))


def single():
    return masked(wrappers, gym.make(f"interval_envs:{ID}"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: masked(wrappers.vector, gym.make_vec(ID, SLOTS, autoreset_mode="same-step")),
        lambda: masked(wrappers.vector, gym.make_vec(ID, SLOTS)),
        lambda: gym.vector.SyncVectorEnv([single] * SLOTS),
        lambda: gym.vector.AsyncVectorEnv([single] * SLOTS, context="fork"),
    ],
    ids=["same-step", "next-step", "sync", "async"],
)
def test_wrappers_and_action_masks(make):
    ours, theirs, rng = as_vec_env(make()), DummyVecEnv([single] * SLOTS), np.random.default_rng(0)

    def act(_):
        masks = get_action_masks(ours)
        np.testing.assert_equal(masks, get_action_masks(theirs))
        return (rng.random(masks.shape) * masks).argmax(1)

    assert not ours.has_attr("missing")
    assert is_masking_supported(ours)
    assert assert_same_history(ours, theirs, act)
    np.testing.assert_equal(
        ours.env_method("action_masks", indices=2), theirs.env_method("action_masks", indices=2)
    )
    ours.close()


@pytest.mark.parametrize("mode", MODES)
def test_an_agent_that_waits_for_its_world_has_one_episode(mode):
    def make(mode):
        return gym.make_vec("IntervalNavigation-v0", 2, num_agents=3, autoreset_mode=mode)

    envs, bare = VecMonitor(as_vec_env(make(mode))), make("next-step")
    observation, _ = bare.reset(seed=1)
    returns, lengths, last = np.zeros(6), np.zeros(6, int), {}
    while len(last) < 6:
        observation, rewards, terminated, truncated, info = bare.step(greedy(observation))
        for slot in set(range(6)) - set(last):
            returns[slot] += rewards[slot]
            lengths[slot] += 1
            if terminated[slot] or truncated[slot]:
                last[slot] = observation["observation"][slot], info["is_success"][slot]
    assert len(set(lengths[:3])) > 1

    envs.seed(1)
    observation, reported = envs.reset(), {}
    while len(reported) < 6:
        observation, _, dones, infos = envs.step(greedy(observation))
        for slot in set(np.flatnonzero(dones)) - set(reported):
            reported[slot] = infos[slot]
            assert observation["observation"][slot, 5] == 0, "the steps taken in the next episode"
    for slot, info in reported.items():
        longest = lengths.reshape(2, 3)[slot // 3].max()
        assert (info["episode"]["r"], info["episode"]["l"]) == pytest.approx((returns[slot], longest))
        assert info["idle"] == (lengths[slot] < longest)
        np.testing.assert_equal((info["terminal_observation"]["observation"], info["is_success"]), last[slot])


@pytest.mark.parametrize("mode", MODES)
def test_our_episode_statistics_arrive_once_and_leave_out_the_waiting(mode):
    worlds = gym.make_vec("IntervalNavigation-v0", 2, num_agents=3, autoreset_mode=mode)
    envs = as_vec_env(wrappers.vector.RecordEpisodeStatistics(worlds))
    envs.seed(1)
    observation, waited = envs.reset(), 0
    for _ in range(70):
        observation, _, dones, infos = envs.step(greedy(observation))
        assert ["episode" in info for info in infos] == dones.tolist()
        for info in itertools.compress(infos, dones):
            assert info["episode"]["l"] == info["terminal_observation"]["observation"][5]
            waited += info["idle"]
    assert waited


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["SequentialActions", "DiscretizeAction"])
def test_several_components(name, mode):
    plants = gym.make_vec(
        PLANT, SLOTS, vector_kwargs={"autoreset_mode": AutoresetMode[mode.upper().replace("-", "_")]}
    )
    ours = as_vec_env(getattr(wrappers.vector, name)(plants))
    theirs = DummyVecEnv([lambda: getattr(wrappers, name)(gym.make(PLANT))] * SLOTS)
    theirs.action_space.seed(0)

    def act(_):
        if name == "DiscretizeAction":
            np.testing.assert_equal(get_action_masks(ours), get_action_masks(theirs))
        return np.array([theirs.action_space.sample() for _ in range(SLOTS)])

    # The single and vector forms of SequentialActions differ in when they give these keys.
    assert assert_same_history(ours, theirs, act, steps=30, apart_from=("executed_action", "idle"))


def test_options_go_to_the_next_reset_only():
    def day(demand):
        return {"demand": [demand] * 24, "price": [0.2] * 24}

    ours = as_vec_env(gym.make_vec("IntervalHeating-v0", 2))
    theirs = DummyVecEnv([lambda: gym.make("IntervalHeating-v0")] * 2)
    for options in (day(5.0), [day(6.0), day(7.0)], [{}, day(8.0)]):
        for envs in (ours, theirs):
            envs.seed(3)
            envs.set_options(options)
        for _ in range(2):
            np.testing.assert_equal(ours.reset(), theirs.reset())


def test_attributes_pictures_and_refusals():
    envs = as_vec_env(wrappers.vector.ProjectAction(gym.make_vec(ID, 2, render_mode="rgb_array")))
    envs.reset()
    height, width, _ = envs.get_images()[0].shape
    assert envs.render().size == 2 * height * width * 3
    assert envs.get_attr("action_space", 1) == [envs.action_space]
    assert envs.env_is_wrapped(wrappers.vector.ProjectAction) == [True, True]
    assert not is_masking_supported(envs)
    envs.set_attr("level", 2)
    assert envs.get_attr("level") == [2, 2]
    with pytest.raises(ValueError, match="some sub-environments only"):
        envs.set_attr("level", 3, indices=0)
    with pytest.raises(AttributeError, match="missing"):
        envs.get_attr("missing")
    with pytest.raises(ValueError, match="takes a vector environment"):
        as_vec_env(gym.make(ID))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_containers_one_buffer_is_never_handed_out(mode):
    copies = [lambda: gym.make("Pendulum-v1", max_episode_steps=2)] * 2
    envs = as_vec_env(gym.vector.SyncVectorEnv(copies, copy=False, autoreset_mode=mode))
    seen = [envs.reset(), *(envs.step(np.ones((2, 1)))[0] for _ in range(4))]
    assert len({each.tobytes() for each in seen}) == 5
