import itertools

import gymnasium as gym
import numpy as np
import pytest
from toy_envs import Plant

from interval_envs import allowed, wrappers
from interval_envs.constraints import SumWithin

TERMS = {"linear": lambda x: x, "square": lambda x: x * x, "abs": abs, "positive": lambda x: x * (x > 0)}
SQUARE = gym.spaces.Box(-1, 1, (2,))


def problems(term, count, most=3, dtype=np.float32):
    """Uneven ranges on either side of zero, and weights of either sign and zero."""
    rng = np.random.default_rng(list(TERMS).index(term))
    for _ in range(count):
        size = rng.integers(1, most + 1)
        low = rng.uniform(-2, 1, size)
        space = gym.spaces.Box(
            low.astype(dtype), (low + rng.uniform(0.1, 3, size)).astype(dtype), dtype=dtype
        )
        weights = rng.uniform(0.2, 3, size) * rng.choice([-1, 0, 1], size, p=[0.4, 0.2, 0.4])

        def total(actions, weights=weights):
            return TERMS[term](weights * np.asarray(actions, np.float64)).sum(-1)

        yield rng, space, weights, total


def grid(space, first, points):
    """Every combination of the later components' values. Each has its ends, and zero if that is in range."""
    ends = zip(space.low[first:].tolist(), space.high[first:].tolist(), strict=True)
    axes = [[*np.linspace(low, high, points), np.clip(0, low, high)] for low, high in ends]
    return np.array(list(itertools.product(*axes))).reshape(-1 if axes else 1, len(axes))


@pytest.mark.parametrize("term", TERMS)
def test_a_value_is_allowed_if_and_only_if_the_sum_can_be_completed(term):
    verdicts = []
    for rng, space, weights, total in problems(term, 20):
        sums = total(grid(space, 0, 4))
        low, high = np.sort(rng.uniform(sums.min() - 0.5, sums.max() + 0.5, 2))
        function, chosen = SumWithin(space, low, high, term, weights), []
        for turn in range(space.shape[0]):
            offered, rest = function(None, chosen), grid(space, turn + 1, 5)
            for value in np.linspace(space.low[turn], space.high[turn], 25).tolist():
                sums = total(np.column_stack([np.tile([*chosen, value], (len(rest), 1)), rest]))
                # The sum is continuous, so it takes every value between those found.
                slack = min(high - sums.min(), sums.max() - low)
                if abs(slack) > 1e-5:
                    assert (value in offered) == (slack > 0)
                    verdicts.append(slack > 0)
            chosen.append(offered.sample(rng) if offered else float(space.low[turn]))
    assert 0.2 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize("term", TERMS)
def test_every_feasible_action_can_be_chosen(term):
    for rng, space, weights, total in problems(term, 8):
        actions = grid(space, 0, 4).astype(np.float32)
        low, high = np.sort(total(actions[rng.integers(len(actions), size=2)])) + np.array([-1e-9, 1e-9])
        function = SumWithin(space, low, high, term, weights)
        for action in actions[(low <= total(actions)) & (total(actions) <= high)]:
            assert all(value in function(None, action[:turn]) for turn, value in enumerate(action))


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("term", TERMS)
def test_obedient_play_meets_no_dead_end_and_keeps_the_sum(term, dtype):
    for number, (rng, space, weights, total) in enumerate(problems(term, 12, 8, dtype)):
        corner = np.where(rng.random(space.shape) < 0.5, space.low, space.high)
        centre = total(corner if number % 2 else rng.uniform(space.low, space.high))
        width = [0, 1e-3, 1][number % 3]
        low, high = centre - width, centre + width
        function = SumWithin(space, low, high, term, weights if number % 4 else lambda _, w=weights: w)
        env = wrappers.SequentialActions(Plant(space.low, space.high, dtype, length=10**6), function, 2)
        observation, _ = env.reset(seed=0)
        for _ in range(6 * space.shape[0]):
            offered = allowed(observation)
            action = offered.sample(rng) if rng.random() < 0.2 else rng.choice(np.ravel(offered.intervals))
            observation, _, _, _, info = env.step([action])
            assert not info["violation"] and not info["trapped"]
        # Only an equality can lie between two sums that float32 actions give.
        rounding = 1e-5 if width == 0 and dtype == np.float32 else 1e-12
        sums = total(env.unwrapped.received)
        assert low - rounding <= sums.min() and sums.max() <= high + rounding


@pytest.mark.parametrize(
    ("arguments", "chosen", "expected"),
    [
        ((0, 0.25, "square"), [], [(-0.5, 0.5)]),
        ((0, 0.25, "square"), [0.5], [(0, 0)]),
        ((0.5, 0.75, "abs"), [0.25], [(-0.5, -0.25), (0.25, 0.5)]),
        ((-np.inf, 1, "positive", [4, -2]), [0.25], [(0, 1)]),
        ((1.5, np.inf), [], [(0.5, 1)]),
        ((2, 2), [], [(1, 1)]),
        ((2.001, 3), [], []),
        ((-2, -1e-9, "square"), [], []),
        ((1, 2, "linear", 0), [], []),
    ],
)
def test_sets_by_hand(arguments, chosen, expected):
    assert list(SumWithin(SQUARE, *arguments)(None, chosen)) == expected


def test_weights_follow_the_observation_and_an_impossible_sum_traps():
    function = SumWithin(SQUARE, 1, 1, weights=lambda observation: observation[1:])
    assert [list(function(np.array([0, weight, 0]), [])) for weight in (2, -4)] == [
        [(0.5, 0.5)],
        [(-0.25, -0.25)],
    ]
    env = wrappers.SequentialActions(Plant([-1, -1], [1, 1]), function)
    env.reset(seed=0)
    assert [env.step([0.0])[4]["trapped"] for _ in range(2)] == [True, True]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SumWithin(SQUARE, 1, 0), "low must not be above high"),
        (lambda: SumWithin(SQUARE, np.nan, 0), "low must be a finite number"),
        (lambda: SumWithin(SQUARE, 0, -np.inf), "high must be a finite number"),
        (lambda: SumWithin(SQUARE, 0, 1, "squared"), "did you mean 'square'"),
        (lambda: SumWithin(SQUARE, 0, 1, weights=[1, 2, 3]), r"one number or 2.*\(3,\)"),
        (lambda: SumWithin(SQUARE, 0, 1, weights=[1, np.inf]), "weights must be finite"),
        (lambda: SumWithin(SQUARE, 0, 1, weights="heavy"), "weights must be numbers"),
        (lambda: SumWithin(SQUARE, 0, 1, weights=lambda _: [np.nan, 1])(None, []), "weights must be finite"),
        (lambda: SumWithin(SQUARE, 0, 1, weights=lambda _: [[1], [1]])(None, []), r"got the shape \(2, 1\)"),
        (lambda: SumWithin(SQUARE, 0, 1)(None, [0, 0]), "fewer than 2 components"),
        (lambda: SumWithin(SQUARE, 0, 1)(None, [np.nan]), "chosen must be finite"),
        (lambda: SumWithin(gym.spaces.Box(0, np.inf, (2,)), 0, 1), "component 0 is unbounded"),
        (lambda: SumWithin(gym.spaces.Text(4), 0, 1), "one environment's actions"),
        (lambda: SumWithin(gym.spaces.Box(0, 1, (257,)), 0, 1), "1 to 256 components"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
