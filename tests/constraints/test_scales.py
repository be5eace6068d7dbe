"""Limits hold in any units and in any action space, and rounding starts no machine."""

import itertools
import re

import gymnasium as gym
import numpy as np
import pytest
from restricted_problems import Recorder, linear_rows, nested_sums, one_sum, upper_limits
from scaled_problems import KINDS, play, play_in_turn

from interval_envs import wrappers
from interval_envs.constraints import FeasibleSet, LevelWithin, LinearWithin, SumWithin
from interval_envs.constraints.definitions import mixture_warning
from interval_envs.intervals.rounding import padded

INF = np.inf


def step(space, constraints, request, sets=None):
    env = wrappers.RestrictActions(Recorder(space), sets and (lambda _: sets), constraints=constraints)
    env.reset(seed=0)
    info = env.step(np.float32(request))[4]
    return env.unwrapped.received[0].tolist(), info


def feasible_set(sets, rows):
    """From arrays, with no action space."""
    width = max(map(len, sets))
    terms, weights, *bounds = zip(*rows, strict=True)
    observation = {
        "intervals": np.float32([[*pairs, *[(0, 0)] * (width - len(pairs))] for pairs in sets]),
        "interval_mask": [np.arange(width) < len(pairs) for pairs in sets],
        "constraint_weights": weights,
        "constraint_bounds": np.transpose(bounds),
        "constraint_terms": [["linear", "square", "abs", "positive"].index(term) for term in terms],
    }
    return FeasibleSet({key: np.array(value)[None] for key, value in observation.items()})


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [1e3, 1e5, 1e9, 1e20])
def test_a_roomy_action_space_loosens_no_limit(width, dtype):
    space = gym.spaces.Box(0, width, (3,), dtype)
    gap = LinearWithin(space, [[1, 1, 1], [1, -1, 0]], low=[0, -2], high=[15, 2])
    for request, expected in [([200, 0, 300], [0, 0, 15]), ([10, 0, 0], [6, 4, 0])]:
        executed, info = step(space, [gap], request)
        assert executed == expected and info["violation"]
    assert [*gap(None, []), *gap(None, [8])] == [pytest.approx((0, 8.5)), pytest.approx((6, 7))]
    space = gym.spaces.Box(-width, width, (2,), dtype)
    assert step(space, [SumWithin(space, 0, 10)], [100, 100])[0] == [5, 5]


@pytest.mark.parametrize(
    ("high", "matrix", "known"),
    [
        (
            [1e-3, 1e6, 1e6, 1e-3, 1e-3],
            [[1, 1, 1, 2, 2], [2, -1, -1, -1, 0], [0, 1, -1, 1, 0], [1, -1, 0, 0, 1], [-1, 0, 1, -1, 1]],
            [5e-4, 5e5, 4e5, 7e-4, 3e-4],
        ),
        (
            [1e-3, 1e6, 1e-3, 1e6],
            [[0, 1, -1, 2], [0, 2, 2, 0], [-1, 2, 1, 1], [0, -1, 2, 0]],
            [9e-4, 7e5, 3e-4, 8e5],
        ),
    ],
)
def test_watts_beside_shares(high, matrix, known):
    space, totals = gym.spaces.Box(0, np.float32(high)), np.dot(matrix, known)
    executed, info = step(space, [LinearWithin(space, matrix, totals, totals)], np.zeros(len(high)))
    assert np.dot(matrix, executed) == pytest.approx(totals, rel=1e-6) and not info["trapped"]


@pytest.mark.parametrize("cost", [1e7, 1e12])
def test_whole_numbers_get_no_tolerance(cost):
    space = gym.spaces.MultiBinary(2)
    budget = [SumWithin(space, 0, 2 * cost, weights=[cost, cost + 1])]
    assert step(space, budget, [1, 1], [[(1, 1)], [(1, 1)]])[1]["trapped"]
    executed, info = step(space, budget, [1, 1])
    assert executed == [1, 0] and info["violation"]
    # Tenths are not whole.
    assert not step(space, [SumWithin(space, 0.3, 0.3, weights=[0.1, 0.2])], [1, 1])[1]["violation"]


@pytest.mark.parametrize("width", [70, 1e9])
@pytest.mark.parametrize(
    ("high", "asked", "expected"),
    [
        (200, [59.999, 0], [60, 0]),
        (85, [60.001, 25], [60, 25]),
        (200, [59.35, 0.4], [60, 0]),
        # These are more than 1% away, so the first component is served first.
        (200, [59.25, 0], [59.25, 25]),
        (200, [59.999, 0.5], [59.999, 25]),
        (85, [60.75, 25], [60.75, 0]),
    ],
)
def test_a_near_miss_starts_and_stops_no_machine(width, high, asked, expected):
    space, sets = gym.spaces.Box(0, width, (2,)), [[(0, 0), (40, 70)], [(0, 0), (25, 45)]]
    executed, info = step(space, [SumWithin(space, 60, high)], asked, sets)
    assert executed == pytest.approx(expected, rel=1e-7) and info["violation"]


