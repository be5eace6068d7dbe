"""The payoff curve: a draw from a Gaussian process, tabulated on an even grid."""

import numpy as np

from ...support import rng
from ...support.jit import kernel

POINTS = 4_097
_PURPOSE = 3
_BUMPS_PER_SCALE = 4
_PADDING_SCALES = 4


def draw_curve(seed: int, low: float, high: float, length_scale: float) -> np.ndarray:
    """White noise smoothed by a Gaussian: unit variance and a squared-exponential covariance."""
    scales = (high - low) / length_scale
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


def best_allowed(
    curve: np.ndarray, low: float, high: float, intervals: np.ndarray, mask: np.ndarray
) -> np.ndarray:
    """Each set's best action, of shape (sets, 1): an end of an interval, or a peak inside one."""
    grid = np.linspace(low, high, len(curve))
    targets = np.concatenate([[low, high], peaks(curve, low, high)]).astype(np.float32)
    candidates = np.clip(targets, intervals[..., :1], intervals[..., 1:])
    values = np.where(mask[..., None] != 0, np.interp(candidates, grid, curve), -np.inf)
    best = values.reshape(len(mask), -1).argmax(1)
    return np.take_along_axis(candidates.reshape(len(mask), -1), best[:, None], 1)
