"""The interval API for any PettingZoo environment, parallel or AEC."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from ..constraints import LinearWithin, SumWithin
from ..intervals.rounding import within
from ..spaces import has_sets, read_actions
from ..support import checks
from .restriction import Context, Offer, Restriction

Info = dict[str, Any]
_MASK = "action_mask"


def RestrictActions(
    env: ParallelEnv | AECEnv,
    allowed: Callable[..., Any] | None = None,
    max_intervals: int = 8,
    penalty: float = 1.0,
    constraints: Iterable[SumWithin | LinearWithin] = (),
) -> Any:
    """Give each agent of a PettingZoo environment the interval API, and execute no forbidden action.

    Each agent gets the spaces and the `info` keys of `wrappers.RestrictActions`, and agents' spaces may
    differ. With `Discrete` actions, an `action_mask` in the observation or the `info` narrows the set.
    In an AEC environment an action is checked against the set that the agent observes at its turn.

    Args:
        env: A parallel or AEC environment.
        allowed: A function of one agent's observation that returns its allowed (low, high) pairs; with
            several components, a list of them for each. Required parameters named `agent`, `step`, `info`
            and `env` receive the agent's name, the number of actions that it has taken in this episode, its
            latest `info`, and `env`. Without it, every value is allowed.
        max_intervals: The most intervals that the function returns for one continuous component.
        penalty: What a forbidden action costs the agent that chose it.
        constraints: `SumWithin` and `LinearWithin` objects, which couple the components of each agent's own
            action. If only a function knows how many rows a matrix has, `env` is reset once to find out.

    Returns:
        An environment of the same kind as `env`.
    """
    if not isinstance(env, ParallelEnv | AECEnv):
        raise ValueError(
            f"expected a PettingZoo ParallelEnv or AECEnv, got {checks.shown(env)}. For a Gymnasium"
            " environment use interval_envs.wrappers.RestrictActions"
        )
    kind = _RestrictedParallel if isinstance(env, ParallelEnv) else _RestrictedAEC
    return kind(env, allowed, max_intervals, penalty, constraints)


class _Decision(NamedTuple):
    """An action for the inner environment, and what the agent's `info` says about it."""

    action: Any
    report: Info


