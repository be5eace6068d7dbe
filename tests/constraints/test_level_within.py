import functools
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from soak_levels import POLICIES, play

from interval_envs.constraints import FeasibleSet, LevelWithin, SumWithin
from interval_envs.wrappers import Restriction

STATE = Box(-np.inf, np.inf, (1,))
CAR = {"level": 10, "low": [0, 0, 40], "high": 60, "flows": [(0, 0), (4, 11)]}


def offered(store):
    return list(store(None, []))


def halves(low, high):
    return np.arange(low, high + 0.25, 0.5).tolist()


def test_a_deadline_narrows_the_power_now():
    assert offered(LevelWithin(Box(0, 11, (1,)), **CAR)) == [(8, 11)]
    assert offered(LevelWithin(Box(-11, 0, (1,)), **CAR, weights=-1)) == [(-11, -8)]
    assert offered(LevelWithin(Box(0, 1e9, (1,)), **CAR)) == [(8, 50)]
    assert offered(LevelWithin(Discrete(4), **CAR, weights=4)) == [(2, 2), (3, 3)]
    assert offered(LevelWithin(Box(0, 11, (1,)), **CAR | {"level": 6})) == []


def test_it_agrees_with_a_search_of_the_game_against_the_outflow():
    """With whole numbers for data, the multiples of a half stand for all real numbers."""
    rng, found = np.random.default_rng(0), Counter()
    for _ in range(150):
        steps, level = rng.integers(1, 5), int(rng.integers(0, 10))
        low, least = rng.integers(0, 8, steps), rng.integers(-1, 3, steps)
        high, most = low + rng.integers(0, 9, steps), least + rng.integers(0, 3, steps)
        flows = [(start, start + rng.integers(2)) for start in rng.choice(range(-4, 7), 2)]

        @functools.cache
        def is_safe(step, level, inflow, low=low, high=high, least=least, most=most, flows=flows):
            later = [each for pair in flows for each in halves(*pair)]
            return all(
                low[step] <= after <= high[step]
                and (step == len(low) - 1 or any(is_safe(step + 1, after, each) for each in later))
                for after in level + inflow - np.array(halves(least[step], most[step]))
            )

        store = LevelWithin(Box(-9, 9, (1,)), level, low, high, flows, np.column_stack([least, most]))
        allowed = store(None, [])
        assert [x for x in halves(-9, 9) if x in allowed] == [
            x for x in halves(-9, 9) if is_safe(0, level, x)
        ]
        found[min(len(allowed), 2)] += 1
    assert min(found[0], found[1], found[2]) >= 5


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_losses_agree_with_trying_every_schedule(unit):
    rng, found = np.random.default_rng(1), Counter()
    for _ in range(30):
        efficiency, retention = rng.uniform(0.6, 1, 2)
        low, outflow, later = (
            rng.uniform(0, 4, 4) * unit,
            rng.uniform(0, 1, 4) * unit,
            [-2 * unit, 0, 3 * unit],
        )
        high, level = low + rng.uniform(1, 5, 4) * unit, 3 * unit
        space, flows = Box(-6 * unit, 6 * unit, (1,)), [(each, each) for each in later]
        allowed = LevelWithin(space, level, low, high, flows, outflow, 1, efficiency, retention)(None, [])
        for now in rng.uniform(-6, 6, 20) * unit:
            schedules = np.array([(now, *rest) for rest in itertools.product(later, repeat=3)])
            levels, kept = level, True
            for step, x in enumerate(schedules.T):
                levels = retention * levels + np.where(x > 0, x * efficiency, x / efficiency) - outflow[step]
                kept &= (low[step] <= levels) & (levels <= high[step])
            assert (now in allowed) == kept.any()
            found[kept.any()] += 1
    assert min(found[True], found[False]) > 50


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
def test_no_policy_is_trapped_after_a_safe_start(policy):
    counts = play(policy, episodes=40)
    assert counts["steps"] > 400 and counts["trapped"] == counts["out of bounds"] == 0


