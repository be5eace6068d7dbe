import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from harness import succeeds

import interval_envs
from interval_envs import evaluate
from interval_envs.evaluation.recording import scenes
from interval_envs.policies import reference_policy

HOURS = np.arange(7 * 24)
WEEK = pd.DataFrame(
    {"demand": 8 + 5 * np.sin(HOURS / 3), "price": 0.25 + 0.2 * np.cos(HOURS / 5), "outside": 3.0},
    pd.date_range("2024-02-01", periods=len(HOURS), freq="h"),
)
DAYS = [WEEK.iloc[first : first + 24, :2].to_dict("list") for first in HOURS[::24]]
ENCOUNTERS = [[[60, 0, 180, 450]], {"x": [45, 70], "y": [40, 3], "heading": [270, 170], "speed": [400, 380]}]


def by_hand(env, options):
    policy, (observation, _) = reference_policy("greedy", env), env.reset(options=options)
    total, over = 0.0, False
    while not over:
        observation, reward, terminated, truncated, _ = env.step(policy(observation))
        total, over = total + reward, terminated or truncated
    return total


@pytest.mark.slow
@pytest.mark.parametrize("days", [WEEK, DAYS, {key: [day[key] for day in DAYS] for key in DAYS[0]}])
def test_a_week_gives_the_returns_of_a_loop_written_by_hand(days):
    track, env = interval_envs.day_track(days, tank=20), gym.make("IntervalHeating-v0", tank=20)
    returns = [episode.rewards.sum() for episode in evaluate("greedy", track)]
    assert returns == pytest.approx([by_hand(env, day) for day in DAYS])
    assert track.anchors[0] < np.mean(returns) < track.anchors[1]


def test_encounters_give_the_returns_of_a_loop_written_by_hand():
    env, episodes = (
        gym.make("IntervalAirspace-v0"),
        evaluate("greedy", interval_envs.encounter_track(ENCOUNTERS)),
    )
    expected = [by_hand(env, {"traffic": each}) for each in ENCOUNTERS]
    assert [episode.rewards.sum() for episode in episodes] == pytest.approx(expected)


def test_the_commands_take_a_file_and_the_pictures_show_its_day(tmp_path):
    (tmp_path / "days.json").write_text(json.dumps(DAYS[:2]))
    summary = json.loads(
        succeeds("evaluate", "planner", "--days", tmp_path / "days.json", "--format", "json")
    )
    assert (summary["episodes"], summary["normalised_score"]) == (2, pytest.approx(1))
    shown = []
    next(scenes(interval_envs.day_track(DAYS[:2]), 1, lambda env: shown.append(env.unwrapped.core.day())))
    assert shown == [DAYS[1]]


@pytest.mark.parametrize(
    ("days", "cause"),
    [
        (WEEK[:-1], "whole days of 24 hours"),
        (WEEK[["price"]], "need the column 'demand'"),
        (WEEK.resample("15min").ffill()[:96], "by 15 minutes"),
        (WEEK.resample("15min").ffill()[:96].reset_index(names="time"), "column 'time'.* by 15 minutes"),
        (WEEK.assign(price=np.where(HOURS == 77, np.nan, 0.2)), "day 3: price at hour 5"),
        ([DAYS[0], {**DAYS[1], "demand": [99] * 24}], "day 1: no schedule"),
        ([], "a list of days"),
    ],
)
def test_bad_days_are_refused_with_the_place(days, cause):
    with pytest.raises(ValueError, match=cause):
        interval_envs.day_track(days)
