import copy
from decimal import Decimal

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from oracles import plain

from interval_envs.policies import reference_policy

ID = "IntervalHeating-v0"
DEMAND, PRICE = list(range(2, 26)), [hour / 16 - 0.5 for hour in range(24)]


def changed(values, hour, value):
    return [*values[:hour], value, *values[hour + 1 :]]


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        np.float32,
        lambda values: [Decimal(each) for each in values],
        lambda values: pd.Series(values, index=pd.date_range("2024-01-01", periods=24, freq="h")),
        lambda values: pd.Series(values, index=range(124, 100, -1)).convert_dtypes(),
    ],
)
def test_a_day_is_played_once_in_any_form(form):
    env = gym.make(ID)
    observation, _ = env.reset(options={"demand": form(DEMAND), "price": form(PRICE)})
    assert env.unwrapped.day() == {"demand": DEMAND, "price": PRICE}
    for _ in range(3 * 21):
        observation = env.step(observation["intervals"][0, :1])[0]
    assert observation["observation"][8:].tolist() == [23, 24, 25, 25, 25, 25, *PRICE[21:], *PRICE[-1:] * 3]
    assert plain(env.reset(seed=0)) == plain(gym.make(ID).reset(seed=0))


def test_a_vector_takes_one_day_for_all_or_one_a_slot():
    seen = gym.make_vec(ID, 2).reset(options={"demand": [DEMAND, DEMAND[::-1]], "price": PRICE})[0]
    assert seen["observation"][:, [8, 14]].tolist() == [[2, -0.5], [25, -0.5]]
    with pytest.raises(ValueError, match="day of sub-environment 1: hour 3"):
        gym.make_vec(ID, 2).reset(options={"demand": [DEMAND, changed(DEMAND, 3, 41)], "price": PRICE})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"demand": DEMAND[1:]}, "demand needs 24 values, one an hour; got 23"),
        ({"price": 0.3}, "price needs 24 values.*got 0.3"),
        ({"price": [PRICE, [1]]}, "price needs 24 values"),
        ({"price": pd.DataFrame({"a": PRICE, "b": PRICE})}, r"shape \(24, 2\)"),
        ({"price": np.array(changed(PRICE, 5, np.inf))}, "price at hour 5 .*got inf"),
        ({"price": changed(PRICE, 5, 10**400)}, "price at hour 5"),
        ({"price": changed(PRICE, 5, "0,31")}, "price at hour 5 .*got '0,31'"),
        ({"price": np.ma.masked_equal(PRICE, 0)}, "price at hour 8"),
        ({"demand": pd.Series(changed(DEMAND, 7, None), dtype="Int64")}, "demand at hour 7"),
        ({"demand": pd.Series(pd.date_range("2024-01-01", periods=24, unit="ns"))}, "demand at hour 0"),
        ({"demand": changed(DEMAND, 7, -1)}, "demand at hour 7"),
        ({"demand": changed(DEMAND, 9, 40.01)}, "hour 9 .* demands 40.01 kWh.* at most 40"),
        ({"demand": [30] * 24}, "hour 3 .* at most 28"),
        ({"prices": PRICE}, "did you mean 'price'"),
        ({"price": None}, "'price' is missing"),
    ],
)
def test_a_bad_day_is_refused_and_the_episode_goes_on(options, cause):
    env = gym.make(ID)
    env.reset(seed=0)
    env.step([0.5])
    twin, options = copy.deepcopy(env), {"demand": DEMAND, "price": PRICE, **options}
    with pytest.raises(ValueError, match=cause):
        env.reset(seed=1, options={key: value for key, value in options.items() if value is not None})
    assert plain([env.step([0.5]), env.reset()]) == plain([twin.step([0.5]), twin.reset()])


def test_a_demand_in_a_gap_of_the_outputs_is_refused():
    with pytest.raises(ValueError, match=r"hour 1 .* falls short or overfills"):
        gym.make(ID, pumps=[20], tank=2, hours=2).reset(options={"demand": [9, 4], "price": [0, 0]})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random", "greedy", "scripted", "planner", "least"])
def test_heat_is_held_back_for_peaks_above_the_pumps_power(name):
    """Each run of peaks takes all that the tank can hold."""
    demand = [31, 31, 5, 3, 40, 0, 9.7, *[29.2] * 10, 4, 4, 4, 4, 4, 33.3, 34.7]
    env = gym.make_vec(ID, 20 if name == "random" else 1)
    observation, _ = env.reset(options={"demand": demand, "price": PRICE})
    policy = (lambda seen: seen["intervals"][:, 0, 0]) if name == "least" else reference_policy(name, env)
    made = np.zeros((env.num_envs, 24))
    for step in range(72):
        loads = policy(observation)
        made[:, step // 3] += (16, 8, 4)[step % 3] * loads.ravel()
        observation, _, _, _, info = env.step(loads)
        assert not (info["violation"] | info["trapped"]).any()
    assert abs((made - demand).cumsum(1)).max() < 6 + 1e-3  # from half full


def test_a_refusal_of_the_very_first_reset_leaves_the_environment_usable():
    env, twin = gym.make(ID), gym.make(ID)
    with pytest.raises(ValueError, match="hour 0"):
        env.reset(options={"demand": [99] * 24, "price": PRICE})
    assert plain([env.reset(seed=0), env.step([0.5])]) == plain([twin.reset(seed=0), twin.step([0.5])])


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 2)])
def test_a_data_frame_is_a_day_and_anything_else_is_refused(make):
    day, env = {"demand": DEMAND, "price": PRICE}, make(ID)
    assert plain(env.reset(seed=0, options=pd.DataFrame(day))[0]) == plain(env.reset(seed=0, options=day)[0])
    with pytest.raises(ValueError, match="options must be a dict, or a data frame"):
        env.reset(options=np.array([DEMAND, PRICE]))