def test_a_rounding_error_does_not_start_a_machine_but_a_real_shortfall_does():
    def powers(level):
        store = LevelWithin(Box(0, 11, (1,)), level, 0, 60, CAR["flows"])
        return store.narrow(None, {}, [(0, 0), (4, 11)])

    assert powers(-3e-7) == [(0, 0), (4, 11)]
    assert powers(-1e-3) == [(4, 11)]


def test_a_stock_of_whole_items_has_no_tolerance():
    def orders(level):
        return offered(LevelWithin(Discrete(3), level, 10_000_000, math.inf, [(0, 2)]))

    assert (orders(9_999_998), orders(9_999_997)) == ([(2, 2)], [])


def test_on_one_component_of_several_it_adds_no_key():
    space = Box(0, 11, (2,))
    shown = Restriction(STATE, space, constraints=[LevelWithin(space, **CAR, weights=[0, 1])])([0])
    assert sorted(shown) == ["interval_mask", "intervals", "observation"]
    assert shown["intervals"][:, 0].tolist() == [[0, 11], [8, 11]]


def test_on_several_components_it_is_the_widest_range_that_they_reach():
    space = Box(0, 20, (2,))
    # The safe totals are 0 to 1, 4 to 5 and 10 to 13.
    store = LevelWithin(space, 0, [0, 13], [13, 14], [(0, 3), (9, 9), (13, 13)])

    def bounds(*sets):
        shown = Restriction(STATE, space, lambda observation: sets, constraints=[store])([0])
        return shown["constraint_bounds"].tolist()

    assert bounds([(0, 20)], [(0, 20)]) == [[10, 13]]
    assert bounds([(0, 0.5), (4, 4)], [(0, 0), (1, 1), (15, 20)]) == [[0, 1]]
    assert bounds([(2, 3)], [(0, 1.5)]) == [[4, 4.5]]


def test_a_store_combines_with_a_sum_over_whole_numbers():
    space = MultiDiscrete([7, 7])
    limits = [LevelWithin(space, **CAR), SumWithin(space, 0, 9)]
    shown = Restriction(STATE, space, constraints=limits)([0])
    actions = np.array(list(itertools.product(range(7), repeat=2)))
    feasible = FeasibleSet({key: np.stack([each] * len(actions)) for key, each in shown.items()})
    assert feasible.contains(actions).tolist() == [8 <= total <= 9 for total in actions.sum(1)]


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("level", math.nan, "level must be a finite number"),
        ("level", "10", "level must be a finite number"),
        ("level", [1, 2], "level must be a finite number"),
        ("high", [60, 60], "low has 3 and high has 2"),
        ("low", [], "low must be a number or"),
        ("low", [0, math.nan, 0], "low must be a number or"),
        ("low", [0] * 10_001, "at most 10,000 entries, but low has 10,001"),
        ("flows", (0, 11), r"flows must be a sequence of \(low, high\) pairs"),
        ("flows", [(11, 4)], "flows must be"),
        ("outflow", [(2, 1)], "outflow must be"),
        ("outflow", [1, (1, 2), 1], "outflow must be"),
        ("outflow", math.inf, "outflow must be"),
    ],
)
def test_bad_numbers_are_refused_by_name(name, value, cause, as_function):
    with pytest.raises(ValueError, match=cause):
        offered(LevelWithin(Box(0, 11, (1,)), **CAR | {name: (lambda _: value) if as_function else value}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("efficiency", 0), ("efficiency", 95), ("retention", 0), ("retention", math.nan), ("flows", [])],
        *[("weights", 0), ("weights", [1, 1]), ("weights", lambda observation: 1), ("low", [0, 0, 61])],
    ],
)
def test_bad_constants_are_refused_at_once(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        LevelWithin(Box(0, 11, (1,)), **CAR | {name: value})


def test_bounds_that_cross_at_one_state_allow_nothing():
    assert offered(LevelWithin(Box(0, 11, (1,)), **CAR | {"high": lambda observation: 39})) == []


def test_too_many_pieces_are_refused():
    flows = [(each, each) for each in (0, 1, math.pi, math.e, math.sqrt(2))]
    with pytest.raises(ValueError, match="1,024 pieces"):
        offered(LevelWithin(Box(0, 11, (1,)), 0, [0] * 29 + [100], 100, flows))
