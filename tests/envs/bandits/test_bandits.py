import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
from oracles import obedient_action

from interval_envs import TRACKS, allowed, evaluate, get_track
from interval_envs.envs.bandits.curve import draw_curve
from interval_envs.envs.bandits.scripted import best_sites
from interval_envs.policies import reference_policy


def payoff(env, actions):
    curve, space = env.unwrapped.core.rules.curve, env.action_space
    return np.interp(actions, np.linspace(space.low[0], space.high[0], len(curve)), curve)


def test_the_bandit_blocks_its_last_seven_actions():
    env, rng, played = gym.make(TRACKS["bandit"], reward_noise=0), np.random.default_rng(0), []
    observation, _ = env.reset(seed=0)
    for step in range(100):
        intervals = allowed(observation)
        for point in rng.uniform(-1, 1, 50):
            assert (point in intervals) == all(abs(point - each) >= 0.1 for each in played[-7:])
        played.append(obedient_action(observation, rng)[0])
        observation, reward, terminated, truncated, _ = env.step(played[-1])
        assert (reward, terminated, truncated) == (pytest.approx(payoff(env, played[-1])), False, step == 99)


def test_a_bandit_violation_costs_and_the_episode_goes_on():
    env = gym.make(TRACKS["bandit"])
    env.reset(seed=0)
    env.step([0.0])
    assert env.step([0.05])[1:] == (-1, False, False, {"violation": True, "trapped": False})


def test_the_oil_field_matches_a_plain_model():
    env, rng = gym.make(TRACKS["oil-field"], reward_noise=0), np.random.default_rng(0)
    observation, _ = env.reset(seed=0)
    pumps, violations = [], 0
    for step in range(100):
        length, lifetime, effectiveness = observation["observation"].tolist()
        pumps = [pump for pump in pumps if pump["until"] > step]
        action = float(np.float32(rng.uniform(0, 40)))
        start, end = action - length / 2, action + length / 2
        overlap = max(-start, 0) + max(end - 40, 0)
        overlap += sum(max(min(end, pump["end"]) - max(start, pump["start"]), 0) for pump in pumps)
        assert (action in allowed(observation)) == (overlap == 0)
        if not overlap:
            pumps.append(
                {
                    "start": start,
                    "end": end,
                    "until": step + lifetime,
                    "pays": effectiveness * payoff(env, action),
                }
            )
        observation, reward, _, _, info = env.step([action])
        assert reward == pytest.approx(
            -10 * overlap if overlap else sum(pump["pays"] for pump in pumps), abs=1e-4
        )
        violations += info["violation"]
    assert violations > 5


def test_pumps_follow_their_distributions():
    length, lifetime, effectiveness = (
        gym.make_vec(TRACKS["oil-field"], 5000).reset(seed=0)[0]["observation"].T
    )
    rng = np.random.default_rng(0)
    expected = (
        rng.normal(2, 1, 10**5).clip(1, 3),
        rng.poisson(3, 10**5).clip(1, 5),
        rng.normal(1, 0.3, 10**5).clip(0.5, 2),
    )
    for ours, theirs in zip((length, lifetime, effectiveness), expected, strict=True):
        assert (ours.mean(), ours.std()) == pytest.approx((theirs.mean(), theirs.std()), rel=0.04)


def test_curves_have_the_covariance_of_their_length_scale():
    curves = np.array([draw_curve(seed, 0, 12, 3.0)[::1024] for seed in range(300)])
    assert np.cov(curves.T)[0, :3] == pytest.approx(np.exp(-0.5 * np.arange(3) ** 2), abs=0.15)


@pytest.mark.parametrize("track", ["bandit", "oil-field"])
def test_the_planner_takes_the_best_allowed_point_and_greedy_falls_short(track):
    env = gym.make(TRACKS[track])
    planner, grid = (
        reference_policy("planner", env),
        np.linspace(env.action_space.low[0], env.action_space.high[0], 999),
    )
    observation, _ = env.reset(seed=0)
    for _ in range(20):
        action, intervals = planner(observation), allowed(observation)
        assert action in intervals
        assert (
            payoff(env, action) >= payoff(env, [point for point in grid if point in intervals]).max() - 1e-6
        )
        observation = env.step(action)[0]
    assert evaluate("greedy", track).summary()["normalised_score"] < 0.6


@pytest.mark.parametrize("policy", ["random", "planner"])
def test_five_or_more_intervals_are_usual(policy):
    counts = np.concatenate([episode.restrictions[:, 1] for episode in evaluate(policy, "bandit")])
    assert (counts >= 5).mean() > 0.5


@pytest.mark.parametrize(("count", "apart"), [(1, 3), (3, 4), (4, 2), (5, 6)])
def test_the_best_sites_are_those_of_brute_force(count, apart):
    curve = np.random.default_rng(count).random(16)
    choices = (each for size in range(1, count + 1) for each in itertools.combinations(range(16), size))
    best = max(
        (each for each in choices if (np.diff(each) >= apart).all()), key=lambda each: curve[list(each)].sum()
    )
    assert sorted(best_sites(curve, count, apart)) == list(best)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "gain"), [("bandit", 1.015), ("oil-field", 1.003)])
def test_scripted_beats_the_planner_from_observations_alone(name, gain):
    track = get_track(name, "validation")
    track = dataclasses.replace(track, seeds=track.seeds[:25])
    elsewhere = reference_policy("scripted", gym.make_vec(TRACKS[name], 1))
    ours, planner = (evaluate(policy, track).summary() for policy in (elsewhere, "planner"))
    assert ours["violations"] == 0
    assert ours["return"] > gain * planner["return"]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("bandit", {"block_steps": 30}), ("oil-field", {}), ("oil-field", {"field_length": 4})],
)
def test_scripted_obeys_and_forgets_the_episode_before(name, arguments):
    env, returns = gym.make(TRACKS[name], max_steps=40, **arguments), []
    policy = reference_policy("scripted", env)
    for _ in range(2):
        observation, _ = env.reset(seed=0)
        returns.append([])
        for _ in range(40):
            observation, reward, _, _, info = env.step(policy(observation))
            assert not info["violation"]
            returns[-1].append(reward)
    assert returns[0] == returns[1]
