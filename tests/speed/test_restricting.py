"""What restricting an environment costs, as a multiple of the bare environment's time in the same run."""

import itertools
import math
import statistics
import time

import gymnasium as gym
import numpy as np
import pytest
from restricted_problems import Recorder

from interval_envs import wrappers
from interval_envs.constraints import FeasibleSet, LinearWithin, SumWithin


def torques(observation, step):
    centre = math.sin(step / 10)
    return [(-2, centre - 0.4), (centre + 0.4, 2)]


def pendulum():
    return wrappers.RestrictActions(gym.make("Pendulum-v1"), torques, max_intervals=2)


def speeds(observation):
    speed, allowed = observation[2], [(0, 0)]
    if speed < 6:
        allowed.append((0.5, math.inf))
    if speed > -6:
        allowed.append((-math.inf, -0.5))
    return allowed


def around_the_angle(observation):
    return [(-2, observation[1] - 0.4), (observation[1] + 0.4, 2)]


def pendulum_by_speed():
    return wrappers.RestrictActions(gym.make("Pendulum-v1"), speeds)


def pendulum_by_angle():
    return wrappers.RestrictActions(gym.make("Pendulum-v1"), around_the_angle)


def stack():
    return wrappers.FlattenIntervals(wrappers.NormalizeAction(wrappers.ProjectAction(pendulum())))


def cheetah():
    env = gym.make("HalfCheetah-v5")
    power = SumWithin(env.action_space, 0, 20, "abs", weights=lambda observation: observation[11:])
    return wrappers.RestrictActions(env, constraints=[power])


def player(env, steps):
    """Gives the CPU seconds of a step, on random actions that are drawn beforehand."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def play():
        env.reset(seed=0)
        started = time.process_time()
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()
        return (time.process_time() - started) / steps

    play()
    return play


def ratio(play, other, rounds=15):
    return statistics.median(play() / other() for _ in range(rounds))


@pytest.mark.parametrize(
    ("make", "bare", "aim"),
    [
        *((make, "Pendulum-v1", 2.5) for make in (pendulum, pendulum_by_speed, pendulum_by_angle)),
        (stack, "Pendulum-v1", 5),
        (cheetah, "HalfCheetah-v5", 2.5),
    ],
)
def test_against_the_bare_environment(say, make, bare, aim):
    libraries = [gym, np, *([pytest.importorskip("mujoco")] if make is cheetah else [])]
    versions = ", ".join(f"{each.__name__} {each.__version__}" for each in libraries)
    times = ratio(player(make(), 1_000), player(gym.make(bare), 1_000))
    say(f"{make.__name__}: {times:.2f} times as long as {bare} (aim: at most {aim}; {versions})")


def test_ten_times_the_components_of_a_sum(say):
    def limited(size):
        space, weights = gym.spaces.Box(-1, 1, (size,)), np.linspace(-1, 1, size)
        limit = SumWithin(space, 0, size / 10, "abs", lambda _: weights)
        return player(wrappers.RestrictActions(Recorder(space), constraints=[limit]), 100)

    times = ratio(limited(250), limited(25))
    say(f"SumWithin: 250 components take {times:.1f} times as long as 25 (aim: about 10)")


@pytest.mark.parametrize(("size", "count"), [(10, 30), (100, 3)])
def test_linear_rows(say, size, count):
    rng, space = np.random.default_rng(0), gym.spaces.Box(-1, 1, (size,))
    rows = LinearWithin(space, rng.normal(size=(11, size)), -1, 1)
    env = wrappers.RestrictActions(Recorder(space), constraints=[rows])
    batch = {key: value[None] for key, value in env.reset()[0].items()}
    marks = [time.process_time()]
    for _ in range(count):
        feasible, chosen = FeasibleSet(batch), []
        for _ in range(size):
            chosen.append(rng.uniform(*feasible.next_intervals([chosen])[0][0, 0]))
        marks.append(time.process_time())
    in_turn = statistics.median(after - before for before, after in itertools.pairwise(marks))
    nearest = player(env, count)()
    say(f"LinearWithin, 11 rows by {size}: {in_turn * 1e3:.1f} ms in turn, {nearest * 1e3:.1f} ms nearest")
