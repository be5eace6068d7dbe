import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from oracles import plain
from toy_envs import Plant

from interval_envs import Track, allowed, check_interval_env, evaluate, wrappers
from interval_envs.constraints import SumWithin
from interval_envs.envs.infos import InfoReader
from interval_envs.support.scaling import StateScaler

SUM = SumWithin(Plant().action_space, 20, 20.5)
gym.register("SummedPlant-v0", lambda: wrappers.SequentialActions(gym.make("PlainPlant-v0"), SUM))


def upper_end(observation):
    return observation["intervals"][..., 0, 1:]


def test_a_move_step_by_step():
    asked = []

    def function(observation, chosen):
        asked.append((observation[0], chosen.tolist()))
        return [[(-1, 0)], [], [(20, 30), (40, 60)]][len(chosen)]

    env = wrappers.SequentialActions(Plant(), function, penalty=5)
    observation, _ = env.reset(seed=0)
    assert list(allowed(observation)) == [(-1, 0)]
    assert observation["observation"][4:].tolist() == [1, 0, 0, 0, 0, 0]
    observation, reward, _, _, info = env.step([-0.5])
    assert (reward, info["violation"], info["trapped"], list(allowed(observation))) == (0, False, False, [])
    observation, reward, _, _, info = env.step([-3.0])
    assert (reward, info["violation"], info["trapped"], env.unwrapped.received) == (0, False, True, [])
    assert list(allowed(observation)) == [(-0.5, 0), (0.5, 1)]
    assert observation["observation"][4:].tolist() == [0, 0, 1, -0.5, -1, 0]
    observation, reward, _, _, info = env.step([0.3])
    assert (reward, info["violation"], info["executed_action"].tolist()) == (39.5 - 5, True, [-0.5, 0, 40])
    assert observation["observation"][1:].tolist() == [-0.5, 0, 40, 1, 0, 0, 0, 0, 0]
    assert [chosen for _, chosen in asked] == [[], [-0.5], [-0.5, 0], []]
    assert asked[0][0] == asked[2][0] != asked[3][0]


def test_the_api_holds_and_copies_play_alike():
    env = gym.make("SummedPlant-v0")
    check_interval_env(env, steps=40)
    env.reset(seed=0)
    env.step([0.5])
    assert plain(pickle.loads(pickle.dumps(env.env.env.transform)).offer()) == plain(
        env.env.env.transform.offer()
    )


def test_a_function_narrows_the_environments_own_sets():
    env = wrappers.SequentialActions(gym.make("Plant-v0"), lambda observation, chosen: [(0.05, 15)])
    observation, over = env.reset(seed=0)[0], False
    while not over:
        observation, _, over, _, info = env.step(observation["intervals"][0, :1])
        assert not info["violation"]
    assert all(action[0] >= 0.05 and action[1] >= 0.05 for action in env.unwrapped.received)


