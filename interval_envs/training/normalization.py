"""Finding the scales of observations and rewards while training, for an environment that gives no hints.

No constant here has a unit, so the same task in other units is scaled to the same numbers.
"""

from __future__ import annotations

import numpy as np

# Standardised observations are clipped here, so that a value which training never saw does limited harm.
CLIP = 10.0
# As a share of the mean: a smaller deviation is the rounding of float32.
_ROUNDING = 1e-7


class ObservationScales:
    """The running mean and standard deviation of each observed value.

    Args:
        size: The number of values.
    """

    def __init__(self, size: int) -> None:
        self._count, self._mean, self._squares = 0, np.zeros(size), np.zeros(size)

    def update(self, batch: np.ndarray) -> tuple[list[float], list[float]]:
        """Add observations, by the pairwise formula of Chan, Golub and LeVeque.

        Args:
            batch: An array of shape (batch, size).

        Returns:
            The centre and the spread of each value. A constant is measured by its own size.
        """
        mean, total = batch.mean(0, np.float64), self._count + len(batch)
        shift, share = mean - self._mean, len(batch) / total
        self._squares += np.square(batch - mean).sum(0) + shift**2 * self._count * share
        self._count, self._mean = total, self._mean + shift * share
        deviation, size = np.sqrt(self._squares / total), abs(self._mean)
        spread = np.where(deviation > _ROUNDING * size, deviation, np.where(size > 0, size, 1.0))
        return self._mean.tolist(), spread.tolist()


class RewardScale:
    """The running root mean square of the discounted return.

    Unlike the standard deviation, it also keeps values near 1 when the rewards have a large constant part.

    Args:
        num_envs: The number of sub-environments.
        gamma: The discount.
    """

    def __init__(self, num_envs: int, gamma: float) -> None:
        self._gamma, self._returns = gamma, np.zeros(num_envs)
        self._count, self._squares = 0, 0.0

    def update(self, reward: np.ndarray, live: np.ndarray, waiting: np.ndarray | bool = False) -> float:
        """Add one step.

        Args:
            reward: Each sub-environment's reward.
            live: Which of them took a step. The others are between two episodes, unless they are waiting.
            waiting: Which of them wait for their next turn.

        Returns:
            The factor on rewards, which is 1 while all of them have been 0.
        """
        returns = (self._gamma * self._returns + reward) * live
        self._returns = returns + self._returns * waiting
        self._count += int(np.count_nonzero(live))
        self._squares += float(returns @ returns)
        return (self._count / self._squares) ** 0.5 if self._squares else 1.0
