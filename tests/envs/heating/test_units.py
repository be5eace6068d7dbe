import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

ID = "IntervalHeating-v0"
QUARTERS = pd.date_range("2024-02-01", periods=96, freq="15min")
HOURS = pd.date_range("2024-02-01", periods=97, freq="h")


@pytest.mark.parametrize(
    ("index", "minutes"),
    [
        (QUARTERS, 15),
        (QUARTERS.to_period("15min"), 15),
        (QUARTERS - QUARTERS[0], 15),
        (QUARTERS.strftime("%d.%m.%Y %H:%M"), 15),
        (QUARTERS.time, 15),
        (pd.date_range("2024-01-01", periods=96), 1440),
        (HOURS.delete(50), 120),
        (HOURS[:0:-1], -60),
    ],
)
@pytest.mark.parametrize("key", ["demand", "price"])
def test_values_that_are_not_an_hour_apart_are_refused(index, minutes, key):
    day = {"demand": [2.0] * 96, "price": [0.2] * 96}
    with pytest.raises(ValueError, match=f"{key} must have one value an hour.* by {minutes} minutes"):
        gym.make(ID, hours=96).reset(options=day | {key: pd.Series(day[key], index)})


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-30", periods=96, freq="h", tz="Europe/Berlin"),
        HOURS[:96].strftime("%d.%m.%Y %H:%M"),
        HOURS[:96].time,
        [f"note: {row}" for row in "abc" * 32],
    ],
)
def test_hours_pass_in_silence_and_so_does_a_price_spike(index):
    with warnings.catch_warnings(action="error"):
        day = {"demand": pd.Series(2.0, index), "price": pd.Series([0.2] * 90 + [9.0] * 6, index)}
        gym.make(ID, hours=96).reset(options=day)


@pytest.mark.parametrize(
    ("arguments", "demand", "price", "cause"),
    [
        ({}, 8, 85, "€/MWh"),
        ({}, 8, -40, "€/MWh"),
        ({"heat_value": 0}, 8, 30, "cents"),
        ({"heat_value": 90}, 8, 0.2, "stays under"),
        ({}, 0.008, 0.2, "Multiply MWh"),
        ({"price_shape": (80, 40), "price_range": (20, 300)}, 8, 0.2, "the drawn price"),
    ],
)
def test_other_units_are_named(arguments, demand, price, cause):
    with pytest.warns(UserWarning, match=cause):
        options = {"demand": np.full((2, 24), demand), "price": [price] * 24}
        gym.make_vec(ID, 2, **arguments).reset(options=options)


def test_another_currency_passes_where_the_heat_is_valued_in_it():
    with warnings.catch_warnings(action="error"):
        env = gym.make(ID, heat_value=14, price_shape=(30, 30), price_range=(3, 120))
        env.reset(options={"demand": [8] * 24, "price": [31] * 24})


def test_watt_hours_and_radians_are_named():
    with pytest.raises(ValueError, match="not Wh"):
        gym.make(ID).reset(options={"demand": [8_000] * 24, "price": [0.2] * 24})
    with pytest.warns(UserWarning, match="radians"):
        gym.make("IntervalAirspace-v0").reset(options={"traffic": [[60, 0, np.pi, 450], [45, 40, 4.71, 400]]})
