"""A vector environment as a one-component learner wants it: encoded, with actions on [-1, 1]."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from torch import Tensor

from ..wrappers.vector import SequentialActions
from .encoding import Encoder
from .environments import Environments
from .settings import Settings
from .view import View, as_tensor


class Transitions(NamedTuple):
    """A batch of transitions.

    Attributes:
        view: The encoded observations.
        action: The actions, on [-1, 1].
        reward: The rewards, scaled for learning.
        continues: 0 only where the episode terminated. After a truncation `next_view` still has a value.
        next_view: The encoded observations that followed.
        live: False where a sub-environment only restarted, or waited for other agents: that is no transition.
    """

    view: View
    action: Tensor
    reward: Tensor
    continues: Tensor
    next_view: View
    live: Tensor


class Task(Environments):
    """`Environments` in which a step chooses one component, and observations and rewards are scaled.

    Args:
        settings: The run's settings.
        env: A function that makes the environment, in place of `settings.env_id`.

    Attributes:
        slots: The number of sub-environments, as `num_envs`.
        components: The range of each component if there are several, else None.
        encoder: The current scaling of observations and actions.
        reward_scale: The current factor on rewards.
        view: The current observations, encoded.
    """

    def step(self, action: Tensor) -> Transitions:  # type: ignore[override]
        """Take one action in every sub-environment, and update `view`.

        Args:
            action: One action on [-1, 1] for each sub-environment.

        Returns:
            The transitions.
        """
        view = self.view
        reward, terminated, live = super().step(self.encoder.decode(action, self.observation))
        self.view = self.encoder.encode(self.observation, self.device)
        scaled, continues = (reward * self.reward_scale).astype(np.float32), (~terminated).astype(np.float32)
        rewards, goes_on, real = [as_tensor(each, self.device) for each in (scaled, continues, live)]
        return Transitions(view, action, rewards, goes_on, self.view, real)

    def _prepare(self, settings: Settings) -> None:
        self.slots = self.num_envs
        self.components: list[list[float]] | None = None
        if len(self.spaces.low) > 1:
            self.components = np.column_stack([self.spaces.low, self.spaces.high]).tolist()
            self.env = SequentialActions(self.env)
        self.encoder = Encoder.of(self.env, settings.point_width)
        self.reward_scale = settings.reward_scale or self.env.metadata.get("reward_scale", 1.0)

    def _reset(self, seed: int) -> None:
        super()._reset(seed)
        self.view: View = self.encoder.encode(self.observation, self.device)
