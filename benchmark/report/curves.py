"""Several runs' learning curves as one mean with a band."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..sweep.results import Curve
from .statistics import mean_interval

POINTS = 50


class Band(NamedTuple):
    """A mean learning curve with its confidence interval."""

    x: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def learning_band(curves: Sequence[Curve]) -> Band | None:
    """Average learning curves over the steps that every run covers."""
    curves = [curve for curve in curves if curve.step]
    if not curves:
        return None
    last = min(curve.step[-1] for curve in curves)
    steps = np.linspace(min(max(curve.step[0] for curve in curves), last), last, POINTS)
    returns = np.array([np.interp(steps, curve.step, curve.mean_return) for curve in curves])
    low, high = np.array([mean_interval(column) or (column[0], column[0]) for column in returns.T]).T
    return Band(steps, returns.mean(0), low, high)
