"""The PettingZoo form of multi-agent navigation."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv

from ...spaces import box
from ...support import checks
from ..buffers import TERMINATED, TRUNCATED
from ..core import Observation, read_options
from ..presenter import METADATA, Presenter
from ..signatures import with_core
from ..single import step_info
from .core import NavigationCore, NavigationEnv

Observations = dict[str, Observation]
Infos = dict[str, dict[str, Any]]


@with_core(NavigationCore, like=NavigationEnv)
class NavigationParallelEnv(ParallelEnv):
    """Several discs share a map, each with its own goal, as a PettingZoo parallel environment.

    Args:
        render_mode: None, "rgb_array" or "human". Drawing needs the `render` extra.
        keep_finished: A disc that has left the map stays in `agents`, idle, and all end together. Vectorisers
            that need a fixed set of agents want that.
        max_cycles: PettingZoo's name for `max_steps`.
    """

    metadata = {**METADATA, "name": "IntervalNavigation-v0", "is_parallelizable": True}  # noqa: RUF012

    def __init__(
        self,
        render_mode: str | None = None,
        keep_finished: bool = False,
        max_cycles: int | None = None,
        **arguments: Any,
    ) -> None:
        if max_cycles is not None:
            arguments["max_steps"] = max_cycles
        self.core = NavigationCore(1, **arguments)
        self.metadata = {**self.metadata, **self.core.hints}
        self.render_mode = render_mode
        self.keep_finished = keep_finished
        self.possible_agents = [f"agent_{index}" for index in range(self.core.agents)]
        self.agents: list[str] = []
        self.observation_spaces = {
            name: deepcopy(self.core.observation_space) for name in self.possible_agents
        }
        self.action_spaces = {name: deepcopy(self.core.action_space) for name in self.possible_agents}
        state: Any = self.core.observation_space["observation"]
        low, high = np.append(state.low, 0), np.append(state.high, 1)
        self.state_space = box(np.tile(low, self.core.agents), np.tile(high, self.core.agents))
        self._indices = {name: index for index, name in enumerate(self.possible_agents)}
        self._presenter = Presenter(self.core, render_mode)
        self._terminated = np.zeros(self.core.agents, np.bool_)

    def observation_space(self, agent: str) -> gym.Space[Any]:
        """A `Dict` with the keys `observation`, `intervals` and `interval_mask`."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        """A `Box` with one turn."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Observations, Infos]:
        """Begin an episode. Without a seed the random stream goes on. Options only give a warning."""
        if read_options(options):
            # PettingZoo's API requires that unknown options be accepted.
            warnings.warn(f"navigation has no reset options; ignoring {checks.shown(options)}", stacklevel=2)
        self.core.reset([None if seed is None else checks.whole("seed", seed, 0, 2**128)])
        self.agents = list(self.possible_agents)
        self._terminated[:] = False
        # SuperSuit writes these over the last step's infos, so any key here would hide an arrival.
        return self._observe(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Move all discs together, given a turn for each agent that is on the map."""
        if not self.agents:
            if actions:
                raise gym.error.ResetNeeded("no episode is running: call reset() before step()")
            return {}, {}, {}, {}, {}
        core, acted = self.core, self.core.present()
        core.step(self._gather(actions, acted))
        flags = {name: core.out.flags[:, self._indices[name]].tolist() for name in self.agents}
        rewards = {name: core.out.reward.item(self._indices[name]) for name in self.agents}
        infos = {name: step_info(core, flags[name]) for name in self.agents}
        terminated = {name: flags[name][TERMINATED] for name in self.agents}
        truncated = {name: flags[name][TRUNCATED] for name in self.agents}
        if self.keep_finished:
            self._terminated |= core.out.flags[TERMINATED]
            over = not core.present().any()
            for name, index in self._indices.items():
                infos[name]["idle"] = not acted[index]
                terminated[name] = over and bool(self._terminated[index])
                truncated[name] = over and not self._terminated[index]
        observations = self._observe()
        self.agents = [name for name in self.agents if not (terminated[name] or truncated[name])]
        return observations, rewards, terminated, truncated, infos

    def state(self) -> np.ndarray:
        """For a centralised critic: each disc's six observed values, then 1 while it is on the map."""
        return np.column_stack([self.core.out.observation, self.core.present()]).astype(np.float32).ravel()

    def render(self) -> np.ndarray | None:
        return self._presenter.render()

    def close(self) -> None:
        self._presenter.screen.close()

    def _gather(self, actions: Mapping[str, Any], acting: np.ndarray) -> np.ndarray:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict from agent to action, got {checks.shown(actions)}")
        checks.known_keys("agent", actions, self._indices)
        gathered = np.zeros(len(acting))
        for name, index in self._indices.items():
            if not acting[index]:
                continue
            if name not in actions:
                raise ValueError(f"no action for {name}, which is still on the map")
            try:
                gathered[index] = checks.actions(actions[name])[0]
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        return gathered

    def _observe(self) -> Observations:
        self._presenter.record()
        batch = self.core.observe()
        return {name: {key: batch[key][self._indices[name]] for key in batch} for name in self.agents}
