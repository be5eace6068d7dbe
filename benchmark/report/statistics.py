"""Statistics over runs. Scores are arrays of shape (runs, tasks), or (runs,) for one task."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

RESAMPLES = 2_000
Interval = tuple[float, float]


def deviation(values: np.ndarray) -> float | None:
    if len(values) < 2:
        return None
    return float(np.std(values, ddof=1)) if np.ptp(values) else 0.0


def mean_interval(values: np.ndarray) -> Interval | None:
    """Compute Student's 95% confidence interval. With few runs, a bootstrap's would be far too narrow."""
    spread = deviation(values)
    if spread is None:
        return None
    half = float(special.stdtrit(len(values) - 1, 0.975) * spread / np.sqrt(len(values)))
    return float(np.mean(values)) - half, float(np.mean(values)) + half


def mean(scores: np.ndarray) -> np.ndarray:
    return scores.mean((-2, -1))


def interquartile_mean(scores: np.ndarray) -> np.ndarray:
    ordered = np.sort(scores.reshape(*scores.shape[:-2], -1), -1)
    cut = ordered.shape[-1] // 4
    return ordered[..., cut : ordered.shape[-1] - cut].mean(-1)


def probability_of_improvement(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The chance that a run beats another method's on a random task. A tie counts half."""
    wins = np.sign(scores[..., :, None, :] - others[..., None, :, :])
    return (wins.mean((-3, -2, -1)) + 1) / 2


def bootstrap_interval(
    statistic: Callable[..., np.ndarray], *scores: np.ndarray, seed: int = 0
) -> Interval | None:
    """Compute a 95% percentile confidence interval, resampling the runs within each task."""
    if all(len(each) < 2 for each in scores):
        return None
    # RandomState's stream is frozen across NumPy versions, so that committed tables stay the same.
    rng, batch = np.random.RandomState(seed), 100
    values = []
    for _ in range(RESAMPLES // batch):
        runs = [rng.randint(len(each), size=(batch, *each.shape)) for each in scores]
        drawn = [each[rows, np.arange(each.shape[1])] for each, rows in zip(scores, runs, strict=True)]
        values.append(statistic(*drawn))
    low, high = np.percentile(np.concatenate(values), [2.5, 97.5])
    return float(low), float(high)


def welch(first: np.ndarray, second: np.ndarray) -> float | str:
    """The two-sided p-value of Welch's t-test, or the reason why there is none."""
    spreads = deviation(first), deviation(second)
    if spreads[0] is None or spreads[1] is None:
        return "no test: fewer than two runs"
    errors = np.array([spreads[0] ** 2 / len(first), spreads[1] ** 2 / len(second)])
    if errors.sum() == 0:
        return f"no test: no variance, and the means are {'equal' if first[0] == second[0] else 'different'}"
    freedom = errors.sum() ** 2 / (errors**2 / [len(first) - 1, len(second) - 1]).sum()
    return float(2 * special.stdtr(freedom, -abs(first.mean() - second.mean()) / np.sqrt(errors.sum())))


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    adjusted = np.zeros(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0).tolist()


def steps_to_solve(
    steps: Sequence[int], success_rates: Sequence[float | None], share: float = 0.8
) -> int | None:
    return next(
        (step for step, rate in zip(steps, success_rates, strict=True) if rate and rate > share), None
    )
