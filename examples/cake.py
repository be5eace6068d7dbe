"""Cake cutting: two players take turns to claim a piece, and the allowed set is what is left of the cake.

python -m examples.cake      # trains a player, and compares it with a search of the game tree and random play

The cake is 20 long, and its ten slices have random values that sum to 1. An action is the left edge of a
piece that is 4 long, and its reward is the piece's value. The game ends when no further piece fits.
"""

import argparse
import math
from functools import cache, lru_cache

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import AECEnv

from interval_envs import baselines, evaluate
from interval_envs.policies import RandomPolicy
from interval_envs.wrappers.multiagent import RestrictActions

LENGTH, PIECE, SLICES = 20.0, 4.0, 10
CUTS = np.linspace(0, LENGTH, SLICES + 1)
# The search tries every multiple of this, and both ends of each allowed interval.
SPACING = 0.5


def value(slices, edge):
    """The value of the piece whose left edge is there."""
    before, after = np.interp([edge, edge + PIECE], CUTS, np.append(0, np.cumsum(slices)))
    return float(after - before)


def without(edges, claimed):
    """The intervals of left edges at which a piece still fits, once the piece at `claimed` is gone."""
    left = [(low, min(high, claimed - PIECE)) for low, high in edges]
    right = [(max(low, claimed + PIECE), high) for low, high in edges]
    return tuple((low, high) for low, high in left + right if low <= high)


class Cake(AECEnv):
    """A player observes the slices' values, and then its seat: 0 if it moves first, and 1 otherwise."""

    def __init__(self):
        self.metadata, self.render_mode = {"name": "cake"}, None
        self.possible_agents = ["player_0", "player_1"]
        self._observations = Box(0, 1, (SLICES + 1,))
        self._actions = Box(0, LENGTH - PIECE, (1,), np.float64)
        self._rng = np.random.default_rng()

    def observation_space(self, agent):
        return self._observations

    def action_space(self, agent):
        return self._actions

    def observe(self, agent):
        return np.append(self.slices, self.possible_agents.index(agent)).astype(np.float32)

    def reset(self, seed=None, options=None):
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self.slices, self.edges = self._rng.dirichlet(np.ones(SLICES)), ((0.0, LENGTH - PIECE),)
        self.agents, self.agent_selection = list(self.possible_agents), self.possible_agents[0]
        self.rewards, self._cumulative_rewards = (dict.fromkeys(self.agents, 0.0) for _ in range(2))
        self.terminations, self.truncations = (dict.fromkeys(self.agents, False) for _ in range(2))
        self.infos = {agent: {} for agent in self.agents}

    def step(self, action):
        agent = self.agent_selection
        if self.terminations[agent]:
            self._was_dead_step(action)
            return
        self.edges = without(self.edges, action.item())
        self.rewards = dict.fromkeys(self.agents, 0.0) | {agent: value(self.slices, action.item())}
        self._cumulative_rewards[agent] = self.rewards[agent]
        self.terminations = dict.fromkeys(self.agents, not self.edges)
        self.agent_selection = self.agents[1 - self.agents.index(agent)]

    def close(self):
        pass


def make_env():
    """The game, in which a player can claim only a piece that is still there."""
    return RestrictActions(Cake(), lambda observation, env: env.edges, max_intervals=4)


@lru_cache(maxsize=128)
def solver(slices):
    """Backward induction on one cake, in which each player maximises its own share."""
    worth = cache(lambda edge: value(slices, edge))

    @cache
    def solve(edges):
        """The share that the player to move still gets, that of the other player, and the best edge."""
        outcomes = []
        for low, high in edges:
            grid = range(math.ceil(low / SPACING), math.floor(high / SPACING) + 1)
            for edge in {low, high, *(SPACING * each for each in grid)}:
                other, own, _ = solve(without(edges, edge))
                outcomes.append((worth(edge) + own, other, edge))
        return max(outcomes, default=(0.0, 0.0, 0.0))

    return solve


def search(observation):
    """The policy that searches the game tree to its end."""
    actions = []
    for state, intervals, mask in zip(
        observation["observation"], observation["intervals"], observation["interval_mask"], strict=True
    ):
        edges = tuple(map(tuple, intervals[mask != 0].tolist()))
        actions.append(solver(tuple(state[:SLICES].tolist()))(edges)[2])
    return np.array(actions)


def share(policy, opponent, cakes=100):
    """A policy's mean share against an opponent. It plays each cake once in each seat."""
    shares = []
    for seat in (0, 1):

        def both(observation, seat=seat):
            own = observation["observation"][:, SLICES] == seat
            actions = np.zeros(len(own))
            for player, rows in ((policy, own), (opponent, ~own)):
                actions[rows] = np.ravel(player({key: each[rows] for key, each in observation.items()}))
            return actions

        episodes = evaluate(both, make_env, episodes=cakes)
        if violations := episodes.summary()["violations"]:
            raise AssertionError(f"{violations} claims were for a piece that was gone")
        shares += [episode.total_reward for episode in episodes if episode.agent == seat]
    return np.mean(shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--total-timesteps", type=int, default=300_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    args = parser.parse_args()

    def report(name, policy):
        against = [share(policy, opponent) for opponent in (RandomPolicy(seed=1), search)]
        print(f"{name:16} gets {against[0]:.3f} against random, {against[1]:.3f} against search", flush=True)

    report("random", RandomPolicy())
    report("search", search)
    for seed in args.seeds:
        learner = baselines.fit(make_env, total_timesteps=args.total_timesteps, seed=seed)
        report(f"learner, seed {seed}", learner)
