"""What a replacement costs under many rows and under nested sums."""

import statistics
import time

import gymnasium as gym
import numpy as np
import pytest
from restricted_problems import Recorder
from scipy import optimize

from interval_envs import wrappers
from interval_envs.constraints import FeasibleSet, LinearWithin, SumWithin


def timed(function, *arguments, **named):
    started = time.process_time()
    return function(*arguments, **named), time.process_time() - started


def replace(batch, request):
    return FeasibleSet(batch).nearest([request])[0]


def first_batch(space, constraints, sets=None):
    env = wrappers.RestrictActions(Recorder(space), sets and (lambda _: sets), constraints=constraints)
    return {key: value[None] for key, value in env.reset()[0].items()}


@pytest.mark.parametrize("least_weight", [0, -1])
def test_128_dense_upper_limits_on_64_components(say, least_weight):
    rng, space, times = np.random.default_rng(0), gym.spaces.Box(0, 1, (64,)), []
    for _ in range(7):
        matrix, request = rng.uniform(least_weight, 1, (128, 64)), rng.random(64, np.float32)
        high = abs(matrix.sum(1)) / 4 + 0.5
        ours, seconds = timed(
            replace, first_batch(space, [LinearWithin(space, matrix, -np.inf, high)]), request
        )
        theirs, other = timed(
            optimize.minimize,
            lambda x, request=request: (((x - request) ** 2).sum() / 2, x - request),
            np.zeros(64),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(matrix, ub=high),
        )
        assert ours == pytest.approx(theirs.x, abs=1e-3)
        times.append((seconds, other))
    ours, theirs = (1e3 * statistics.median(each) for each in zip(*times, strict=True))
    say(f"128 rows by 64, weights from {least_weight}: {ours:.1f} ms, and SLSQP {theirs:.1f} ms")


@pytest.mark.parametrize(
    ("name", "space", "sets", "sums"),
    [
        (
            "12 chargers under four fuses",
            gym.spaces.Box(0, 32, (12,)),
            [[(0, 0), (6, 32)]] * 12,
            [(0, 150, 1), *((0, 63, np.arange(12) // 4 == group) for group in range(3))],
        ),
        (
            "4 units with a balance and a feeder",
            gym.spaces.Box(0, 50, (4,)),
            [[(0, 0), (20, 50)]] * 4,
            [(97.3, 97.3, 1), (0, 55, [1, 1, 0, 0])],
        ),
        ("90 bikes at 5 stations", gym.spaces.MultiDiscrete([36] * 5), None, [(90, 90, 1)]),
        (
            "90 bikes at 5 stations in two districts",
            gym.spaces.MultiDiscrete([36] * 5),
            None,
            [(90, 90, 1), (25, 50, [1, 1, 0, 0, 0]), (10, 45, [0, 0, 1, 1, 0])],
        ),
    ],
)
def test_nested_sums(say, name, space, sets, sums):
    batch = first_batch(space, [SumWithin(space, low, high, weights=w) for low, high, w in sums], sets)
    space.seed(0)
    seconds = statistics.median(timed(replace, batch, space.sample())[1] for _ in range(200))
    say(f"{name}: {seconds * 1e6:.0f} µs to read an observation and replace an action")
