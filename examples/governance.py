"""Governance by restriction: two firms both earn more when some quantities are forbidden.

python -m examples.governance      # searches for the restriction, then trains firms with and without it

Each firm chooses a quantity q from 0 to 120, and earns q * (108 - q1 - q2): a Cournot duopoly.
"""

import argparse
from functools import partial

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from interval_envs import baselines, evaluate
from interval_envs.wrappers.multiagent import RestrictActions

MOST, DEMAND = 120, 108


def profit(own, other):
    """What a firm earns, from its own quantity and that of its rival."""
    return own * (DEMAND - own - other)


class Market(ParallelEnv):
    """One round, with nothing to observe, so that the firms cannot learn to punish each other."""

    def __init__(self):
        self.metadata, self.render_mode = {"name": "market"}, None
        self.possible_agents = ["firm_0", "firm_1"]
        self._observations, self._actions = Box(0, 1, (1,)), Box(0, MOST, (1,))

    def observation_space(self, agent):
        return self._observations

    def action_space(self, agent):
        return self._actions

    def reset(self, seed=None, options=None):
        self.agents = list(self.possible_agents)
        return self._each(np.ones(1, np.float32)), self._each({})

    def step(self, actions):
        first, second = (actions[firm].item() for firm in self.agents)
        rewards = {"firm_0": profit(first, second), "firm_1": profit(second, first)}
        self.agents = []
        observations = self._each(np.ones(1, np.float32))
        return observations, rewards, self._each(True), self._each(False), self._each({})

    def _each(self, value):
        return dict.fromkeys(self.possible_agents, value)


def make_env(gap=None):
    """The market, in which the quantities strictly between the two ends of `gap` are forbidden."""
    pairs = [(0, MOST)] if gap is None else [(0, gap[0]), (gap[1], MOST)]
    return RestrictActions(Market(), lambda observation: pairs, max_intervals=2)


def equilibria(gap):
    """The pairs of allowed whole quantities from which neither firm gains by moving alone."""
    quantities = np.r_[: gap[0] + 1, gap[1] : MOST + 1]
    profits = profit(quantities[:, None], quantities)
    best_reply = profits == profits.max(0)
    return quantities[np.argwhere(best_reply & best_reply.T)]


def search():
    """The narrowest of the gaps whose worst equilibrium earns the two firms most."""

    def merit(gap):
        first, second = equilibria(gap).T
        return min(profit(first, second) + profit(second, first), default=-np.inf), gap[0] - gap[1]

    return max(((low, high) for high in range(MOST + 1) for low in range(high)), key=merit)


def train(gap, **settings):
    """Train the firms, and return the quantity that they settle at and what each earns."""
    market = partial(make_env, gap)
    episodes = evaluate(baselines.fit(market, **settings), market, episodes=1)
    return episodes[0].actions.item(), episodes.summary()["return"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--total-timesteps", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    args = parser.parse_args()
    found = search()
    print(f"forbid the quantities between {found[0]} and {found[1]}: equilibria {equilibria(found).tolist()}")
    for name, gap in (("free", None), ("restricted", found)):
        for seed in args.seeds:
            quantity, earned = train(gap, total_timesteps=args.total_timesteps, seed=seed)
            print(
                f"{name:10} seed {seed}: each firm makes {quantity:.1f} and earns {earned:,.0f}", flush=True
            )
