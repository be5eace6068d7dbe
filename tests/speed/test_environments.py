"""The environments beside Pendulum-v1."""

import gymnasium as gym
import pytest
from speed.players import single_player, vector_player

from interval_envs import TRACKS
from interval_envs.policies import reference_policy

PENDULUM = "Pendulum-v1"


def test_pendulum(measure):
    env = gym.make(PENDULUM)
    measure(PENDULUM, single_player(env, lambda _: env.action_space.sample()))


def test_single(measure):
    env = gym.make(TRACKS["complex"])
    measure(
        "1 IntervalObstacleComplex-v0", single_player(env, reference_policy("greedy", env)), (PENDULUM, 1)
    )


@pytest.mark.parametrize(
    ("track", "count", "policy", "aim"),
    [
        ("moving", 1024, "greedy", 40),
        ("complex", 1024, "greedy", 8),
        ("bandit", 1024, "random", 40),
        ("oil-field", 1024, "random", 40),
        ("navigation", 128, "greedy", 10),
        ("drive", 1024, "greedy", 5),
    ],
)
def test_vector(measure, track, count, policy, aim):
    measure(
        f"{count:,} {TRACKS[track]}",
        vector_player(gym.make_vec(TRACKS[track], count), policy),
        (PENDULUM, aim),
    )


@pytest.mark.parametrize("count", [7, 70])
def test_ten_times_the_obstacles(measure, count):
    env = gym.make_vec(TRACKS["dense"], 256, num_obstacles=count, gap=0.3)
    measure(
        f"{count} small obstacles",
        vector_player(env, "greedy"),
        ("7 small obstacles", 0.1) if count == 70 else None,
        5,
    )


def test_a_render_mode_that_draws_nothing(compare):
    def players(**mode):
        env, envs = gym.make(TRACKS["complex"], **mode), gym.make_vec(TRACKS["complex"], 32, **mode)
        return single_player(env, reference_policy("greedy", env)), vector_player(envs, "greedy")

    for form, drawable, plain in zip(("1", "32"), players(render_mode="rgb_array"), players(), strict=True):
        compare(f"{form} complex with rgb_array", drawable, "without", plain, 0.9, rounds=40)


def test_two_threads(compare):
    two, one = (gym.make_vec(TRACKS["complex"], 4096, num_threads=count) for count in (2, 1))
    # A virtual machine's second core comes and goes, so this ratio needs more rounds than the others.
    name = "4,096 complex on two threads"
    compare(name, vector_player(two, "greedy"), "one", vector_player(one, "greedy"), 1.6, rounds=41)


def test_ten_times_the_slots(compare):
    many, few = (vector_player(gym.make_vec(TRACKS["complex"], count), "greedy") for count in (10_240, 1024))
    compare("10,240 complex", many, "1,024", few, 1, rounds=3)
