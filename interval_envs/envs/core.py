"""What the API classes need from a batched simulation."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
from gymnasium import spaces

from .. import checks, rng
from ..limits import MAX_BATCH_ITEMS, MAX_SLOTS
from ..spaces import action_space, observation_space
from .buffers import Buffers
from .scene import Scene

Observation = dict[str, np.ndarray]
Policy = Callable[[Observation], Any]
Config = TypeVar("Config", bound=Any)


class Core(ABC):
    """`num_worlds` independent worlds, each with `agents` slots, stepped together."""

    has_goal: ClassVar[bool] = False
    multi_agent: ClassVar[bool] = False
    reset_options: ClassVar[tuple[str, ...]] = ()
    # Hints for learners, published in the environment's metadata.
    hints: dict[str, Any]

    def __init__(
        self,
        num_worlds: int,
        agents: int,
        state_space: spaces.Box,
        action_range: tuple[float, float],
        max_intervals: int,
    ) -> None:
        self.num_worlds = checks.whole("num_envs", num_worlds, 1, MAX_SLOTS // agents)
        self.agents = agents
        self.num_slots = self.num_worlds * agents
        self.check_batch_size("intervals", agents * max_intervals)
        self.action_space = action_space(*action_range)
        self.observation_space = observation_space(state_space, self.action_space, max_intervals)
        self.out = Buffers.allocate(self.num_slots, state_space.shape[0], max_intervals)
        self.streams = np.random.default_rng().integers(2**64, size=self.num_worlds, dtype=np.uint64)

    def check_batch_size(self, what: str, per_world: int) -> None:
        if self.num_worlds * per_world > MAX_BATCH_ITEMS:
            raise ValueError(
                f"num_envs={self.num_worlds:,} with {per_world:,} {what} each is past the limit of"
                f" {MAX_BATCH_ITEMS:,} in one vector environment"
            )

    def reset(self, seeds: Sequence[int | None], options: Mapping[str, Any] | None = None) -> None:
        """Begin an episode in every world. A world without a seed goes on with its stream."""
        if options:
            checks.known_keys("reset option", options, self.reset_options)
        self._prepare(options or {})
        self._seed(seeds)
        self.restart(everywhere=True)

    def observe(self) -> Observation:
        out = self.out
        return {
            "observation": out.observation.copy(),
            "intervals": out.intervals.copy(),
            "interval_mask": out.mask.copy(),
        }

    def _prepare(self, options: Mapping[str, Any]) -> None:  # noqa: B027
        """Take in reset options. It comes before seeding, so that a refusal changes nothing."""

    def _seed(self, seeds: Sequence[int | None]) -> None:
        rng.reseed(self.streams, seeds)

    @abstractmethod
    def restart(self, everywhere: bool = False) -> None:
        """Begin an episode in each finished world, leaving the last step's rewards and flags."""

    @abstractmethod
    def step(self, actions: np.ndarray) -> None:
        """Take one finite float64 action a slot. A finished world restarts instead, and is idle."""

    @abstractmethod
    def scene(self, world: int = 0) -> Scene:
        """The world as plain data, for drawing."""

    @abstractmethod
    def greedy(self) -> Policy:
        """The task's one-line heuristic."""

    @abstractmethod
    def planner(self) -> Policy:
        """The privileged policy, which reads this core's hidden state."""


def configure(config_type: type[Config], arguments: Mapping[str, Any]) -> Config:
    checks.known_keys("argument", arguments, [field.name for field in dataclasses.fields(config_type)])
    return config_type(**arguments)
