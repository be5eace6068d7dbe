"""Only real steps count, while the time includes resets and map generation. Actions are recorded first."""

import gymnasium as gym
import numpy as np
import pytest

from interval_envs import TRACKS
from interval_envs.policies import reference_policy

PENDULUM = "Pendulum-v1"


def single_player(env, policy):
    def play(actions):
        observation, _ = env.reset(seed=0)
        for step in range(3000):
            if step == len(actions):
                actions.append(policy(observation))
            observation, _, terminated, truncated, _ = env.step(actions[step])
            if terminated or truncated:
                observation, _ = env.reset()
        return len(actions)

    recorded = []
    return lambda: play(recorded)


def vector_player(env, policy_name):
    policy, actions, steps = reference_policy(policy_name, env), [], 0
    observation, _ = env.reset(seed=0)
    streams = env.unwrapped.core.streams.copy()
    observation, _ = env.reset()
    for _ in range(202):
        actions.append(policy(observation))
        observation, _, _, _, info = env.step(actions[-1])
        steps += int(np.sum(info["_violation"]))

    def play():
        env.unwrapped.core.streams[:] = streams
        env.reset()
        for action in actions:
            env.step(action)
        return steps

    return play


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
