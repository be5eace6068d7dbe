"""Several runs as one line with a band: learning curves and performance profiles."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from interval_envs.picture import SERIES

from ..sweep.results import Curve
from .ranking import Performance
from .statistics import RESAMPLES, mean_interval

POINTS, THRESHOLDS = 50, 101
# The pictures' colours, and enough more for a suite's methods beside a user's.
COLOURS = [*SERIES, "009e73", "d55e00", "aa4499", "8c6d31"]
AXIS_TITLES = {"steps": "Training steps", "cpu": "CPU time in seconds"}


class Band(NamedTuple):
    """A mean at each `x`, with the ends of its 95% confidence interval."""

    x: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def mean_band(x: np.ndarray, values: Sequence[np.ndarray]) -> Band:
    """`values` has the runs' values at each `x`."""
    return Band(x, *np.array([(each.mean(), *(mean_interval(each) or [each[0]] * 2)) for each in values]).T)


def learning_band(curves: Sequence[Curve], against: str = "steps") -> Band | None:
    """Average over the steps that every run covers. Against "cpu", `x` is the runs' mean time at each."""
    curves = [curve for curve in curves if curve.step and (against == "steps" or curve.cpu_time)]
    if not curves:
        return None
    last = min(curve.step[-1] for curve in curves)
    x = steps = np.linspace(min(max(curve.step[0] for curve in curves), last), last, POINTS)
    returns = np.array([np.interp(steps, curve.step, curve.mean_return) for curve in curves])
    if against == "cpu":
        x = np.mean([np.interp(steps, curve.step, curve.cpu_time or []) for curve in curves], 0)
    return mean_band(x, list(returns.T))


def timed(curve: Curve, cpu_time: float | None) -> Curve:
    """A curve without times of its own gets the run's CPU time, spread evenly over its steps."""
    if curve.cpu_time or cpu_time is None or not any(curve.step):
        return curve
    return curve.model_copy(update={"cpu_time": [cpu_time * step / curve.step[-1] for step in curve.step]})


def performance_profiles(contenders: Mapping[str, Sequence[Performance]]) -> dict[str, Band]:
    """By method, the share of runs that score above each threshold, with tracks of equal weight."""
    # Rounded, so that `random` is not above 0 by the last digits of its stored scores.
    scores = {name: [each.sample.scores.mean(1).round(5) for each in own] for name, own in contenders.items()}
    pooled = np.concatenate([each for own in scores.values() for each in own])
    # A few runs far below the random policy would take up the whole axis.
    thresholds = np.linspace(min(np.quantile(pooled, 0.1), 0), max(pooled.max(), 1), THRESHOLDS)
    return {name: _profile(own, thresholds) for name, own in scores.items()}


def _profile(tracks: Sequence[np.ndarray], thresholds: np.ndarray) -> Band:
    rng, above = np.random.RandomState(0), [runs[:, None] > thresholds for runs in tracks]
    resampled = [each[rng.randint(len(each), size=(RESAMPLES, len(each)))].mean(1) for each in above]
    low, high = np.percentile(np.mean(resampled, 0), [2.5, 97.5], axis=0)
    return Band(thresholds, np.mean([each.mean(0) for each in above], 0), low, high)
