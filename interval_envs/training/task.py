"""A vector environment as a learner wants it: encoded, within a budget, and with only real transitions."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..envs.infos import InfoReader, Outcome
from ..envs.making import make_vector
from ..wrappers.vector import SequentialActions
from .encoding import Encoder
from .settings import Settings
from .view import View, as_tensor

# Slots take consecutive seeds, so runs are spread apart to share none.
_SEED_STRIDE = 2**16


class Transitions(NamedTuple):
    view: View
    action: Tensor
    reward: Tensor
    # 0 only where the episode terminated. After a truncation the value of `next_view` still counts.
    continues: Tensor
    next_view: View
    # False where a slot only restarted, or waited for other agents: that row is no transition.
    live: Tensor


class Task:
    def __init__(self, settings: Settings) -> None:
        self.env: Any = make_vector(settings.env_id, settings.slots)
        agents = self.env.num_envs // settings.slots
        if agents > 1:
            self.env.close()
            self.env = make_vector(settings.env_id, max(settings.slots // agents, 1))
        # With several components the learner chooses one a step, and these are the ranges of all.
        self.components: list[list[float]] | None = None
        actions = self.env.single_action_space
        if actions.shape != (1,):
            self.components = np.column_stack([actions.low, actions.high]).tolist()
            self.env = SequentialActions(self.env)
        self.slots: int = self.env.num_envs
        self.budget, self.device = settings.total_timesteps, torch.device(settings.device)
        if self.budget < self.slots:
            raise ValueError(f"total_timesteps must be at least {self.slots}, one step of every environment")
        self.encoder = Encoder.of(self.env, settings.point_width)
        self.reward_scale = settings.reward_scale or self.env.metadata.get("reward_scale", 1.0)
        self.steps = self.violations = 0
        self._reader = InfoReader(self.env)
        # The return, length and success of each episode since a reader last emptied this list.
        self.finished: list[tuple[float, int, bool]] = []
        self._returns, self._lengths = np.zeros(self.slots), np.zeros(self.slots, np.int64)
        self._observation, _ = self.env.reset(seed=settings.seed * _SEED_STRIDE)
        self.view = self.encoder.encode(self._observation, self.device)

    @property
    def running(self) -> bool:
        """Whether the budget allows another step."""
        return self.steps + self.slots <= self.budget

    @property
    def has_goal(self) -> bool:
        return self._reader.has_goal

    def anneal(self, start: float, end: float, steps: int | None) -> float:
        """A value that moves from `start` to `end` over `steps`, by default 30% of the budget."""
        return start + (end - start) * min(self.steps / (steps or 0.3 * self.budget), 1.0)

    def step(self, action: Tensor) -> Transitions:
        """Take one action on [-1, 1] in every slot."""
        view = self.view
        decoded = self.encoder.decode(action, self._observation)
        self._observation, reward, terminated, truncated, info = self.env.step(decoded)
        self.view = self.encoder.encode(self._observation, self.device)
        outcome = self._reader.read(terminated, truncated, info)
        self._count(outcome, reward)
        scaled, continues = (reward * self.reward_scale).astype(np.float32), (~terminated).astype(np.float32)
        rewards, goes_on, real = [as_tensor(each, self.device) for each in (scaled, continues, outcome.live)]
        return Transitions(view, action, rewards, goes_on, self.view, real)

    def _count(self, outcome: Outcome, reward: np.ndarray) -> None:
        self.steps += int(np.count_nonzero(outcome.live))
        self.violations += int(np.count_nonzero(outcome.violation))
        self._returns += reward
        self._lengths += outcome.live
        ended = outcome.ended.nonzero()[0]
        if len(ended):
            columns = (self._returns, self._lengths, outcome.solved)
            self.finished += zip(*(column[ended].tolist() for column in columns), strict=True)
            self._returns[ended] = self._lengths[ended] = 0
