import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from oracles import plain

from interval_envs import TRACKS, Track, allowed, check_interval_env, evaluate, wrappers
from interval_envs.policies import greedy

NAMES = sorted(
    set(wrappers.__all__)
    - {"RestrictActions", "Restriction", "WrappedPolicy", "InTurn", "vector", "multiagent"}
)


def bands(observation, step):
    centre = np.sin(step / 5)
    return [(-2, centre - 0.3), (centre + 0.3, 2)]


def build(names, env, module=wrappers):
    for name in names:
        env = getattr(module, name)(env, *([bands] if name == "RestrictActions" else []))
    return env


def refused(inner, outer):
    needs_intervals = outer in (
        "ProjectAction",
        "ReplaceAction",
        "ScaleAction",
        "WidenPoints",
        "SequentialActions",
    )
    return (
        inner == "FlattenIntervals"
        or (inner == "ScaleAction" and needs_intervals)
        or (inner == "DiscretizeAction" and outer not in ("FlattenIntervals", "RecordIntervalStatistics"))
    )


@pytest.mark.slow
@pytest.mark.parametrize(("inner", "outer"), list(itertools.product(NAMES, NAMES)))
def test_every_pair_works_or_says_why_not(inner, outer):
    if refused(inner, outer):
        with pytest.raises(ValueError, match=f"{outer} cannot wrap {inner}"):
            build([inner, outer], gym.make(TRACKS["complex"]))
        return
    env = build([inner, outer], gym.make(TRACKS["complex"]))
    env.action_space.seed(0)
    assert env.reset(seed=0)[0] in env.observation_space
    for _ in range(15):
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        assert observation in env.observation_space
        if terminated or truncated:
            env.reset()
    assert plain(gym.make(env.spec).reset(seed=1)) == plain(copy.deepcopy(env).reset(seed=1))


@pytest.mark.parametrize("name", ["ProjectAction", "ReplaceAction", "ScaleAction"])
@pytest.mark.parametrize("track", ["complex", "bandit", "oil-field"])
def test_executed_actions_follow_the_set(name, track):
    env, replaced = build([name], gym.make(TRACKS[track])), 0
    low, high = env.action_space.low[0], env.action_space.high[0]
    env.action_space.seed(0)
    observation, _ = env.reset(seed=0)
    for _ in range(150):
        action, intervals = env.action_space.sample(), allowed(observation)
        observation, _, terminated, truncated, info = env.step(action)
        executed = info["executed_action"].item()
        assert not info["violation"]
        if intervals and name == "ScaleAction":
            assert executed == pytest.approx(intervals.scale((action - low) / (high - low)), abs=1e-3)
        elif intervals and (name == "ProjectAction" or action in intervals):
            assert executed == intervals.project(action)
        replaced += executed != action.item()
        if terminated or truncated:
            observation, _ = env.reset()
    assert replaced > 10


@pytest.mark.parametrize("track", ["complex", "bandit", "oil-field"])
@pytest.mark.slow
def test_normalized_ends_are_still_accepted(track):
    check_interval_env(wrappers.NormalizeAction(gym.make(TRACKS[track])), steps=300)


def test_the_executed_action_is_in_the_environments_units():
    env = build(["ProjectAction", "NormalizeAction", "FlattenIntervals"], gym.make(TRACKS["empty"]))
    observation, _ = env.reset(seed=0)
    assert abs(observation).max() <= 1
    assert env.step([1.0])[4]["executed_action"] == pytest.approx([29.7], abs=0.01)


def test_discrete_actions_span_the_range_and_are_masked():
    env = wrappers.DiscretizeAction(gym.make(TRACKS["empty"]), 9)
    observation, _ = env.reset(seed=0)
    assert observation["action_mask"].tolist() == env.action_masks().tolist() == [1] * 6 + [0] * 3
    assert env.step(2)[4]["executed_action"] == [-55.0]
    for bad in (9, -1, 0.5):
        with pytest.raises(ValueError, match="from 0 to 8"):
            env.step(bad)


def test_statistics_match_a_count_by_hand():
    env = wrappers.RestrictActions(
        gym.make("Pendulum-v1", max_episode_steps=2), lambda _, step: [(-2, -1), (0, 2)][step:]
    )
    env = wrappers.RecordIntervalStatistics(env)
    env.reset(seed=0)
    assert "interval_statistics" not in env.step([0.0])[4]
    assert list(env.step([0.0])[4]["interval_statistics"].values()) == [0.625, 1.5, 1.75, 1.5, 2.0, 0.125]


def test_restricting_pendulum():
    env, bare = (
        wrappers.RestrictActions(gym.make("Pendulum-v1"), bands, 2, penalty=5),
        gym.make("Pendulum-v1"),
    )
    check_interval_env(env)
    env.reset(seed=0)
    bare.reset(seed=0)
    _, reward, _, _, info = env.step([0.1])
    assert (info["violation"], reward) == (True, bare.step(np.float32([0.3]))[1] - 5)
    with pytest.raises(ValueError, match="2 intervals, more than max_intervals=1"):
        wrappers.RestrictActions(bare, bands, max_intervals=1).reset()
    with pytest.raises(ValueError, match="bounded Box"):
        wrappers.RestrictActions(gym.wrappers.ClipAction(bare), bands)
    with pytest.raises(ValueError, match="needs the interval API"):
        wrappers.ProjectAction(bare)


def test_vector_wrappers_skip_idle_agents():
    env = build(
        ["ProjectAction", "RecordIntervalStatistics"], gym.make_vec(TRACKS["navigation"], 1), wrappers.vector
    )
    expected, reported = evaluate(greedy, Track("", TRACKS["navigation"], [3])), {}
    observation, _ = env.reset(seed=3)
    while len(reported) < 8:
        observation, _, _, _, info = env.step(greedy(observation))
        for slot in np.flatnonzero(info.get("_interval_statistics", [])):
            reported[slot] = info["interval_statistics"]["allowed_fraction"][slot]
    assert [reported[slot] for slot in range(8)] == pytest.approx(
        [each.restrictions[:, 0].mean() for each in expected]
    )


def test_evaluate_redoes_the_wrappers():
    env = build(["ProjectAction", "NormalizeAction", "FlattenIntervals"], gym.make(TRACKS["empty"]))
    episodes = evaluate(lambda flat: flat[:, 2] * 180 / 110, "complex", like=env)
    assert [each.steps for each in episodes] == [each.steps for each in evaluate("greedy", "complex")]
    with pytest.raises(ValueError, match="cannot redo NormalizeObservation"):
        evaluate(lambda flat: flat[:, 2], "complex", like=gym.wrappers.NormalizeObservation(env))