@pytest.mark.parametrize("case", [one_sum, linear_rows, upper_limits, nested_sums])
def test_widening_the_action_space_changes_no_answer(case):
    """The sets reach to the ends of the space, and only rows keep the action small."""
    rng, replaced = np.random.default_rng(6), 0
    for _ in range(12):
        sets, rows = case(rng, 4)
        if case is linear_rows:
            # Rows of two components are not folded into a set.
            pairs = [(1, 1, 0, 0), (1, -1, 0, 0), (0, 0, 1, 1), (0, 0, 1, -1)]
            rows += [("linear", np.array(pair), -9, 9) for pair in pairs]
        else:
            rows = [("square", np.ones(4), -INF, 60)] * (case is upper_limits) + rows
        requests, answers = np.float32(rng.uniform(-5, 5, (3, 4))), []
        for width in (1e5, 1e9, 1e15):
            wide = [[*pairs[:-1], (pairs[-1][0], width)] for pairs in sets]
            if case in (one_sum, nested_sums):
                rows = [
                    (term, abs(weights), -INF if low == -INF else min(low, 20), min(high, 20))
                    for term, weights, low, high in rows
                ]
            feasible = feasible_set(wide, rows)
            answers.append(
                [
                    [*feasible.nearest([each])[0], *feasible.contains([each]), *feasible.is_empty()]
                    for each in requests
                ]
            )
        assert np.array(answers) == pytest.approx(np.array(answers[:1] * 3), abs=1e-5)
        replaced += sum(not (inside or empty) for *_, inside, empty in answers[0])
    assert replaced > 15


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_limits_hold_in_units_from_a_millionth_to_a_billion(kind):
    outcomes = play(kind, range(40)) + play_in_turn(kind, range(20, 40))
    assert outcomes.keys() <= {"kept", "trapped"} and outcomes["kept"] > 45


@pytest.mark.parametrize("case", [one_sum, linear_rows, nested_sums])
def test_other_units_give_the_same_action(case):
    rng = np.random.default_rng(7)
    for _ in range(15):
        sets, rows = one_sum(rng, 4, ["linear"]) if case is one_sum else case(rng, 4)
        request, unit = np.float32(rng.uniform(-5, 5, 4)), 2.0 ** rng.integers(-20, 30)
        factors = 10.0 ** rng.integers(-6, 10, len(rows))
        scaled = [
            (term, w * each / unit, low * each, high * each)
            for (term, w, low, high), each in zip(rows, factors, strict=True)
        ]
        found = feasible_set([unit * np.array(pairs) for pairs in sets], scaled).nearest([unit * request])
        assert found / unit == pytest.approx(feasible_set(sets, rows).nearest([request]), abs=1e-4)


def test_an_answer_that_fails_the_check_leads_to_a_safer_way_and_then_to_an_error(monkeypatch):
    rows = [("linear", [1, 1, 1], 0, 15), ("linear", [1, -1, 0], -2, 2)]
    feasible = feasible_set([[(0, 100)]] * 3, rows)
    monkeypatch.setattr("daqp.solve", lambda *_, **__: (np.zeros(3), 0.0, 1, {}))
    assert feasible.nearest([[10, 0, 0]]).tolist() == [[8.5, 6.5, 0]]
    monkeypatch.setattr(FeasibleSet, "_passes", lambda *_: False)
    with pytest.raises(RuntimeError, match="no solver found an action"):
        feasible.nearest([[10, 0, 0]])


def test_intervals_in_any_order_read_like_tidy_ones():
    tidy = feasible_set([[(0, 0), (4, 10)]] * 2, [("linear", [1, 1], 11, 12)])
    messy = FeasibleSet(
        {
            "intervals": np.float32(
                [[[(0, 99), (6, 10), (0, 0), (4, 7)], [(4, 10), (3, 3), (0, 0), (5, 6)]]]
            ),
            "interval_mask": [[[0, 1, 1, 1], [1, 0, 1, 1]]],
            "constraint_weights": [[[1, 1]]],
            "constraint_bounds": [[(11, 12)]],
            "constraint_terms": [[0]],
        }
    )
    assert np.array_equal(messy.next_intervals([[]])[0], tidy.next_intervals([[]])[0])
    for request in itertools.product(range(-1, 13, 2), repeat=2):
        assert np.array_equal(messy.nearest([request]), tidy.nearest([request]))
        assert messy.contains([request]) == tidy.contains([request])