class _Restricted:
    """What both kinds share: a `Restriction` for each agent, and the offers that await an action."""

    env: Any

    def __init__(self, env: Any, allowed: Any, max_intervals: int, penalty: float, constraints: Any) -> None:
        super().__init__(env)  # type: ignore[call-arg]
        self._allowed, self._max_intervals = allowed, max_intervals
        self._constraints = list(constraints) if np.iterable(constraints) else [constraints]
        self._penalty = checks.number("penalty", penalty)
        self._restrictions: dict[Any, Restriction] = {}
        self._offers: dict[Any, Offer] = {}
        self._steps: Counter[Any] = Counter()
        # An environment that generates its agents has no such list.
        known = getattr(env, "possible_agents", ())
        self.observation_spaces = {agent: self.observation_space(agent) for agent in known}
        self.action_spaces = {agent: self.action_space(agent) for agent in known}

    def observation_space(self, agent: Any) -> gym.Space[Any]:
        return self.restriction_of(agent).observation_space

    def action_space(self, agent: Any) -> gym.Space[Any]:
        return self.restriction_of(agent).action_space

    def restriction_of(self, agent: Any) -> Restriction:
        if agent not in self._restrictions:
            observations, actions = self.env.observation_space(agent), self.env.action_space(agent)
            if has_sets(observations):
                raise ValueError(
                    "RestrictActions cannot wrap an environment that already has the interval API"
                )
            kind = _Masked if isinstance(actions, gym.spaces.Discrete) else Restriction
            with _naming(agent):
                self._restrictions[agent] = kind(
                    observations,
                    actions,
                    self._allowed,
                    self._max_intervals,
                    self._constraints,
                    self._first_state,
                )
        return self._restrictions[agent]

    def _first_state(self) -> tuple[Any, Context]:
        raise NotImplementedError

    def _context(self, agent: Any, infos: Mapping[Any, Info]) -> Context:
        return {"agent": agent, "step": self._steps[agent], "info": infos.get(agent, {}), "env": self.env}

    def _show(self, agent: Any, observation: Any, infos: Mapping[Any, Info]) -> dict[str, np.ndarray]:
        restriction = self.restriction_of(agent)
        with _naming(agent):
            shown, self._offers[agent] = restriction.observe(observation, self._context(agent, infos))
        return shown

    def _decide(self, agent: Any, action: Any) -> _Decision:
        restriction = self.restriction_of(agent)
        with _naming(agent):
            asked = np.clip(read_actions(action, None, restriction.actions.size), -1e30, 1e30)
            executed, violation, trapped = restriction.enforce(
                self._offers[agent], asked.astype(np.float32).ravel()
            )
        report = {"executed_action": executed, "violation": violation, "trapped": trapped}
        return _Decision(restriction.actions.unflatten(executed), report)

    def _info(self, agent: Any, inner: Info, report: Info | None) -> Info:
        """Recorders want the same keys before an agent's first action as after it."""
        restriction = self.restriction_of(agent)
        if report is None:
            nothing = np.zeros(restriction.actions.size, restriction.actions.dtype)
            report = {"executed_action": nothing, "violation": False, "trapped": False}
        info = {**inner, **report}
        if isinstance(restriction, _Masked):
            # PettingZoo's tools would hand it to the `sample` of a space that is now a Box.
            info.pop(_MASK, None)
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
        for agent in actions.keys() - self._restrictions.keys():
            raise ValueError(f"there is no agent {checks.shown(agent)}")
        for agent in set(self.env.agents) - actions.keys():
            raise ValueError(f"no action for {agent}, which has not finished")
        decisions = {agent: self._decide(agent, actions[agent]) for agent in self.env.agents}
        observations, rewards, terminations, truncations, infos = self.env.step(
            {agent: each.action for agent, each in decisions.items()}
        )
        self._steps.update(decisions.keys())
        rewards, reports = dict(rewards), {agent: each.report for agent, each in decisions.items()}
        for agent, report in reports.items():
            if report["violation"]:
                rewards[agent] = rewards.get(agent, 0.0) - self._penalty
        observations, infos = self._present(observations, infos, reports)
        return observations, rewards, terminations, truncations, infos

    def _first_state(self) -> tuple[Any, Context]:
        observations, infos = self.env.reset()
        return observations[self.env.agents[0]], self._context(self.env.agents[0], infos)

    def _present(
        self, observations: Mapping[Any, Any], infos: Mapping[Any, Info], reports: Mapping[Any, Info]
    ) -> tuple[dict[Any, Any], dict[Any, Info]]:
        """Keys that name no agent, such as "common", pass through."""
        shown, told = dict(observations), dict(infos)
        for agent in dict.fromkeys([*reports, *self.env.agents, *self._restrictions]):
            if observations.get(agent) is not None:
                shown[agent] = self._show(agent, observations[agent], infos)
            if agent in observations or agent in reports:
                told[agent] = self._info(agent, infos.get(agent, {}), reports.get(agent))
        return shown, told


class _RestrictedAEC(_Restricted, BaseWrapper):
    def reset(self, seed: int | None = None, options: Any = None) -> None:
        self.env.reset(seed=seed, options=options)
        self._steps = Counter()
        self._reports: dict[Any, Info] = {}
        # For the agents whose latest action was forbidden: their rewards since, with the penalty.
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
        action, report = self._decide(agent, action)
        env.step(action)
        self._steps[agent] += 1
        self._reports[agent], rewards = report, dict(env.rewards)
        self._penalized.pop(agent, None)
        if report["violation"]:
            rewards[agent], self._penalized[agent] = rewards.get(agent, 0.0) - self._penalty, 0.0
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
            self.infos[agent] = self._info(agent, self.infos.get(agent, {}), self._reports.get(agent))


class _Masked(Restriction):
    """For `Discrete` actions, which PettingZoo environments restrict with an `action_mask` of their own."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._given, self.allowed = self.allowed, self._legal  # type: ignore[assignment]

    def _legal(self, observation: Any, context: Context) -> Any:
        low, high = self.actions.low.item(), self.actions.high.item()
        pairs = [(low, high)] if self._given is None else within(self._given(observation, context), low, high)
        holder = observation if isinstance(observation, Mapping) and _MASK in observation else context["info"]
        if holder.get(_MASK) is None:
            return pairs
        if np.shape(holder[_MASK]) != (high - low + 1,):
            raise ValueError(
                f"the action_mask must have an entry for each action of {self.actions.space}, got the shape"
                f" {np.shape(holder[_MASK])}"
            )
        legal = (low + np.flatnonzero(holder[_MASK])).tolist()
        return [(at, at) for at in legal if any(start <= at <= end for start, end in pairs)]


@contextmanager
def _naming(agent: Any) -> Iterator[None]:
    """Say whose space, set or action was wrong. A note keeps the error's type and its traceback."""
    try:
        yield
    except ValueError as error:
        error.add_note(f"for the agent {agent!r}")
        raise
