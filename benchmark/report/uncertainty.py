"""95% confidence intervals over both the runs and the maps, for a mean over tracks and for a difference.

A score varies with the run, with the map, and with the pair of them. The variances are those of a two-way
layout, summed over tracks before squaring, so that tracks which share a run or a map vary together.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .statistics import Interval

# The metrics that lie between 0 and 1, and on which a failed episode scores 0.
BOUNDED = ("success_rate", "path_efficiency")
# Keeps the last bits of a sum, which differ between machines, from deciding a rank or a printed digit.
_DIGITS = 9


class Sample(NamedTuple):
    """One method's distinct runs on one track."""

    seeds: Sequence[int]
    maps: Sequence[str]
    # Of shape (runs, maps); or (runs, 1), without `maps`, where only each run's mean is known.
    scores: np.ndarray
    bounded: bool = False
    # Whether a single run is known to stand for all, as for a script.
    steady: bool = False


class Estimate(NamedTuple):
    mean: float
    interval: Interval | None


class Measurement(NamedTuple):
    mean: float
    # Whether the data say anything about its error.
    known: bool
    bounded: bool
    # The variance by runs, and its degrees of freedom.
    by_runs: float
    freedom: int
    # Each map's share of the error. Their squares sum to the variance by maps.
    shares: Mapping[Hashable, float]
    # What both variances hold: the luck of one run on one map.
    counted_twice: float
    # The variance allowed for failures too rare to have shown.
    unmet: float


def measure(samples: Sequence[Sample]) -> Measurement:
    """Average over tracks, each of the same weight."""
    seeds, maps = (
        {key: place for place, key in enumerate(dict.fromkeys(key for keys in part for key in keys))}
        for part in zip(*(each[:2] for each in samples), strict=True)
    )
    by_run, by_map, by_pair = np.zeros(len(seeds)), np.zeros(len(maps)), np.zeros((len(seeds), len(maps)))
    for sample in samples:
        rows, columns = [seeds[key] for key in sample.seeds], [maps[key] for key in sample.maps]
        errors = (sample.scores - sample.scores.mean()) / len(samples)
        of_runs, of_maps = errors.mean(1), errors.mean(0)
        down, across = (1 / np.sqrt(count * max(count - 1, 1)) for count in errors.shape)
        by_run[rows] += of_runs * down
        if columns:
            by_map[columns] += of_maps * across
            by_pair[np.ix_(rows, columns)] += (errors - of_runs[:, None] - of_maps) * down * across
    return Measurement(
        mean=round(float(np.mean([each.scores.mean() for each in samples])), _DIGITS),
        known=all(len(each.seeds) > 1 or (each.steady and len(each.maps) > 1) for each in samples),
        bounded=all(each.bounded for each in samples),
        by_runs=float((by_run**2).sum()),
        freedom=min((len(each.seeds) - 1 for each in samples if len(each.seeds) > 1), default=1),
        shares=dict(zip(maps, by_map.tolist(), strict=True)),
        counted_twice=float((by_pair**2).sum()),
        # As if one more map had gone the other way: no failure in a hundred does not prove that none occur.
        unmet=sum((len(samples) * len(each.maps)) ** -2.0 for each in samples if each.bounded and each.maps),
    )


def estimate(measured: Measurement) -> Estimate:
    interval = _interval(measured.mean, [measured], measured.shares)
    if interval is not None and measured.bounded:
        interval = max(interval[0], 0.0), min(interval[1], 1.0)
    return Estimate(measured.mean, interval)


def difference(first: Measurement, second: Measurement) -> Estimate:
    """Subtract two means. They are paired by map, so a map that is hard for both adds no error."""
    shares = {
        key: first.shares.get(key, 0.0) - second.shares.get(key, 0.0)
        for key in {**first.shares, **second.shares}
    }
    mean = round(first.mean - second.mean, _DIGITS)
    return Estimate(mean, _interval(mean, [first, second], shares))


def excludes_zero(found: Estimate) -> bool:
    return found.interval is not None and (found.interval[0] > 0 or found.interval[1] < 0)


def _interval(mean: float, sides: Sequence[Measurement], shares: Mapping[Hashable, float]) -> Interval | None:
    """Student's, with Satterthwaite's degrees of freedom."""
    if not all(each.known for each in sides):
        return None
    by_maps = max(sum(share**2 for share in shares.values()) - sum(each.counted_twice for each in sides), 0.0)
    parts = [(each.by_runs, each.freedom) for each in sides]
    parts.append((by_maps + sum(each.unmet for each in sides), max(len(shares) - 1, 1)))
    variance, half = sum(part for part, _ in parts), 0.0
    if variance > 0:
        freedom = 1 / sum((part / variance) ** 2 / count for part, count in parts)
        half = float(special.stdtrit(freedom, 0.975) * np.sqrt(variance))
    return round(mean - half, _DIGITS), round(mean + half, _DIGITS)
