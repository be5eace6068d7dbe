"""Users' own encounters, and the arguments."""

import io

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from oracles import plain

from interval_envs.policies import reference_policy

ID = "IntervalAirspace-v0"
TWO = [{"x": 60, "y": 40, "heading": 270, "speed": 300}, {"x": 70, "y": -1, "heading": 180, "speed": 420}]
FRAME = pd.DataFrame(TWO, index=["DLH4", "BAW7"])


def changed(**values):
    return [TWO[0], {**TWO[1], **values}]


@pytest.mark.parametrize(
    "traffic",
    [
        FRAME,
        FRAME[["speed", "y", "x", "heading"]].convert_dtypes(),
        pd.read_csv(io.StringIO(FRAME.to_csv(index=False))),
        FRAME.to_dict("list"),
        dict(FRAME.items()),
        FRAME.to_numpy(np.float32),
        FRAME.to_numpy().tolist(),
        FRAME.to_records(index=False),
        [row[::-1] for _, row in FRAME.iterrows()],
        list(FRAME[["y", "x", "heading", "speed"]].itertuples(index=False)),
        pd.Series(TWO, index=["DLH4", "BAW7"]),
    ],
)
def test_rows_and_columns_read_alike(traffic):
    env = gym.make(ID)
    assert plain(env.reset(options={"traffic": traffic})) == plain(env.reset(options={"traffic": TWO}))
    assert env.unwrapped.traffic() == [pytest.approx(each) for each in TWO]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"trafic": TWO}, "did you mean 'traffic'"),
        ({"traffic": changed(headng=3)}, r"traffic\[1\].*did you mean 'heading'"),
        ({"traffic": FRAME.assign(altitude=350)}, "'altitude'; expected one of: x, y, heading, speed"),
        ({"traffic": FRAME.drop(columns="speed")}, "lacks 'speed'"),
        ({"traffic": pd.concat([FRAME, FRAME["x"]], axis=1)}, "repeats 'x'"),
        ({"traffic": {**FRAME.to_dict("list"), "y": [1]}}, "2 values of 'x', but 1 of 'y'"),
        ({"traffic": TWO[0]}, "single aircraft in a list"),
        ({"traffic": np.ones((4, 2))}, r"traffic\[0\] must be an aircraft's x, y, heading and speed"),
        ({"traffic": "traffic.csv"}, "must be a list of aircraft"),
        ({"traffic": None}, "must be a list of aircraft"),
        ({"traffic": changed(x=np.nan)}, r"x of traffic\[1\] must be a finite number"),
        ({"traffic": pd.DataFrame(changed(y=None)).convert_dtypes()}, r"y of traffic\[1\] must be a number"),
        ({"traffic": changed(heading="270")}, "must be a number"),
        ({"traffic": changed(speed=-1)}, "speed of traffic.* from 0 to 5000"),
        ({"traffic": changed(x=3, y=4)}, r"traffic\[1\] starts 5 miles from"),
        ({"traffic": changed(x=6, y=0)}, r"cannot be flown.*traffic\[1\]"),
        ({"traffic": np.broadcast_to(60.0, (10**8, 4))}, "past the limit of 1,000"),
        ({"encounters": [TWO, TWO]}, "each of 1 environments"),
        ({"encounters": FRAME[:1]}, "each of 1 environments"),
        ({"encounters": [TWO], "traffic": TWO}, "not both"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(options, cause):
    env, twin = gym.make(ID), gym.make(ID)
    for each in (env, twin):
        each.reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        env.reset(seed=1, options=options)
    assert plain(env.step(40.0)) == plain(twin.step(40.0))
    assert plain(env.reset()) == plain(twin.reset())


def test_each_slot_gets_its_encounter_for_one_episode():
    envs, env = gym.make_vec(ID, 3, num_traffic=1), gym.make(ID)
    crowd = [{"x": 30 + at, "y": 60, "heading": 0, "speed": 400} for at in range(1000)]
    batch, _ = envs.reset(seed=0, options={"encounters": [TWO, [], crowd]})
    for slot, traffic in enumerate([TWO, [], crowd]):
        alone, _ = env.reset(options={"traffic": traffic})
        assert plain(alone) == plain({key: each[slot] for key, each in batch.items()})
    envs.reset(options={"traffic": TWO, "reset_mask": np.array([False, True, False])})
    assert [len(envs.unwrapped.core.traffic(slot)) for slot in range(3)] == [2, 2, 1000]
    for _ in range(2):
        envs.step(np.full(3, 90.0))
    assert [len(envs.unwrapped.core.traffic(slot)) for slot in range(3)] == [1, 1, 1]


@pytest.mark.parametrize("name", ["scripted", "planner"])
def test_one_policy_flies_one_encounter_after_another(name):
    env = gym.make(ID, render_mode="rgb_array")
    policy = reference_policy(name, env)
    for traffic in (TWO, [], [{"x": 0, "y": -30, "heading": 20, "speed": 470}, [50, 0, 0, 0]]):
        (observation, _), steps, over = env.reset(options={"traffic": traffic}), 0, False
        assert env.render().shape[1:] == (480, 3)
        while not over:
            # Something else takes over once, and the policy must go on from there.
            action = observation["intervals"][0, 0] if steps == 3 else policy(observation)
            observation, _, terminated, truncated, info = env.step(action)
            steps, over = steps + 1, terminated or truncated
        assert info["is_success"]
        assert steps <= 35


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"num_trafic": 3}, "did you mean 'num_traffic'"),
        ({"num_traffic": 1001}, "num_traffic"),
        ({"look_ahead": 20}, "look_ahead .* from 30"),
        ({"separation": 25}, "start_clearance must be above the separation"),
        ({"start_clearance": 500}, "middle of crossing_range"),
        ({"traffic_speeds": (500, 400)}, "traffic_speeds"),
        ({"num_envs": 60_000, "num_traffic": 100}, "100 aircraft each is past the limit"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make_vec(ID, **arguments)
