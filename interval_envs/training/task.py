"""A vector environment as a one-component learner wants it: encoded, with actions on [-1, 1]."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ..envs.infos import core_of
from ..envs.nesting import ENVIRONMENTS, descend
from ..support.scaling import StateScaler
from ..wrappers.vector import SequentialActions
from .encoding import Encoder
from .environments import Environments
from .normalization import CLIP, RewardScaler, RunningStatistics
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

    The scales come from the environment's hints, or else from running statistics: see `Settings.normalize`.

    Args:
        settings: The run's settings.
        env: A function that makes the environment, in place of `settings.env_id`.

    Attributes:
        slots: The released name of `num_envs`.
        components: The range of each component if there are several, else None.
        encoder: The current scaling of observations and actions.
        reward_scale: The current factor on rewards.
        view: The current observations, encoded.
    """

    _running_state: RunningStatistics | None
    _running_reward: RewardScaler | None

    def step(self, action: Tensor) -> Transitions:  # type: ignore[override]
        """Take one action in every sub-environment, and update `view`.

        Args:
            action: One action on [-1, 1] for each sub-environment.
        """
        raw = self._replayed and self._running_state is not None
        view = _with_state(self.view, self.observation["observation"]) if raw else self.view
        reward, terminated, live = super().step(self.encoder.decode(action, self.observation))
        if self._takes_turns:
            flat, action = self.played((view.flat, action), "transition")
            view = View(flat, view.max_intervals)
        self._observe()
        next_view = _with_state(self.view, self.observation["observation"]) if raw else self.view
        if self._running_reward:
            returns = self._running_reward.advance(reward[None], live[None], self.waiting[None])
            self._running_reward.statistics.update_from_array(returns)
            self.reward_scale = 1 / self._running_reward.root_mean_square
        scaled, continues = (reward * self.reward_scale).astype(np.float32), (~terminated).astype(np.float32)
        rewards, goes_on, real = [as_tensor(each, self.device) for each in (scaled, continues, live)]
        return Transitions(view, action, rewards, goes_on, next_view, real)

    def scale_on_replay(self) -> None:
        """Have `step` leave out any running scales of observations, which a replay buffer applies later."""
        self._replayed = True

    def unscaled(self, step: Transitions) -> Transitions:
        """Free the latest transitions of the scales that may still change, for a replay buffer."""
        return step._replace(reward=step.reward / self.reward_scale) if self._running_reward else step

    def scaled(self, batch: Transitions) -> Transitions:
        """Apply the current scales to rows of what `unscaled` returned."""
        if self._running_state:
            view, next_view = (self.encoder.rescale(each) for each in (batch.view, batch.next_view))
            batch = batch._replace(view=view, next_view=next_view)
        return batch._replace(reward=batch.reward * self.reward_scale) if self._running_reward else batch

    def _prepare(self, settings: Settings) -> None:
        self.slots, self._replayed = self.num_envs, False
        # Only an export reads examples, and an agent that chooses in turn is not exported.
        self._most_examples = 0
        find_state_scales, find_reward_scale = _scales_to_find(self.env, settings.normalize)
        self.components: list[list[float]] | None = None
        self._takes_turns = getattr(self.env, "takes_turns", False)
        if len(self.spaces.low) > 1:
            if self._takes_turns:
                raise ValueError(
                    f"{settings.method} chooses one component in each step, which it cannot do in an AEC"
                    " environment: use interval-ppo, or the environment's parallel form"
                )
            self.components = np.column_stack([self.spaces.low, self.spaces.high]).tolist()
            self.env = SequentialActions(self.env)
        self.encoder = Encoder.of(self.env, settings.point_width)
        self.reward_scale = settings.reward_scale or self.env.metadata.get("reward_scale", 1.0)
        self._running_state = self._running_reward = None
        if find_state_scales:
            self._running_state = RunningStatistics(len(self.encoder.scaler.centres))
        if find_reward_scale and settings.reward_scale is None:
            self._running_reward = RewardScaler(getattr(settings, "gamma", 0.99), self.num_envs)

    def _reset(self, seed: int) -> None:
        super()._reset(seed)
        self._observe()

    def _observe(self) -> None:
        if self._running_state:
            self._running_state.update_from_array(self.observation["observation"])
            scaler = _scaler_of(self._running_state, self.encoder.scaler.angles)
            self.encoder = replace(self.encoder, scaler=scaler, clip=CLIP)
        self.view: View = self.encoder.encode(self.observation, self.device)


def _scaler_of(statistics: RunningStatistics, angles: Sequence[int]) -> StateScaler:
    """A value that varies by no more than float32's rounding is measured by its own size."""
    mean, deviation = statistics.mean.numpy(), np.sqrt(statistics.variance.numpy())
    size = abs(mean)
    spread = np.where(deviation > 1e-7 * size, deviation, np.where(size > 0, size, 1.0))
    return StateScaler(mean.tolist(), spread.tolist(), angles)


def _scales_to_find(env: Any, normalize: bool | None) -> tuple[bool, bool]:
    """Whether running statistics stand in for the hint on observations, and for that on rewards."""
    if normalize is not None:
        return normalize, normalize
    hints, shape = env.metadata, env.single_observation_space["observation"].shape
    has_ranges, has_scale = np.shape(hints.get("observation_ranges")) == (*shape, 2), "reward_scale" in hints
    # Our bandits give no ranges because their bounds are the ranges.
    is_ours = has_scale and any(core_of(each) for each in descend(env) if isinstance(each, ENVIRONMENTS))
    return not (has_ranges or is_ours), not has_scale


def _with_state(view: View, state: np.ndarray) -> View:
    flat = view.flat.clone()
    flat[:, : state.shape[1]] = as_tensor(state, flat.device)
    return View(flat, view.max_intervals)
