import math

import gymnasium as gym
from speed.players import single_player, vector_player

ID = "IntervalAirspace-v0"


def test_against_pendulum(compare):
    env = gym.make("Pendulum-v1")
    pendulum = single_player(env, lambda _: env.action_space.sample())
    compare(f"1,024 {ID}", vector_player(gym.make_vec(ID, 1024), "greedy"), "Pendulum-v1", pendulum, 10)


def test_ten_times_the_traffic(compare):
    """Sorting n bands takes n log n. Dense traffic ends episodes early, so the time has many resets in it."""
    few, many = (vector_player(gym.make_vec(ID, 256, num_traffic=count), "greedy") for count in (16, 160))
    compare("160 aircraft", many, "16 aircraft", few, round(math.log(16) / (10 * math.log(160)), 3))
