"""Copies of a PettingZoo environment as one vector environment, so that all agents share a policy."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from pettingzoo import AECEnv, ParallelEnv

from ..spaces import space_fault
from ..support import checks
from ..support.limits import MAX_AGENTS, MAX_NUM_ENVS
from .infos import AGENT_ROWS, IDLE_ROWS, stackable
from .vector import spread_seeds

GAMES = (ParallelEnv, AECEnv)


class GameVectorEnv(gym.vector.VectorEnv[Any, Any, Any]):
    """Each possible agent of each game is a sub-environment, and a game restarts when its last agent is done.

    A step plays one move of each game: every agent's in a parallel game, and one agent's in an AEC game. The
    other agents' actions are ignored.

    An action's reward, ending, flags and next observation arrive together, at the agent's next turn, and at
    every other step `info["idle"]` is true. In an AEC game that turn may be some steps later. Until then the
    agent is `waiting`, and its observation stays the one that it acted on. What an agent earns before its
    first action is paid with that action. One that never acts is truncated when the game ends.

    Attributes:
        acting: The sub-environments whose next action will be played.
        waiting: The sub-environments whose latest action has no outcome yet.
    """

    def __init__(self, games: Sequence[Any]) -> None:
        self.games, first = list(games), games[0]
        self.takes_turns = isinstance(first, AECEnv)
        observations, actions = _shared_spaces(first)
        self.single_observation_space, self.single_action_space = observations, actions
        self._places = {agent: place for place, agent in enumerate(first.possible_agents)}
        self.num_envs = len(games) * len(self._places)
        if self.num_envs > MAX_NUM_ENVS:
            raise ValueError(
                f"{len(games):,} games of {len(self._places)} agents are past the limit of {MAX_NUM_ENVS:,}"
                " sub-environments: lower num_envs"
            )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        own = {"autoreset_mode": gym.vector.AutoresetMode.NEXT_STEP, IDLE_ROWS: True, AGENT_ROWS: True}
        self.metadata = {**getattr(first, "metadata", {}), **own}
        self._observations = {
            key: np.zeros((self.num_envs, *space.shape), space.dtype) for key, space in observations.items()
        }
        self.acting, self.waiting, self._done = np.zeros((3, self.num_envs), np.bool_)
        self._earned = np.zeros(self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """The seed `s` gives game `i` the seed `s + i`. A list has one for each game."""
        self._clear_outcome()
        self.acting, self.waiting = np.zeros((2, self.num_envs), np.bool_)
        for game, each in enumerate(spread_seeds(seed, len(self.games))):
            self._restart(game, each, options)
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        actions, acted = np.array(actions, np.float32).reshape(self.num_envs, -1), self.acting
        pending = self.waiting | acted
        self.acting, self.waiting = np.zeros_like(acted), pending.copy()
        self._clear_outcome()
        for game, env in enumerate(self.games):
            rows = {agent: self._row(game, agent) for agent in self._places}
            moves = {agent: actions[row] for agent, row in rows.items() if acted[row]}
            if not moves:
                self._restart(game)
            elif self.takes_turns:
                env.step(*moves.values())
                self._next_turn(game)
            else:
                self._after_parallel(game, *env.step(moves))
            self._end_if_over(game)
        info = {**self._flags, "idle": self.waiting | ~pending}
        if (has_cause := self._causes.astype(np.bool_)).any():
            info |= {"trapped_by": self._causes, "_trapped_by": has_cause}
        return self._observe(), self._rewards, self._terminated, self._truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        for env in self.games:
            env.close()

    def _clear_outcome(self) -> None:
        self._rewards = np.zeros(self.num_envs)
        self._terminated, self._truncated = np.zeros((2, self.num_envs), np.bool_)
        self._causes = np.full(self.num_envs, None)
        self._flags: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(self.num_envs, np.bool_))

    def _observe(self) -> dict[str, np.ndarray]:
        return {key: each.copy() for key, each in self._observations.items()}

    def _row(self, game: int, agent: Any) -> int:
        if agent not in self._places:
            raise ValueError(
                f"the agent {checks.shown(agent)} is not among the environment's possible_agents"
            )
        return game * len(self._places) + self._places[agent]

    def _rows(self, game: int) -> slice:
        return slice(game * len(self._places), (game + 1) * len(self._places))

    def _restart(self, game: int, seed: int | None = None, options: Any = None) -> None:
        env, rows = self.games[game], self._rows(game)
        self._done[rows], self._earned[rows] = False, 0.0
        began = env.reset(seed=seed, options=options)
        if self.takes_turns:
            self._next_turn(game)
        else:
            self._after_parallel(game, began[0], {}, {}, {}, began[1])
        if not (acting := self.acting[rows]).any():
            raise ValueError("the environment has no agent that can act after reset()")
        # A policy is also given the rows of the agents that have had no turn yet, so those must be valid.
        for values in self._observations.values():
            values[rows][~acting] = values[rows][acting.argmax()]

    def _after_parallel(self, game: int, observations: Any, rewards: Any, *others: Any) -> None:
        (terminations, truncations, infos), present = others, set(self.games[game].agents)
        for agent in dict.fromkeys([*self._places, *present]):
            row, reward = self._row(game, agent), rewards.get(agent, 0.0)
            if agent in present or self.waiting[row]:
                terminated = terminations.get(agent, False)
                truncated = truncations.get(agent, False) or not (terminated or agent in present)
                self._arrive(
                    row, observations.get(agent), reward, terminated, truncated, infos.get(agent, {})
                )

    def _next_turn(self, game: int) -> None:
        env = self.games[game]
        while env.agents:
            row = self._row(game, agent := env.agent_selection)
            if self._done[row] and (env.terminations[agent] or env.truncations[agent]):
                # Some environments leave their finished agents listed.
                return
            self._arrive(row, *env.last())
            if self.acting[row]:
                return
            env.step(None)

    def _arrive(
        self,
        row: int,
        observation: Any,
        reward: Any,
        terminated: bool,
        truncated: bool,
        info: Mapping[str, Any],
    ) -> None:
        """An agent is to act or has finished, which completes its latest action."""
        if self._done[row]:
            if observation is None or terminated or truncated:
                return
            raise ValueError(
                f"the agent {list(self._places)[row % len(self._places)]!r} came back after it had finished,"
                " but an agent has one episode a game. Keep it unfinished while it is away, and skip its"
                " turns or allow it only to wait; or give each life a name of its own in possible_agents"
            )
        if observation is not None:
            for key, values in self._observations.items():
                values[row] = observation[key]
        self._earned[row] += np.asarray(reward, float).item()
        if self.waiting[row]:
            self._rewards[row], self._earned[row], self.waiting[row] = self._earned[row], 0.0, False
            flags = stackable(info)
            self._causes[row] = flags.pop("trapped_by", None)
            for key, value in flags.items():
                self._flags[key][row] = value
        self._terminated[row], self._truncated[row] = terminated, truncated
        self._done[row], self.acting[row] = terminated or truncated, not (terminated or truncated)

    def _end_if_over(self, game: int) -> None:
        rows = self._rows(game)
        if not self.acting[rows].any():
            self._truncated[rows] |= ~self._done[rows]
            self.waiting[rows], self._done[rows] = False, True


def _shared_spaces(env: Any) -> tuple[Any, Any]:
    agents = list(getattr(env, "possible_agents", ()))
    if not 1 <= len(agents) <= MAX_AGENTS:
        raise ValueError(f"the environment must list 1 to {MAX_AGENTS} possible_agents, got {len(agents):,}")
    first = env.observation_space(agents[0]), env.action_space(agents[0])
    for agent in agents:
        observations, actions = env.observation_space(agent), env.action_space(agent)
        if fault := space_fault(observations, actions):
            raise ValueError(
                f"the PettingZoo environment does not have the interval API: {fault}."
                " interval_envs.wrappers.multiagent.RestrictActions can add it"
            )
        for name, wanted, found in (
            ("action", first[1], actions),
            *(("observation", first[0][key], observations.get(key)) for key in first[0]),
        ):
            if found != wanted:
                raise ValueError(
                    f"the agents share one policy, so they need equal spaces, but the {name} space of"
                    f" {agents[0]} has {wanted} and that of {agent} has {found}"
                )
    return first
