import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from heating_optimum import optimum

from interval_envs import allowed, evaluate, get_track
from interval_envs.policies import reference_policy

ID = "IntervalHeating-v0"


def finish(env, observation, policy):
    total, over = 0.0, False
    while not over:
        observation, reward, over, _, info = env.step(policy(observation))
        assert not any(info.values())
        total += reward
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "day"),
    [
        ({}, None),
        ({"pumps": (13.3, 7.7), "tank": 9.1, "min_load": 0.55}, None),
        ({}, {"demand": [3, 9, 34, 30, 2, 7, 12, 1], "price": [0.5, 0.1, 0.3, 0.3, -0.2, -0.05, 0.4, -0.3]}),
        (
            {"pumps": (20, 3), "tank": 4, "min_load": 0.7},
            {"demand": [4, 2, 15.5, 3, 5.5, 14, 1, 4.5], "price": [0.3] * 8},
        ),
    ],
)
def test_the_planner_earns_what_a_mixed_integer_programme_does(plant, day):
    env = gym.make(ID, hours=8 if day else 12, **plant)
    observation, _ = env.reset(seed=1, options=day)
    best = optimum(**env.unwrapped.day(), **plant)
    assert finish(env, observation, reference_policy("planner", env)) == pytest.approx(best, abs=0.01)


def test_the_planner_plans_again_after_a_detour_or_on_another_day():
    env = gym.make(ID)
    used = reference_policy("planner", env)
    for seed, detour in ((0, 0), (1, 0), (1, 4)):
        returns = []
        for planner in (used, reference_policy("planner", env)):
            observation, _ = env.reset(seed=seed)
            for _ in range(detour):
                observation = env.step([allowed(observation)[-1][1]])[0]
            returns.append(finish(env, observation, planner))
        assert returns[0] == returns[1]


def test_the_planner_drops_its_plan_when_another_day_begins_with_the_same_action():
    env = gym.make(ID)
    used, returns = reference_policy("planner", env), []
    first = used(env.reset(seed=0)[0])
    for planner in (used, reference_policy("planner", env)):
        env.reset(seed=1)
        returns.append(finish(env, env.step(first)[0], planner))
    assert returns[0] == returns[1]


def test_greedy_takes_the_best_reward_now():
    env = gym.make(ID)
    observation, _ = env.reset(options={"demand": [11] * 24, "price": np.linspace(-0.1, 0.5, 24)})
    greedy = reference_policy("greedy", env)
    for step in range(72):
        seen, loads = (
            observation["observation"],
            np.hstack([np.linspace(*ends, 99) for ends in allowed(observation)]),
        )
        starts = (loads > 0) * (1 - seen[3 + step % 3])
        rewards = (16, 8, 4)[step % 3] * (
            0.09 * loads - seen[14] * (0.2 * loads + 0.14 * loads**2) - 0.03 * starts
        )
        observation, reward, *_ = env.step(greedy(observation))
        assert reward == pytest.approx(rewards.max(), abs=1e-4)


def test_scripted_comes_close_to_the_planner_from_observations_alone():
    track = get_track("heating", "validation")
    track = dataclasses.replace(track, seeds=track.seeds[:20])
    elsewhere = reference_policy("scripted", gym.make_vec(ID, 1))
    worst, ours, best = (
        np.array([each.total_reward for each in evaluate(policy, track)])
        for policy in ("random", elsewhere, "planner")
    )
    assert (ours <= best + 0.005).all()
    assert (ours - worst).sum() / (best - worst).sum() > 0.97
