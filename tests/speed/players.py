"""Timed play. Only real steps count, while the time includes resets and new maps. Actions are recorded first.

As a script it prints the rates of the released environments, with whichever package it imports.
"""

import json
import timeit

import gymnasium as gym
import numpy as np

from interval_envs import TRACKS
from interval_envs.policies import reference_policy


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


if __name__ == "__main__":
    env = gym.make(TRACKS["complex"])
    players = {"1 complex": single_player(env, reference_policy("greedy", env))}
    for track in ("moving", "complex", "bandit", "oil-field", "navigation"):
        envs = gym.make_vec(TRACKS[track], 128 if track == "navigation" else 1024)
        policy = "greedy" if envs.unwrapped.core.has_goal else "random"
        players[f"1,024 {track}"] = vector_player(envs, policy)
    rates = {
        name: play() / np.median(timeit.repeat(play, number=1, repeat=5)) for name, play in players.items()
    }
    print(json.dumps(rates))
