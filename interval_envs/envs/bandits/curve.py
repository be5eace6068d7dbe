"""The payoff curve: a draw from a Gaussian process, tabulated on an even grid."""

import numpy as np

from ...support import checks, rng
from ...support.jit import kernel

POINTS = 4_097
_PURPOSE = 3
_BUMPS_PER_SCALE = 4
_PADDING_SCALES = 4
# The table resolves about this many length scales.
_MOST_SCALES = 200


def draw_curve(seed: int, low: float, high: float, length_scale: float) -> np.ndarray:
    """White noise smoothed by a Gaussian: unit variance and a squared-exponential covariance."""
    span = high - low
    scales = span / checks.number("length_scale", length_scale, span / _MOST_SCALES, 10 * span)
    centres = np.arange(-_PADDING_SCALES, scales + _PADDING_SCALES, 1 / _BUMPS_PER_SCALE)
    weights = np.zeros(len(centres))
    rng.fill_normal(rng.streams([seed], _PURPOSE), 0, weights)
    bumps = np.exp(-((np.linspace(0, scales, POINTS)[:, None] - centres) ** 2))
    return (bumps * weights).sum(1) / np.sqrt((bumps**2).sum(1))


@kernel
def payoff(curve: np.ndarray, low: float, high: float, action: float) -> float:
    position = min(max((action - low) / (high - low), 0.0), 1.0) * (len(curve) - 1)
    index = min(int(position), len(curve) - 2)
    return curve[index] + (position - index) * (curve[index + 1] - curve[index])


def peaks(curve: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.linspace(low, high, len(curve))[1:-1][(curve[1:-1] >= curve[:-2]) & (curve[1:-1] >= curve[2:])]
