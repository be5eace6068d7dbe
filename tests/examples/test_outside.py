import importlib.util
import json
import math
import random
from functools import partial

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from interval_envs.benchmark.sweep.suites import plan
from oracles import ROOT

from interval_envs import allowed, check_interval_env, evaluate

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT)
    from examples.outside import battery, budget, lander, peer, pendulum, prices

PRICES = 80 + 50 * np.sin(np.arange(200) / 24 * 2 * math.pi)


def needs(module):
    return pytest.mark.skipif(importlib.util.find_spec(module) is None, reason=f"{module} is not installed")


@pytest.mark.parametrize(
    "make_env",
    [
        partial(battery.make_env, PRICES),
        pendulum.make_env,
        budget.make_env,
        pytest.param(lander.make_env, marks=needs("Box2D")),
    ],
)
def test_each_task_keeps_the_api(make_env):
    check_interval_env(make_env(), steps=60)


def test_the_battery_fills_and_empties_with_its_losses():
    env = battery.make_env(np.full(60, 100.0))
    observation, _ = env.reset(seed=0)
    assert list(allowed(observation)) == [(0, 0), (1, 5)]
    euros = []
    for end in [max] * 6 + [min] * 5:
        observation, reward, *_ = env.step([end(np.ravel(list(allowed(observation))))])
        euros.append(reward)
    # 20 / 0.95 MWh are bought, and 20 * 0.95 are sold.
    assert euros == pytest.approx([-500] * 4 + [-100 / 0.95, 0] + [500] * 3 + [400, 0], abs=1e-3)
    assert [env.step([0])[3] for _ in range(37)] == [False] * 36 + [True]


def test_too_few_prices_are_refused():
    with pytest.raises(ValueError, match="needs 60 hourly prices, got 59"):
        battery.make_env(PRICES[:59])


def test_the_budget_pays_0_for_equal_shares_and_1_for_the_best():
    env = budget.make_env()
    values = env.reset(seed=0)[0]["observation"]
    assert env.step(values**2 / (values @ values))[1] == pytest.approx(1, abs=1e-5)
    env.reset()
    assert env.step(np.full(10, 0.1))[1] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("price\n31.5\n-2\n1234.25\n", "utf-8"),
        ("Zeit;Price (€/MWh)\r\n22:00;31,5\r\n23:00;-2\r\n00:00;1234,25\r\n", "cp1252"),
        ("Prices of 2024\t\n\nhour\tPRICE\n1\t31.5\n2\t\N{MINUS SIGN}2\n\t\n3\t1234.25\n", "utf-16"),
        ('price zone,price,\nNL,"€31,50",\nNL,-2,\nNL,"1234,25",\n', "utf-8-sig"),
    ],
)
def test_prices_are_read_as_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "prices.csv").write_bytes(text.encode(encoding))
    assert prices.read_prices(tmp_path / "prices.csv").tolist() == [31.5, -2, 1234.25]


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y;%H:%M"]
)
@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_local_times_are_read_in_either_order_across_a_change_of_the_clocks(tmp_path, form, start):
    times = pd.date_range(start, periods=200, freq="h", tz="Europe/Amsterdam")
    heading = "day;" * form.count(";") + "time;price\n"
    rows = [f"{time:{form}};{price}\n" for price, time in enumerate(times)]
    for lines in (rows, rows[::-1]):
        (tmp_path / "prices.csv").write_text(heading + "".join(lines))
        assert prices.read_prices(tmp_path / "prices.csv").tolist() == list(range(200))
    for lines, fault in ((rows + rows, 202), (rows[:100] + rows[124:], 102)):
        (tmp_path / "prices.csv").write_text(heading + "".join(lines))
        with pytest.raises(ValueError, match=f"line {fault} is not an hour"):
            prices.read_prices(tmp_path / "prices.csv")


def test_a_row_of_sums_is_left_out(tmp_path):
    (tmp_path / "prices.csv").write_text("time,cost\n11:00 AM,1\n12:00 PM,2\n1:00 PM,3\nTotal,6\n")
    with pytest.warns(UserWarning, match="line 5"):
        assert prices.read_prices(tmp_path / "prices.csv", "cost").tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("31.5\n30\n", "no heading holds 'price'"),
        ("buy price,sell price\n1,2\n", "several headings"),
        ("time,price\n00:00,1\n01:00,2\n03:00,3\n", "line 4 is not an hour from"),
        ("time,price\n2024-01-01 23:00,1\n2024-01-03 00:00,2\n", "line 3 is not an hour from"),
        ("date,hour,price\n1/1/24,1,1\n1/1/24,2,2\n1/1/24,1,3\n1/1/24,2,4\n", "line 4 is not an hour"),
        ("date,price\n2024-01-02,1\n2024-01-02,2\n2024-01-01,3\n", "line 4 is not an hour from"),
        ("time,price\n00:00,1\n00:15,2\n00:30,3\n", "line 3 is not an hour from"),
        ("hour,price\n1,31,5\n", "line 2 has more fields"),
        ('hour,price\n1,30\n2,"1,234"\n', "line 3 has the price '1,234'"),
        ("hour;price\n1;30,5\n2;1.234\n", "line 3 has the price '1.234'"),
        ("hour,price\n1,\n2,nan\n", "line 2 has the price ''"),
        ("PK\3\4\0\0", "not a text file"),
    ],
)
def test_doubtful_prices_are_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "prices.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        prices.read_prices(tmp_path / "prices.csv")


def test_the_peer_is_projected_free_of_charge():
    env, plain = peer.Projected("OutsidePendulum-v0"), gym.make("Pendulum-v1")
    assert np.array_equal(env.reset(seed=0)[0], plain.reset(seed=0)[0])
    for request, torque in [(0.1, 0.4), (-0.9, -1.8)]:
        assert env.step(np.float32([request]))[1] == pytest.approx(plain.step(np.float32([torque]))[1])


def test_both_suites_can_be_planned(monkeypatch):
    monkeypatch.chdir(ROOT)
    runs = [len(plan(ROOT / "examples" / "outside" / f"{name}-steps.toml")) for name in ("few", "many")]
    assert runs == [3 * (3 * 3 + 1), 9 * (2 * 3 + 1)]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", peer.ALGORITHMS)
def test_the_peer_trains_and_then_requests_only_feasible_shares(tmp_path, algorithm):
    peer.train(algorithm, "OutsideBudget-v0", 110, 0, tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["simulator_steps"] >= 110
    (tmp_path / "run.json").write_text('{"env_id": "OutsideBudget-v0"}')
    summary = evaluate(peer.load_policy(tmp_path), budget.make_env).summary()
    assert summary["violations"] == 0 and -0.5 < summary["return"] < 1


@needs("ev2gym")
@needs("pandapower")
def test_no_transformer_is_overloaded_and_the_simulator_leaves_no_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    env = gym.make("OutsideCharging-v0")

    def overload(env):
        env.reset(seed=2)
        return [env.step(np.ones(6)) for _ in range(112)][-1][4]["total_transformer_overload"]

    before = random.getstate(), np.random.get_state()[1].tolist()
    assert overload(env) == 0 < overload(env.unwrapped)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())
    assert not list(tmp_path.iterdir())
