"""The interval API for any PettingZoo environment, parallel or AEC."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from ..constraints import LinearWithin, SumWithin
from ..support import checks
from .restrict import Decision, Restrict
from .restriction import MASK, Context, Offer
from .transform import Inner

Info = dict[str, Any]


def RestrictActions(
    env: ParallelEnv | AECEnv,
    allowed: Callable[..., Any] | None = None,
    max_intervals: int = 8,
    penalty: float = 1.0,
    constraints: Iterable[SumWithin | LinearWithin] = (),
    *,
    trapped_penalty: float = 0.0,
    fallback: Callable[..., Any] | None = None,
) -> Any:
    """Give each agent of a PettingZoo environment the interval API, and execute no forbidden action.

    It takes the arguments of `wrappers.RestrictActions`, and gives each agent that wrapper's spaces and
    `info` keys. Agents' spaces may differ. The functions receive one agent's observation, and parameters
    named `agent`, `step` and `info` receive its name, its count of actions and its latest `info`.
    Constraints and penalties apply to each agent's own action.

    With `Discrete` actions, an `action_mask` in the observation or the `info` narrows the set. In an AEC
    environment an action is checked against the set that the agent observes at its turn.

    Returns:
        An environment of the same kind as `env`. Its `restriction(observation, agent=..., **named)` makes an
        agent's observation without playing the game.
    """
    if not isinstance(env, ParallelEnv | AECEnv):
        raise ValueError(
            f"expected a PettingZoo ParallelEnv or AECEnv, got {checks.shown(env)}. For a Gymnasium"
            " environment use interval_envs.wrappers.RestrictActions"
        )
    kind = _RestrictedParallel if isinstance(env, ParallelEnv) else _RestrictedAEC
    return kind(
        env,
        allowed=allowed,
        max_intervals=max_intervals,
        penalty=checks.number("penalty", penalty),
        constraints=list(constraints) if np.iterable(constraints) else [constraints],
        trapped_penalty=trapped_penalty,
        fallback=fallback,
    )


class _Restricted:
    """What both kinds share: a transform for each agent, and the offers that await an action."""

    env: Any

    def __init__(self, env: Any, **arguments: Any) -> None:
        super().__init__(env)  # type: ignore[call-arg]
        self._arguments = arguments
        self._transforms: dict[Any, Restrict] = {}
        self._offers: dict[Any, Offer] = {}
        self._steps: Counter[Any] = Counter()
        # An environment that generates its agents has no such list.
        known = getattr(env, "possible_agents", ())
        self.observation_spaces = {agent: self.observation_space(agent) for agent in known}
        self.action_spaces = {agent: self.action_space(agent) for agent in known}

    def observation_space(self, agent: Any) -> gym.Space[Any]:
        return self._transform(agent).observation_space

    def action_space(self, agent: Any) -> gym.Space[Any]:
        return self._transform(agent).action_space

    def restriction(self, observation: Any, *, agent: Any, **named: Any) -> dict[str, np.ndarray]:
        return self._transform(agent).restriction(observation, agent=agent, **named)

    def _transform(self, agent: Any) -> Restrict:
        if agent not in self._transforms:
            inner = Inner(self.env.observation_space(agent), self.env.action_space(agent), {}, ())
            with _naming(agent):
                transform = Restrict(inner, 1, first_state=self._first_state, **self._arguments)
            # A game's own mask holds beside `allowed`: PettingZoo ends a game at an illegal move.
            transform.restriction.reads_mask = isinstance(inner.actions, gym.spaces.Discrete)
            self._transforms[agent] = transform
        return self._transforms[agent]

    def _first_state(self) -> tuple[Any, Context]:
        raise NotImplementedError

    def _context(self, agent: Any, infos: Mapping[Any, Info]) -> Context:
        return {"agent": agent, "step": self._steps[agent], "info": infos.get(agent, {}), "env": self.env}

    def _show(self, agent: Any, observation: Any, infos: Mapping[Any, Info]) -> dict[str, np.ndarray]:
        context = {**self._context(agent, infos), "action_space": self.env.action_space(agent)}
        with _naming(agent):
            shown, self._offers[agent] = self._transform(agent).restriction.observe(observation, context)
        return shown

    def _decide(self, agent: Any, action: Any) -> tuple[Any, Decision]:
        """The action for the inner environment, and how it came about."""
        transform = self._transforms[agent]
        with _naming(agent):
            decision = transform.decide(self._offers[agent], transform.read(action, None).ravel())
        return transform.to_inner(decision.executed), decision

    def _info(self, agent: Any, inner: Info, decision: Decision | None) -> Info:
        """Recorders want the same keys before an agent's first action as after it."""
        transform = self._transform(agent)
        info = (decision or Decision(np.zeros(transform.components, transform.dtype))).added_to(inner)
        if transform.restriction.reads_mask:
            # PettingZoo's tools would hand it to the `sample` of a space that is now a Box.
            info.pop(MASK, None)
        return info


