"""Nested sums, against brute force."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from restricted_problems import Problem, Recorder, nested_groups

from interval_envs import IntervalSet, wrappers
from interval_envs.constraints import SumWithin

HALVES = np.arange(-8, 9) / 2


@pytest.mark.slow
def test_a_value_is_offered_if_and_only_if_brute_force_completes_it():
    """With whole ends and bounds, and weights of ±1, what can be completed can be so on a grid."""
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        size, sets = int(rng.integers(3, 6)), []
        for _ in range(size):
            a, b, c, d = np.sort(rng.choice(np.arange(-3, 4), 4, replace=False)).tolist()
            sets.append(
                [[(a, a), (c, d)], [(a, b), (d, d)], [(k, k) for k in range(a, d + 1)]][rng.integers(3)]
            )
        actions = np.array(
            list(itertools.product(*[[v for v in HALVES if v in IntervalSet(each)] for each in sets]))
        )
        signs, centre, rows = rng.choice([-1, 1], size), actions[rng.integers(len(actions))], []
        for group in nested_groups(rng, np.arange(size)) or [np.arange(size)]:
            weights = signs * np.isin(range(size), group) * rng.choice([1, -1, 1000])
            unit = abs(weights).max()
            low = (np.round(weights @ centre / unit) + rng.integers(-2, 2)) * unit
            rows.append(("linear", weights, low, low + unit * rng.choice([0, 1, 3, np.inf])))
            actions = (
                actions[(low <= actions @ weights) & (actions @ weights <= rows[-1][3])]
                if len(actions)
                else actions
            )
        feasible, chosen = Problem(sets, rows).feasible_set(), []
        assert feasible.is_empty()[0] == (len(actions) == 0)
        for turn in range(size if len(actions) else 0):
            intervals, mask = feasible.next_intervals([chosen])
            offer = IntervalSet(intervals[mask].tolist())
            assert [v for v in HALVES if v in offer] == sorted(set(actions[:, turn]))
            verdicts.append(offer != IntervalSet(sets[turn]))
            chosen.append(rng.choice(actions[:, turn]))
            actions = actions[actions[:, turn] == chosen[-1]]
    assert len(verdicts) > 120 and np.mean(verdicts) > 0.4


def test_a_balance_with_a_feeder_over_units_that_are_off_or_on():
    space = gym.spaces.Box(0, 50, (4,))
    limits = [
        SumWithin(space, lambda seen: seen[0] + 50, lambda seen: seen[0] + 50),
        SumWithin(space, 0, 55, weights=[1, 1, 0, 0]),
    ]
    env = wrappers.RestrictActions(Recorder(space), lambda _: [[(0, 0), (20, 50)]] * 4, constraints=limits)
    env.reset(seed=0)
    for request in np.random.default_rng(0).uniform(0, 50, (100, 4)):
        demand = env.unwrapped.limit + 50
        assert not env.step(request)[4]["trapped"]
        executed = env.unwrapped.received[-1].astype(float)
        assert executed.sum() == pytest.approx(demand, rel=5e-7) and executed[:2].sum() <= 55 * (1 + 5e-7)
        assert ((executed == 0) | (executed >= 20)).all()


def test_a_fleet_with_a_least_and_a_greatest_number_for_each_district():
    space = gym.spaces.MultiDiscrete([36] * 5)
    districts = [
        SumWithin(space, 40, 50, weights=[1, 0, 1, 0, 0]),
        SumWithin(space, 10, 20, weights=[0, 1, 0, 1, 0]),
    ]
    env = wrappers.RestrictActions(Recorder(space), constraints=[SumWithin(space, 90, 90), *districts])
    env.reset(seed=0)
    for request in ([0] * 5, [35] * 5):
        env.step(request)
    assert np.array(env.unwrapped.received).tolist() == [[5, 0, 35, 15, 35], [35, 20, 15, 0, 20]]


def test_nested_sums_combine_with_a_limit_on_other_components():
    rows = [
        ("linear", [1, 1, 1, 0, 0], 70, 70),
        ("linear", [1, 1, 0, 0, 0], 0, 30),
        ("square", [0, 0, 0, 1, 1], 0, 900),
    ]
    feasible = Problem(
        [[(0, 0), (20, 50)]] * 5, [(term, np.array(w), *band) for term, w, *band in rows]
    ).feasible_set()
    assert feasible.nearest([[50] * 5]).tolist() == [[30, 0, 40, 30, 0]]


def test_totals_that_cannot_be_completed_do_not_count_toward_the_limit_on_pieces():
    space = gym.spaces.MultiDiscrete([36] * 50)
    districts = [SumWithin(space, 20, 340, weights=np.arange(50) % 5 == each) for each in range(5)]
    env = wrappers.RestrictActions(Recorder(space), constraints=[SumWithin(space, 600, 600), *districts])
    env.reset(seed=0)
    env.step([0] * 50)
    totals = env.unwrapped.received[0].reshape(10, 5).sum(0)
    assert totals.sum() == 600 and totals.min() >= 20
