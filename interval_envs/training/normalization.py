"""Finding the scales of observations and rewards while training.

No constant here has a unit, so the same task in other units is scaled to the same numbers.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ..support.jit import kernel

# Standardised values are clipped here, so that one which training never saw does limited harm.
CLIP = 10.0
# As a share of the mean, a smaller deviation is rounding. A fixed epsilon would depend on the units.
_ROUNDING = 1e-10


class RunningStatistics(nn.Module):
    """The running mean and variance of each value. Call it to standardise a batch, in float64.

    They are buffers, so an agent that holds this module saves them with its weights.

    Args:
        size: The number of values in an observation.

    Attributes:
        factor: One over the standard deviation, or 0 for a value that has never varied.
    """

    count: Tensor
    mean: Tensor
    variance: Tensor
    factor: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        for name in ("count", "mean", "variance", "factor"):
            self.register_buffer(name, torch.zeros(size, dtype=torch.float64))

    def update(self, values: Tensor) -> None:
        """Add a float64 batch of shape (rows, size), by the pairwise formula of Chan, Golub and LeVeque."""
        if not len(values):
            return
        count, mean, variance = self.count, self.mean, self.variance
        count += len(values)
        share, change = len(values) / count, values.mean(0) - mean
        variance.lerp_(values.var(0, correction=0) + (1 - share) * change.square(), share)
        mean += share * change
        deviation = variance.sqrt()
        self.factor.copy_(torch.where(deviation > _ROUNDING * mean.abs(), 1 / deviation, 0.0))

    def update_from_array(self, values: np.ndarray) -> None:
        """`update` in one compiled pass on the CPU, since its torch calls cost more than a fast step."""
        if values.shape[1:] != self.mean.shape:
            raise ValueError(f"expected values of shape (rows, {len(self.mean)}), got {values.shape}")
        if len(values):
            buffers = (each.numpy() for each in (self.count, self.mean, self.variance, self.factor))
            _merge(np.ascontiguousarray(values, np.float64), *buffers)

    def forward(self, values: Tensor) -> Tensor:
        return ((values - self.mean) * self.factor).clamp(-CLIP, CLIP)


class RewardScaler(nn.Module):
    """The running statistics of the discounted return.

    Calling it does `update`, and returns those rewards divided by the return's standard deviation.

    Args:
        gamma: The discount factor.
        num_envs: The number of sub-environments.
    """

    def __init__(self, gamma: float, num_envs: int) -> None:
        super().__init__()
        self.gamma, self.returns, self.statistics = gamma, np.zeros(num_envs), RunningStatistics(1)

    def advance(self, rewards: np.ndarray, live: np.ndarray, waiting: np.ndarray) -> np.ndarray:
        """Carry the returns through consecutive steps, and give those of the transitions as a column.

        Args:
            rewards: The environment's own rewards. All arguments have the shape (steps, num_envs).
            live: Which rows are transitions. The others lie between two episodes, unless they are waiting.
            waiting: Which agents of a turn-based game wait for their next turn.
        """
        returns = np.zeros_like(rewards)
        for step, reward in enumerate(rewards):
            returns[step] = (self.gamma * self.returns + reward) * live[step]
            self.returns = np.where(waiting[step], self.returns, returns[step])
        return returns[live][:, None]

    def update(self, rewards: np.ndarray, live: np.ndarray, waiting: np.ndarray) -> None:
        """Call `advance`, and add its returns to the statistics."""
        self.statistics.update(torch.from_numpy(self.advance(rewards, live, waiting)))

    def forward(self, rewards: np.ndarray, live: np.ndarray, waiting: np.ndarray) -> np.ndarray:
        self.update(rewards, live, waiting)
        return rewards * self.statistics.factor.item()

    @property
    def root_mean_square(self) -> float:
        """The size of a return, or 1 while all have been 0.

        Unlike the standard deviation, it is a safe divisor from the first step on.
        """
        return (self.statistics.variance.item() + self.statistics.mean.item() ** 2) ** 0.5 or 1.0


@kernel
def _merge(
    values: np.ndarray, count: np.ndarray, mean: np.ndarray, variance: np.ndarray, factor: np.ndarray
) -> None:
    for at in range(len(mean)):
        count[at] += len(values)
        share, change = len(values) / count[at], values[:, at].mean() - mean[at]
        variance[at] += share * (values[:, at].var() + (1 - share) * change**2 - variance[at])
        mean[at] += share * change
        deviation = variance[at] ** 0.5
        factor[at] = 1 / deviation if deviation > _ROUNDING * abs(mean[at]) else 0.0
