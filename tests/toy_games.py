"""Small PettingZoo games whose outcomes can be worked out by hand."""

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import AECEnv, ParallelEnv

from interval_envs.wrappers.multiagent import RestrictActions

# The number of actions that each agent takes.
TURNS = {"short": 1, "middle": 2, "long": 4}


class _Counting:
    """An agent observes its place and its count of actions. `executed` lists what the game received."""

    def __init__(self, components=1, turns=TURNS):
        self.metadata, self.render_mode = {"name": "counting"}, None
        self.possible_agents, self.turns = list(turns), turns
        self.observation_spaces = {agent: Box(0, 9, (2,)) for agent in turns}
        self.action_spaces = {agent: Box(0, 10, (components,)) for agent in turns}

    def observation_space(self, agent):
        return self.observation_spaces[agent]

    def action_space(self, agent):
        return self.action_spaces[agent]

    def observe(self, agent):
        return np.float32([self.possible_agents.index(agent), len(self.executed[agent])])

    def close(self):
        pass

    def _begin(self):
        self.agents = [agent for agent in self.possible_agents if self.turns[agent]]
        self.executed = {agent: [] for agent in self.possible_agents}

    def _done(self, agent):
        return len(self.executed[agent]) == self.turns[agent]


class Together(_Counting, ParallelEnv):
    """An action earns the sum of its components."""

    def reset(self, seed=None, options=None):
        self._begin()
        return {agent: self.observe(agent) for agent in self.agents}, {agent: {} for agent in self.agents}

    def step(self, actions):
        for agent, action in actions.items():
            self.executed[agent].append(action.tolist())
        self.agents = [agent for agent in self.agents if not self._done(agent)]
        columns = self.observe, lambda agent: float(actions[agent].sum()), self._done, lambda _: False
        return *({agent: column(agent) for agent in actions} for column in columns), {a: {} for a in actions}


class InTurn(_Counting, AECEnv):
    """An action earns the sum of its components, and pays `gift` to each other agent that is still there."""

    gift = 0

    def reset(self, seed=None, options=None):
        self._begin()
        self.agent_selection = self.agents[0]
        self.rewards, self._cumulative_rewards = (dict.fromkeys(self.agents, 0.0) for _ in range(2))
        self.terminations, self.truncations = (dict.fromkeys(self.agents, False) for _ in range(2))
        self.infos = {agent: {} for agent in self.agents}

    def step(self, action):
        agent = self.agent_selection
        following = self.agents[(self.agents.index(agent) + 1) % len(self.agents)]
        if self.terminations[agent]:
            self._was_dead_step(action)
        else:
            self.executed[agent].append(action.tolist())
            self.rewards = dict.fromkeys(self.agents, self.gift) | {agent: float(action.sum())}
            self._cumulative_rewards[agent], self.terminations[agent] = 0.0, self._done(agent)
            self._accumulate_rewards()
        self.agent_selection = following


def restricted(kind, **arguments):
    """At its step `n`, an agent may choose from `n` to `n + 2`, or 9."""
    env = kind(**arguments)
    count = env.action_space(env.possible_agents[0]).shape[0]

    def allowed(observation, step):
        pairs = [(step, step + 2), (9, 9)]
        return pairs if count == 1 else [pairs] * count

    return RestrictActions(env, allowed, penalty=100)