class _RestrictedParallel(_Restricted, BaseParallelWrapper):
    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[Any, Any], dict[Any, Info]]:
        observations, infos = self.env.reset(seed=seed, options=options)
        self._offers, self._steps = {}, Counter()
        return self._present(observations, infos, {})

    def step(self, actions: Mapping[Any, Any]) -> tuple[Any, ...]:
        if not self._offers:
            raise gym.error.ResetNeeded("call reset() before step()")
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict from agent to action, got {checks.shown(actions)}")
        for agent in actions.keys() - self._transforms.keys():
            raise ValueError(f"there is no agent {checks.shown(agent)}")
        for agent in set(self.env.agents) - actions.keys():
            raise ValueError(f"no action for {agent}, which has not finished")
        executed, decisions = {}, {}
        for agent in self.env.agents:
            executed[agent], decisions[agent] = self._decide(agent, actions[agent])
        observations, rewards, terminations, truncations, infos = self.env.step(executed)
        self._steps.update(decisions.keys())
        rewards = dict(rewards)
        for agent, decision in decisions.items():
            if decision.cost:
                rewards[agent] = rewards.get(agent, 0.0) - decision.cost
        observations, infos = self._present(observations, infos, decisions)
        return observations, rewards, terminations, truncations, infos

    def _first_state(self) -> tuple[Any, Context]:
        observations, infos = self.env.reset()
        return observations[self.env.agents[0]], self._context(self.env.agents[0], infos)

    def _present(
        self, observations: Mapping[Any, Any], infos: Mapping[Any, Info], decisions: Mapping[Any, Decision]
    ) -> tuple[dict[Any, Any], dict[Any, Info]]:
        """Keys that name no agent, such as "common", pass through."""
        shown, told = dict(observations), dict(infos)
        for agent in dict.fromkeys([*decisions, *self.env.agents, *self._transforms]):
            if observations.get(agent) is not None:
                shown[agent] = self._show(agent, observations[agent], infos)
            if agent in observations or agent in decisions:
                told[agent] = self._info(agent, infos.get(agent, {}), decisions.get(agent))
        return shown, told


class _RestrictedAEC(_Restricted, BaseWrapper):
    def reset(self, seed: int | None = None, options: Any = None) -> None:
        self.env.reset(seed=seed, options=options)
        self._steps = Counter()
        self._decisions: dict[Any, Decision] = {}
        # For the agents whose latest action had a cost: their rewards since, with the penalty.
        self._penalized: dict[Any, float] = {}
        self._publish(dict(self.env.rewards))
        self.observe(self.env.agent_selection)

    def observe(self, agent: Any) -> dict[str, np.ndarray] | None:
        if "_shown" not in vars(self):
            raise gym.error.ResetNeeded("call reset() before observe() or step()")
        # Asked once a state, so that even a random `allowed` enforces the set that it showed.
        if agent not in self._shown:
            if (observation := self.env.observe(agent)) is None:
                return None
            self._shown[agent] = self._show(agent, observation, self.env.infos)
        return {key: each.copy() for key, each in self._shown[agent].items()}

    def step(self, action: Any) -> None:
        if "_shown" not in vars(self):
            raise gym.error.ResetNeeded("call reset() before observe() or step()")
        env, agent = self.env, self.env.agent_selection
        if not env.agents or env.terminations[agent] or env.truncations[agent]:
            env.step(action)
            self._publish(dict(env.rewards))
            return
        if agent not in self._shown:
            self.observe(agent)
        action, decision = self._decide(agent, action)
        env.step(action)
        self._steps[agent] += 1
        self._decisions[agent], rewards = decision, dict(env.rewards)
        self._penalized.pop(agent, None)
        if decision.cost:
            rewards[agent], self._penalized[agent] = rewards.get(agent, 0.0) - decision.cost, 0.0
        self._publish(rewards)

    def _first_state(self) -> tuple[Any, Context]:
        self.env.reset()
        agent = self.env.agent_selection
        return self.env.observe(agent), self._context(agent, self.env.infos)

    def _publish(self, rewards: dict[Any, float]) -> None:
        """Set the attributes of the AEC API that differ from the inner environment's."""
        self._shown: dict[Any, dict[str, np.ndarray]] = {}
        self._penalized = {
            agent: total + rewards[agent] for agent, total in self._penalized.items() if agent in rewards
        }
        self.rewards, self._cumulative_rewards = rewards, {**self.env._cumulative_rewards, **self._penalized}
        self.infos = dict(self.env.infos)
        for agent in self.env.agents:
            self.infos[agent] = self._info(agent, self.infos.get(agent, {}), self._decisions.get(agent))


@contextmanager
def _naming(agent: Any) -> Iterator[None]:
    """Say whose space, set or action was wrong. A note keeps the error's type and its traceback."""
    try:
        yield
    except ValueError as error:
        error.add_note(f"for the agent {agent!r}")
        raise
