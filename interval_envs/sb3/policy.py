"""An actor-critic policy whose Gaussian is truncated to the allowed set."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import torch
from gymnasium.vector.utils import batch_space
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from torch import Tensor, nn

from ..flat_actions import discrete_components
from ..intervals.normal_tails import is_tracing
from ..spaces import has_constraints, space_fault
from ..support import frames
from ..support.files import PathLike
from ..support.scaling import StateScaler
from ..wrappers.sets import check_discrete, keep_to_sets
from .distribution import TruncatedGaussian

_LARGEST_INPUT = 10.0


class TruncatedPolicy(MultiInputActorCriticPolicy):
    """A policy for PPO and A2C that chooses only allowed actions, from a truncated normal distribution.

    It needs an environment with the interval API, and no action wrapper. It can be shared between threads,
    and a graph from `torch.jit.trace`, `torch.export` or `torch.onnx.export` follows the intervals that it
    is given.

    Args:
        observation_space: The environment's, with the interval API and without constraints.
        action_space: The environment's.
        lr_schedule: The learning rate as a function of the remaining progress. The algorithm passes it.
        log_std_init: The logarithm of the initial standard deviation, for an action range of [-1, 1].
        **named: The arguments of Stable-Baselines3's `MultiInputPolicy`, apart from gSDE's.
    """

    action_low: Tensor
    action_high: Tensor

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any = None,
        *,
        log_std_init: float = -0.7,
        **named: Any,
    ) -> None:
        # An algorithm does not tell its policy who is asking. Some of the others pass no `lr_schedule`.
        caller = frames.constructing_object()
        if isinstance(caller, BaseAlgorithm) and (
            not isinstance(caller, OnPolicyAlgorithm)
            or any(kind.__module__.startswith("sb3_contrib.") for kind in type(caller).__mro__)
        ):
            raise ValueError(
                f"TruncatedPolicy is for PPO and A2C, not {type(caller).__name__}. Give that algorithm one"
                " of its own policies, and wrap the environment in ProjectAction, ScaleAction or"
                " DiscretizeAction"
            )
        if fault := space_fault(observation_space, action_space):
            raise ValueError(f"TruncatedPolicy needs the interval API, unflattened and continuous: {fault}")
        if has_constraints(observation_space):
            raise ValueError(
                "TruncatedPolicy draws each component by itself, so it cannot keep to constraints that couple"
                " them. Wrap the environment in SequentialActions, or in ProjectAction with one of"
                " Stable-Baselines3's own policies, or train interval-ppo"
            )
        if named.get("use_sde"):
            raise ValueError("TruncatedPolicy draws from its own distribution: leave out use_sde")
        super().__init__(observation_space, action_space, lr_schedule, log_std_init=log_std_init, **named)
        self.register_buffer("action_low", torch.tensor(action_space.low), persistent=False)
        self.register_buffer("action_high", torch.tensor(action_space.high), persistent=False)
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
        if not is_tracing():
            _check_units(obs)
            if not deterministic:
                for key, scaler in self.scalers.items():
                    scaler.record(obs[key])  # type: ignore[operator]
        for_actor, for_critic = self._features(obs)
        distribution = self._distribution(obs, for_actor)
        actions = distribution.get_actions(deterministic)
        return actions, self._values(for_critic), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        for_actor, for_critic = self._features(obs)
        distribution = self._distribution(obs, for_actor)
        return self._values(for_critic), distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> TruncatedGaussian:
        """A new distribution at each call, so that threads can share the policy."""
        return self._distribution(obs, self._features(obs)[0])

    def predict_values(self, obs: Any) -> Tensor:
        return self._values(self._features(obs)[1])

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        """As in Stable-Baselines3, with a final check of each action against the sets that were given."""
        actions, state = super().predict(observation, state, episode_start, deterministic)
        space: Any = self.action_space
        shape = (actions.size, np.shape(observation["interval_mask"])[-1])
        intervals = np.array(observation["intervals"], np.float64, order="C").reshape(*shape, 2)
        mask = np.array(observation["interval_mask"], np.int8, order="C").reshape(shape)
        sets = (-1, len(space.low), shape[1])
        check_discrete(intervals.reshape(*sets, 2), mask.reshape(sets), discrete_components(space))
        checked = actions.astype(np.float32).ravel()
        keep_to_sets(intervals, mask, np.column_stack([space.low, space.high]), checked)
        return checked.reshape(actions.shape), state

    def export(self, path: PathLike) -> None:
        """Write the deterministic policy as an ONNX file, with its scaling and its restriction inside.

        The inputs and outputs are those of `training.TrainedPolicy.export`. The scaling of a `VecNormalize`
        is not part of the policy, so the file expects observations that it has already scaled.
        A graph that does not act as this policy does is refused, with the cause.
        """
        from ..exporting import export

        # The original keeps its device, its training mode and its spaces' random state.
        twin: Any = copy.deepcopy(self).cpu()
        export(
            path,
            twin,
            lambda observation, _: twin.get_distribution(observation).mode(),
            lambda batch: super(TruncatedPolicy, twin).predict(dict(batch), deterministic=True)[0],
            twin._examples(),
            self.action_low.tolist(),
            self.action_high.tolist(),
            discrete_components(self.action_space),
        )

    def _examples(self, count: int = 64) -> dict[str, np.ndarray]:
        """Observations with the mean and the deviation of training, and whole ranges where they can be."""
        space, scaler = self.observation_space, self.scalers["observation"]
        space.seed(0)
        batch: Any = batch_space(space, count).sample()
        centre, gain = (scaler.get_buffer(name).numpy() for name in ("centre", "gain"))
        noise = space.np_random.normal(size=batch["observation"].shape)
        batch["observation"][:] = centre + noise / np.where(gain > 0, gain, np.inf)
        batch["intervals"][:] = batch["interval_mask"][:] = 0
        batch["intervals"][..., 0, :] = torch.stack([self.action_low, self.action_high], -1).numpy()
        batch["interval_mask"][..., 0] = 1
        sets = batch["intervals"].reshape(count, len(self.action_low), -1, 2)
        for component in discrete_components(self.action_space):
            sets[:, component, 0, 1] = sets[:, component, 0, 0]
        return batch

    def _features(self, obs: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        scaled = {key: scaler(obs[key].float()) for key, scaler in self.scalers.items()}
        features = self.extract_features({**obs, **scaled})
        return features if isinstance(features, tuple) else (features, features)

    def _distribution(self, obs: dict[str, Tensor], features: Tensor) -> TruncatedGaussian:
        means = self.action_net(self.mlp_extractor.forward_actor(features))
        within = TruncatedGaussian(obs["intervals"], obs["interval_mask"], self.action_low, self.action_high)
        return within.proba_distribution(means, self.log_std)

    def _values(self, features: Tensor) -> Tensor:
        return self.value_net(self.mlp_extractor.forward_critic(features))


def _check_units(obs: dict[str, Tensor]) -> None:
    low, high = obs["intervals"].unbind(-1)
    if torch.where(obs["interval_mask"] != 0, low > high, high != 0).any():
        raise ValueError(
            "the intervals are no longer in the action's units, ordered and padded with zeros:"
            " give VecNormalize norm_obs=False, or norm_obs_keys=['observation']"
        )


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