def test_scaling_hints_cover_the_new_values():
    inner = gym.make("IntervalObstacle-v0")
    env = wrappers.SequentialActions(inner)
    before, after = (
        StateScaler.of(each.observation_space["observation"], each.metadata) for each in (inner, env)
    )
    assert (after.spreads[:-2], after.angles) == (before.spreads, before.angles) and after.angles


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_live_steps_of_a_vector_are_those_of_single_environments(mode):
    envs = wrappers.vector.SequentialActions(SyncVectorEnv([Plant] * 2, autoreset_mode=mode), SUM)
    envs = wrappers.vector.RecordEpisodeStatistics(wrappers.vector.ProjectAction(envs))
    singles = [wrappers.ProjectAction(wrappers.SequentialActions(Plant(), SUM)) for _ in range(2)]
    reader, observation = InfoReader(envs), envs.reset(seed=0)[0]
    expected = [env.reset(seed=slot)[0] for slot, env in enumerate(singles)]
    for actions in np.random.default_rng(0).uniform(-1, 1, (45, 2, 1)):
        after, rewards, *ending = envs.step(actions)
        outcome = reader.read(*ending)
        for slot in np.flatnonzero(outcome.live):
            assert plain({key: values[slot] for key, values in observation.items()}) == plain(expected[slot])
            expected[slot], reward, over, _, _ = singles[slot].step(actions[slot])
            assert (reward, over) == (rewards[slot], outcome.ended[slot])
            expected[slot] = singles[slot].reset()[0] if over else expected[slot]
        assert not rewards[~outcome.live].any()
        observation = after
    assert len(envs.length_queue) > 4 and set(envs.length_queue) <= {6, 9, 12}


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("env_id", ["SummedPlant-v0", "PlainPlant-v0"])
def test_like_plays_a_registered_or_a_plain_environment(env_id, vector):
    if vector:
        like = wrappers.vector.SequentialActions(gym.make_vec("PlainPlant-v0", 2), SUM)
    else:
        like = gym.make("SummedPlant-v0")
    like = (wrappers.vector if vector else wrappers).ScaleAction(like)
    episodes = evaluate(lambda _: np.ones(3), Track("", env_id, range(3)), like=like)
    for episode in episodes:
        assert episode.rewards.reshape(-1, 3) == pytest.approx(np.tile([0, 0, 20.5], (episode.steps // 3, 1)))


@pytest.mark.parametrize("function", [None, SumWithin(Plant().action_space, 0, 15)])
def test_like_plays_an_environment_with_several_sets(function):
    env = wrappers.SequentialActions(gym.make("Plant-v0"), function)
    episode = evaluate(upper_end, Track("", "Plant-v0", [4]), like=env)[0]
    observation, over = env.reset(seed=4)[0], False
    while not over:
        observation, _, over, _, _ = env.step(upper_end(observation))
    assert plain(episode.actions) == plain(np.array(env.unwrapped.received)) and not episode.violations.any()
    if function is None:
        in_turn = wrappers.InTurn(upper_end, Plant().action_space)
        assert plain(evaluate(in_turn, Track("", "Plant-v0", [4]))[0].actions) == plain(episode.actions)


def test_the_track_sees_a_forbidden_choice():
    policy = wrappers.InTurn(lambda observation: np.ones(len(observation["intervals"])), Plant().action_space)
    assert evaluate(policy, Track("", "Plant-v0", [4]))[0].violations.all()
    with pytest.raises(ValueError, match="3 components, but is given 1"):
        evaluate(policy, "empty")


def test_a_step_that_needs_a_reset_is_refused_before_anything_is_chosen():
    envs = wrappers.vector.SequentialActions(SyncVectorEnv([Plant] * 2, autoreset_mode="Disabled"), SUM)
    envs.reset(seed=0)
    while not (ended := envs.step(np.zeros(2))[2]).any():
        pass
    with pytest.raises(gym.error.ResetNeeded, match="autoreset is disabled"):
        envs.step(np.zeros(2))
    envs.reset(options={"reset_mask": ended})
    assert envs.step(np.zeros(2))[0]["observation"][:, 4:7].tolist() == [[0, 1, 0]] * 2


def reset_one_slot_within_a_move():
    envs = wrappers.vector.SequentialActions(gym.make_vec("Plant-v0", 2))
    envs.reset()
    envs.step(np.zeros(2))
    envs.reset(options={"reset_mask": np.array([True, False])})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wrappers.SequentialActions(Plant()), "needs a function"),
        (lambda: wrappers.SequentialActions(Plant(), lambda observation: []), r"of \(observation, chosen\)"),
        (lambda: wrappers.SequentialActions(Plant(), [(0, 1)]), r"of \(observation, chosen\)"),
        (lambda: wrappers.SequentialActions(Plant([0], [1]), SUM), r"made for actions of shape \(3,\)"),
        (lambda: wrappers.SequentialActions(Plant([0], [np.inf]), SUM), "component 0 is unbounded"),
        (lambda: wrappers.SequentialActions(gym.make("CartPole-v1"), SUM), "bounded Box"),
        (
            lambda: wrappers.SequentialActions(Plant(), lambda *_: [(0, 0), (1, 1)], 1).reset(),
            "max_intervals=1",
        ),
        (reset_one_slot_within_a_move, "before a move's first component"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
