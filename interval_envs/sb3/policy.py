"""An actor-critic policy whose Gaussian is truncated to the allowed set."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from torch import Tensor, nn

from ..intervals import points
from ..intervals.truncated_normal import TruncatedNormal
from ..spaces import space_fault
from ..support.scaling import StateScaler

_LARGEST_INPUT = 10.0


class TruncatedPolicy(MultiInputActorCriticPolicy):
    """For PPO and A2C, on an environment with the interval API and no wrapper. It takes the arguments of
    `MultiInputPolicy`; `log_std_init` is for an action range of [-1, 1].
    """

    action_dist: _TruncatedGaussian

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        *,
        log_std_init: float = -0.7,
        **named: Any,
    ) -> None:
        if fault := space_fault(observation_space, action_space):
            raise ValueError(f"TruncatedPolicy needs the interval API, unflattened and continuous: {fault}")
        if named.get("use_sde"):
            raise ValueError("TruncatedPolicy draws from its own distribution: leave out use_sde")
        super().__init__(observation_space, action_space, lr_schedule, log_std_init=log_std_init, **named)
        self.action_dist = _TruncatedGaussian(action_space)
        bounds = StateScaler.of(observation_space["observation"], {})
        intervals, mask = observation_space["intervals"].shape, observation_space["interval_mask"].shape
        half_range = (action_space.high - action_space.low).reshape(*mask[:-1], 1, 1) / 2
        self.scalers = nn.ModuleDict(
            {
                "observation": _Standardiser(np.array(bounds.centres), np.array(bounds.spreads), floor=0.0),
                # A rare interval's deviation is tiny, and dividing by it would drown the other inputs.
                "intervals": _Standardiser(np.zeros(intervals), half_range, floor=1.0),
                "interval_mask": _Standardiser(np.zeros(mask), np.ones(1), floor=1.0),
            }
        )

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """A step of a rollout."""
        low, high = obs["intervals"].unbind(-1)
        if torch.where(obs["interval_mask"] != 0, low > high, high != 0).any():
            raise ValueError(
                "the intervals are no longer in the action's units, ordered and padded with zeros:"
                " give VecNormalize norm_obs=False, or norm_obs_keys=['observation']"
            )
        for key, scaler in self.scalers.items():
            scaler.record(obs[key])  # type: ignore[operator]
        return super().forward(self._read(obs), deterministic)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        return super().evaluate_actions(self._read(obs), actions)

    def get_distribution(self, obs: Any) -> Any:
        return super().get_distribution(self._read(obs))

    def predict_values(self, obs: Any) -> Tensor:
        return super().predict_values(self._scaled(obs))

    def _read(self, obs: dict[str, Tensor]) -> Any:
        self.action_dist.sets = obs["intervals"], obs["interval_mask"]
        return self._scaled(obs)

    def _scaled(self, obs: dict[str, Tensor]) -> dict[str, Tensor]:
        return obs | {key: scaler(obs[key]) for key, scaler in self.scalers.items()}


class _Standardiser(nn.Module):
    """Scales inputs by their mean and deviation over all rollouts, which are saved with the weights.

    They take effect when an update begins, so that playing a policy never changes it.
    """

    centre: Tensor
    gain: Tensor
    least_spread: Tensor
    sums: Tensor

    def __init__(self, centre: np.ndarray, spread: np.ndarray, floor: float) -> None:
        super().__init__()
        spread = np.broadcast_to(spread, centre.shape)
        for name, values in {"centre": centre, "gain": 1 / spread, "least_spread": floor * spread}.items():
            self.register_buffer(name, torch.tensor(values, dtype=torch.float32))
        # Of the inputs' zeroth, first and second powers.
        self.register_buffer("sums", torch.zeros(3, *centre.shape, dtype=torch.float64))

    def forward(self, values: Tensor) -> Tensor:
        return ((values - self.centre) * self.gain).clamp(-_LARGEST_INPUT, _LARGEST_INPUT)

    def record(self, values: Tensor) -> None:
        values = values.detach().double()
        self.sums += torch.stack([torch.ones_like(values), values, values**2]).sum(1)

    def train(self, mode: bool = True) -> _Standardiser:
        if mode and self.sums[0].all():
            mean, square = self.sums[1:] / self.sums[0]
            variance = square - mean**2
            self.centre.copy_(mean)
            # An input that never varied has untrained weights, so it stays out.
            varied = variance > 1e-12 * square
            self.gain.copy_(torch.where(varied, 1 / variance.sqrt().maximum(self.least_spread), 0.0))
        return super().train(mode)


class _TruncatedGaussian(DiagGaussianDistribution):
    """Independent components, each within its set. A density would never land on a single point, so a point
    has the probability of the interval that `WidenPoints` would show for it.
    """

    distribution: Any
    sets: tuple[Tensor, Tensor]

    def __init__(self, actions: spaces.Box) -> None:
        super().__init__(actions.shape[0])
        self._low, self._high = actions.low, actions.high

    def proba_distribution(self, mean_actions: Tensor, log_std: Tensor) -> _TruncatedGaussian:
        intervals = self.sets[0].numpy(force=True).reshape(*mean_actions.shape, -1, 2)
        mask = self.sets[1].numpy(force=True).reshape(intervals.shape[:-1])
        self._arrays = intervals, mask, points.widen(intervals, mask, self._low, self._high)
        self._has_points = points.are_points(intervals, mask).any()
        ranges = (self._high + self._low) / 2, (self._high - self._low) / 2
        centre, half, widened, real = map(mean_actions.new_tensor, (*ranges, self._arrays[2], mask))
        self.distribution = TruncatedNormal(centre + half * mean_actions, half * log_std.exp(), widened, real)
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        log_probs = self.distribution.log_prob(actions)
        if self._has_points:
            intervals, mask, _ = self._arrays
            hit = points.are_points(intervals, mask) & (
                intervals[..., 0] == actions.numpy(force=True)[..., None]
            )
            on_point, row = torch.as_tensor(hit, device=actions.device).max(-1, keepdim=True)
            masses = self.distribution.interval_log_probs.gather(-1, row)
            log_probs = torch.where(on_point[..., 0], masses[..., 0], log_probs)
        return log_probs.sum(-1)

    def sample(self) -> Tensor:
        return self._played(self.distribution.sample())

    def mode(self) -> Tensor:
        return self._played(self.distribution.mode)

    def _played(self, draws: Tensor) -> Tensor:
        if not self._has_points:
            return draws
        return draws.new_tensor(points.narrow(*self._arrays, draws.numpy(force=True)))
