import itertools

import gymnasium as gym
import numpy as np
import pytest
from rules.heating import broken

from interval_envs import allowed

ID = "IntervalHeating-v0"
PLANTS = [
    {"pumps": (16, 8, 4), "tank": 12, "min_load": 0.4},
    {"pumps": (16, 8, 4), "tank": 0.7, "min_load": 0.4},
    {"pumps": (30, 11, 2), "tank": 1.5, "min_load": 0.8},
    {"pumps": (14, 4.1, 2.2, 1.1), "tank": 0.3, "min_load": 0.9},
    {"pumps": (9, 5, 3), "tank": 2.5, "min_load": 1},
    {"pumps": (25,), "tank": 6, "min_load": 0.2},
]


def very_ends(observation, rng, dtype=np.float32):
    rows = rng.integers(np.maximum(observation["interval_mask"].sum(1), 1))
    return observation["intervals"][np.arange(len(rows)), rows, rng.integers(2, size=len(rows))].astype(dtype)


def miss(plant, pump, level, demand, loads):
    """By how many kWh each load must miss the tank's bounds, over every choice of later pumps to run."""
    later = plant["pumps"][pump + 1 :]
    powers = np.array([np.dot(later, on) for on in itertools.product((0, 1), repeat=len(later))])
    after = (level + plant["pumps"][pump] * loads - demand)[:, None]
    return np.maximum(-after - powers, after + plant["min_load"] * powers - plant["tank"]).min(1)


@pytest.mark.parametrize("plant", PLANTS)
def test_the_allowed_loads_agree_with_enumeration(plant):
    env, rng, pumps = gym.make_vec(ID, 8, **plant), np.random.default_rng(0), len(plant["pumps"])
    observation, _ = env.reset(seed=0)
    loads, most = np.append(0, np.linspace(plant["min_load"], 1, 200)).astype(np.float32), 0
    for step in range(24 * pumps):
        for slot, seen in enumerate(observation["observation"].astype(float)):
            ends = observation["intervals"][slot, observation["interval_mask"][slot] != 0]
            state = plant, step % pumps, seen[2 * pumps + 1], seen[2 * pumps + 2]
            inside = ((ends[:, :1] <= loads) & (loads <= ends[:, 1:])).any(0)
            missed = miss(*state, loads)
            assert (inside == (missed <= 0))[abs(missed) > 1e-4].all()
            assert (miss(*state, ends.ravel()) < 1e-4).all()
            assert ((ends == 0) | (ends >= loads[1])).all()
            assert (ends[1:, 0] > ends[:-1, 1]).all()
            most = max(most, len(ends))
        observation = env.step(very_ends(observation, rng))[0]
    assert most >= (3 if plant["tank"] == 0.3 else 2)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "plant",
    [
        *PLANTS,
        {"pumps": (1601.3, 799.9, 0.37), "tank": 700.1, "demand_scale": (400, 1400), "max_demand": 3000},
    ],
)
def test_the_very_ends_lead_to_no_violation_or_dead_end(plant, dtype):
    env, rng, pumps = gym.make_vec(ID, 1000, **plant), np.random.default_rng(0), len(plant["pumps"])
    observation, _ = env.reset(seed=0)
    for step in range(24 * pumps):
        if step % pumps == 0:
            can_be_met = observation["interval_mask"][:, 0] != 0
        observation, _, _, _, info = env.step(very_ends(observation, rng, dtype))
        assert not info["violation"].any()
        assert not info["trapped"][can_be_met].any()
        assert plant["tank"] < 12 or can_be_met.all()
        assert observation in env.observation_space


def test_steps_follow_the_rule_and_a_wrong_one_is_noticed():
    env, rng, ended = gym.make_vec(ID, 300), np.random.default_rng(0), np.zeros(300, bool)
    before, violations = env.reset(seed=0)[0], 0
    for _ in range(150):
        actions = np.where(rng.random(300) < 0.3, rng.uniform(-0.5, 1.5, 300), very_ends(before, rng))
        idle, (after, rewards, terminated, truncated, info) = ended, env.step(actions)
        ended, violations = terminated | truncated, violations + info["violation"].sum()
        assert not truncated.any()
        assert not broken(before, actions, after, rewards, ended)[~idle].any()
        assert broken(before, actions, after, rewards + 1e-3, ended).all()
        assert broken(
            {**before, "intervals": before["intervals"] + 1e-3}, actions, after, rewards, ended
        ).all()
        before = after
    assert violations > 1000


def test_the_least_load_is_allowed_as_a_user_writes_it():
    env = gym.make(ID)
    env.reset(options={"demand": [10] * 24, "price": [0.3] * 24})
    assert [env.step([load])[4]["violation"] for load in (0.4, 0.39999, 0)] == [False, True, False]


def test_an_hour_that_cannot_be_met_runs_no_pump_and_empties_the_tank():
    env = gym.make(ID, pumps=[20], tank=2, demand_scale=(4, 4), demand_shape=(1, 0), demand_drift=0)
    assert not allowed(env.reset(seed=0)[0])
    observation, reward, terminated, _, info = env.step([1.0])
    assert (observation["observation"][1:4].tolist(), reward, terminated) == ([0, 1, 0], -1, False)
    assert info == {"violation": False, "trapped": True}


def test_days_follow_their_distribution():
    env, rng, days = gym.make_vec(ID, 4000, forecast_hours=24), np.random.default_rng(0), 20_000
    demand, price = np.split(env.reset(seed=0)[0]["observation"][:, 8:], 2, 1)
    clock = rng.integers(24, size=(days, 1)) + np.arange(24)

    def peaks(*hours):
        return sum(
            np.exp(-0.5 * (np.minimum((clock - at) % 24, (at - clock) % 24) / 2.5) ** 2) for at in hours
        )

    def drift(deviation):
        lags = abs(np.arange(24) - np.arange(24)[:, None])
        return rng.multivariate_normal(np.zeros(24), deviation**2 * 0.7**lags, days)

    def moments(demand, price):
        spreads = [each.std() for each in (demand, price, np.diff(demand), np.diff(price), price[:, 0])]
        return [demand.mean(), price.mean(), *spreads, np.corrcoef(demand.ravel(), price.ravel())[0, 1]]

    expected = (
        (rng.uniform(4, 14, (days, 1)) * (0.7 + 0.7 * peaks(7, 19)) * np.exp(drift(0.15))).clip(0, 26),
        (0.2 + 0.2 * peaks(8, 19) + drift(0.06)).clip(0.02, 0.8),
    )
    assert moments(demand, price) == pytest.approx(moments(*expected), rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"pumps": [1] * 7}, "1 to 6 sizes"),
        ({"pumps": 16}, "1 to 6 sizes"),
        ({"pumps": [16, -8]}, r"pumps\[1\]"),
        ({"min_load": 40}, "min_load"),
        ({"hours": 10**9}, "hours .* 1 to 168"),
        ({"price_range": (0.8, 0.02)}, "price_range"),
        ({"tanks": 3}, "did you mean 'tank'"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(ID, **arguments)