@pytest.mark.parametrize(("low", "high", "trapped"), [(8, 5, True), (0, -1e-3, True), (0, -1e-14, False)])
@pytest.mark.parametrize("width", [10, 1e9])
def test_bounds_from_functions_that_cross_trap_the_step(width, low, high, trapped):
    space = gym.spaces.Box(0, width, (2,))
    assert step(space, [SumWithin(space, lambda _: low, lambda _: high)], [3, 3])[1]["trapped"] == trapped


@pytest.mark.parametrize("row", [([np.nan, 1], 0, 1), ([INF, 1], 0, 1), ([1, 1], np.nan, 1)])
def test_numbers_that_make_no_sense_are_refused(row):
    with pytest.raises(ValueError, match="constraint_weights must be finite"):
        feasible_set([[(0, 1)]] * 2, [("linear", *row)])


def test_a_set_may_have_no_end():
    rows = [("linear", [1, 1, 1], 0, 15), ("linear", [1, -1, 0], -2, 2)]
    assert feasible_set([[(0, INF)]] * 3, rows).nearest([[10, 0, 0]]).tolist() == [[6, 4, 0]]
    assert feasible_set([[(-INF, INF)]] * 3, rows[:1]).nearest([[9, 9, 9]]).tolist() == [[5, 5, 5]]


UNITS = [[(0, 0), (20, 50)]] * 4
FEEDER = ("linear", [1, 1, 0, 0], -INF, 55)


@pytest.mark.parametrize(
    ("sets", "rows", "sentence"),
    [
        (UNITS, [FEEDER], "^$"),
        ([*UNITS[:3], []], [FEEDER], "component 3 has no allowed value"),
        (UNITS, [FEEDER, ("linear", [1] * 4, 8, 5)], "row 1 .* cross: low is 8 and high is 5"),
        (UNITS, [FEEDER, ("linear", [1] * 4, 210, INF)], "row 1 .* at least 210, .* at most 200"),
        (UNITS, [FEEDER, ("linear", [1] * 4, 10, 15)], "row 1 .* 10 to 15, .* leave a gap"),
        (
            UNITS,
            [FEEDER, ("linear", [0, 0, 1, 1], 30, INF), ("linear", [1] * 4, 160, 160)],
            "together: row 0 must be at most 55, row 2 must be 160$",
        ),
    ],
)
def test_an_empty_set_says_why(sets, rows, sentence):
    assert re.search(sentence, feasible_set(sets, rows).why_empty())


def warning_for(*limits):
    return mixture_warning(limits, *padded(limits[0].actions.whole_sets(), dtype=limits[0].actions.dtype))


def test_a_mixture_that_cannot_be_solved_shows_in_its_rows():
    space = gym.spaces.MultiDiscrete([4] * 3)
    balance = SumWithin(space, lambda _: 0, lambda _: 9)
    assert warning_for(balance, SumWithin(space, 0, 4, weights=[1, 1, 0])) is None
    assert "component 0 has several" in warning_for(balance, SumWithin(space, 0, 4, weights=[1, 2, 0]))
    space = gym.spaces.Box(0, 3, (3,))
    limits = [SumWithin(space, lambda _: 0, 7), SumWithin(space, 0, 4, weights=[1, 2, 0])]
    assert warning_for(*limits) is None
    assert mixture_warning(limits, np.float32([[(0, 0), (1, 3)]] * 3), np.ones((3, 2)))


def test_the_row_of_a_store_counts_in_a_mixture_on_the_sides_that_have_a_bound():
    space = gym.spaces.MultiDiscrete([4] * 3)
    fuse, store = SumWithin(space, 0, 4, weights=[1, 2, 0]), {"level": lambda _: 5, "flows": [(0, 9)]}
    assert "component 0 has several" in warning_for(fuse, LevelWithin(space, low=3, high=20, **store))
    assert warning_for(fuse, LevelWithin(space, low=-INF, high=20, **store)) is None


@pytest.mark.parametrize("term", ["abs", "positive"])
def test_terms_that_are_linear_within_the_sets_give_the_nearest_action(term):
    sets, weights = [[(0, 9)], [(-9, 0)], [(0, 9)]], np.array([[1, -1, -2], [2, 1, 1]])
    linear = np.array([[1, -1, 2], [2, -1, 1]] if term == "abs" else [[1, -1, 0], [2, 0, 1]])
    found, expected = (
        feasible_set(sets, [(kind, row, -INF, 8) for row in matrix]).nearest([[6, -7, 5]])
        for kind, matrix in [(term, weights), ("linear", linear)]
    )
    assert found == pytest.approx(expected) and (linear @ found[0]).max() == pytest.approx(8)
