"""The `restriction` object, masks, and the action that the environment really receives."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.vector import SyncVectorEnv
from restricted_problems import Recorder
from toy_games import Together

from interval_envs import allowed, wrappers
from interval_envs.constraints import LinearWithin, SumWithin

PAIR = spaces.Box(0, 100, (2,))
TAXI = next(name for name in gym.registry if name.startswith("Taxi"))


def loads(observation, step):
    return [[(0, 0), (5 + step, 50)], [(0, observation[0])]]


def matrix(observation, info):
    return [[1, info["limit"]]]


def values(observation):
    return [int(low) for low, _ in allowed(observation)]


def test_the_restriction_gives_the_wrappers_observation_without_an_environment():
    def limits():
        return {"allowed": loads, "constraints": [LinearWithin(PAIR, matrix, 0, 60)]}

    env = wrappers.RestrictActions(Recorder(PAIR), **limits())
    taken = gym.wrappers.TimeLimit(env, 9).get_wrapper_attr("restriction")
    built = wrappers.Restriction(Recorder.observation_space, PAIR, **limits())
    env.reset(seed=0)
    shown, *_, info = env.step([0, 0])
    for restriction in (taken, built, pickle.loads(pickle.dumps(taken))):
        request = restriction([info["limit"]], step=1, info=info)
        np.testing.assert_equal(request, shown)
        assert request in restriction.observation_space
    with pytest.raises(ValueError, match=r"allowed asks for 'step'"):
        built([1.0], info=info)
    with pytest.raises(ValueError, match=r"stepp"):
        built([1.0], info=info, stepp=1)
    with pytest.raises(ValueError, match=r"observation has 2 numbers.*has 1"):
        built([1.0, 2.0], info=info, step=1)


def test_vector_and_multiagent_wrappers_have_a_restriction():
    envs = wrappers.vector.RestrictActions(SyncVectorEnv([lambda: Recorder(PAIR)]), loads)
    assert list(allowed(envs.restriction([7.0], step=2))[0]) == [(0, 0), (7, 50)]
    game = wrappers.multiagent.RestrictActions(Together(), lambda _, agent: [(0, len(agent))])
    assert list(allowed(game.restriction([0, 0], agent="long"))) == [(0, 4)]


@pytest.mark.parametrize("form", [np.array, list, np.int8, np.float32, lambda mask: [*map(int, mask)]])
def test_a_mask_stands_for_a_discrete_components_pairs(form):
    space = spaces.Dict(a=spaces.Discrete(4, start=-1), b=spaces.Box(0, 1, (1,)))
    restriction = wrappers.Restriction(PAIR, space, lambda _: [form([True, False, False, True]), [(0, 0.5)]])
    assert list(map(list, allowed(restriction([0, 0])))) == [[(-1, -1), (2, 2)], [(0, 0.5)]]
    np.testing.assert_equal(restriction.unflatten([2, 0.25]), {"a": 2, "b": [0.25]})


@pytest.mark.parametrize(
    ("space", "answer", "message"),
    [
        (spaces.Discrete(4), np.ones(3, bool), "each of the 4 values from 0 to 3, but has 3 entries"),
        (spaces.Discrete(4), np.ones((1, 4), bool), r"has the shape \(1, 4\)"),
        (spaces.MultiDiscrete([2, 3]), np.ones((2, 2), bool), "component 1, a mask.* 3 values.* 2 entries"),
        (spaces.Box(0, 1, (1,)), [True, False], "only for a discrete component"),
        (spaces.Discrete(2), (0, 1), r"must be a \(low, high\) pair"),
        (spaces.Discrete(4), [0, 2, 3], r"must be a \(low, high\) pair"),
    ],
)
def test_a_mask_that_does_not_fit_is_named(space, answer, message):
    with pytest.raises(ValueError, match=message):
        wrappers.Restriction(PAIR, space, lambda _: answer)([0, 0])


def test_taxis_own_mask_is_followed_and_measured():
    env = wrappers.RecordIntervalStatistics(wrappers.RestrictActions(gym.make(TAXI, max_episode_steps=20)))
    observation, info = env.reset(seed=0)
    shares = []
    for request in np.random.default_rng(0).integers(6, size=20):
        legal = np.flatnonzero(info["action_mask"]).tolist()
        assert values(observation) == legal
        shares.append(len(legal) / 6)
        observation, *_, info = env.step([request])
        assert info["executed_action"][0] in legal and info["violation"] == (request not in legal)
    assert info["interval_statistics"]["allowed_fraction"] == pytest.approx(np.mean(shares))
    with pytest.raises(ValueError, match="info="):
        env.get_wrapper_attr("restriction")(0)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_sub_environment_has_its_own_mask(mode):
    taxis = [lambda: gym.make(TAXI, max_episode_steps=2)] * 3
    envs = wrappers.vector.RestrictActions(SyncVectorEnv(taxis, autoreset_mode=mode))
    envs.reset(seed=0)
    for _ in range(5):
        observations, *_, info = envs.step(np.zeros((3, 1)))
        assert observations["interval_mask"].sum(1).tolist() == info["action_mask"].sum(1).tolist()


def test_a_mask_in_the_observation_is_used_unless_allowed_is_given():
    seen = spaces.Dict(action_mask=spaces.MultiBinary(3), state=PAIR)
    observation = {"action_mask": [1, 0, 1], "state": [0, 0]}
    assert values(wrappers.Restriction(seen, spaces.Discrete(3))(observation)) == [0, 2]
    assert values(wrappers.Restriction(seen, spaces.Discrete(3), lambda _: [(0, 1)])(observation)) == [0, 1]
    with pytest.raises(ValueError, match=r"action_mask.* 4 values.* 3 entries"):
        wrappers.Restriction(seen, spaces.Discrete(4))(observation)


def received(space, function, request, *constraints):
    env = wrappers.RestrictActions(Recorder(space), function, constraints=constraints)
    env.reset()
    env.step(request)
    return env.unwrapped.received[0]


def test_a_float64_action_stays_out_of_a_gap_that_float32_cannot_show():
    space = spaces.Box(0, 2e9, (1,), np.float64)
    assert received(space, lambda _: [(0, 1e9 - 1), (1e9 + 2, 2e9)], [1e9]) == 1e9 - 1
    assert received(space, lambda _: [(0.1, 0.1), (5, 6)], [0], SumWithin(space, 0, 1)) == 0.1


def test_a_float16_action_keeps_its_ends_and_its_sum():
    space = spaces.Box(0, 10, (3,), np.float16)
    for request in np.random.default_rng(0).uniform(0, 10, (20, 3)):
        action = received(space, lambda _: [[(0.1, 7.3)]] * 3, request, SumWithin(space, 0, 9.1)).astype(
            float
        )
        assert action.min() >= 0.1 and action.max() <= 7.3 and action.sum() <= 9.1 * (1 + 2**-21)


def test_an_action_that_cannot_be_rounded_within_its_limits_is_not_executed():
    space = spaces.Box(0, 10, (2,), np.float16)
    with pytest.raises(RuntimeError, match="more precision"):
        received(space, None, [5, 5], SumWithin(space, 9.1, 9.1))
