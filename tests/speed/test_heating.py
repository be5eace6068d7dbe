import gymnasium as gym
from speed.test_environments import PENDULUM, vector_player


def test_vector(measure):
    env = gym.make_vec("IntervalHeating-v0", 1024)
    measure("1,024 IntervalHeating-v0", vector_player(env, "random"), (PENDULUM, 40))
