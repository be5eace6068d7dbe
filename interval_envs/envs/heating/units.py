"""Noticing data that is not by the hour, or not in kWh."""

import sys
import warnings
from typing import Any

import numpy as np

from .rules import Plant

_HOUR, _DAY = 3_600, 86_400
# No tariff is this many times the worth of the heat for most of a day, and the nearest wrong unit, cents, is.
_PRICE_RATIO = 30
_DEMAND_RATIO = 500


def check_hourly(name: str, data: Any) -> None:
    """Refuse a pandas object whose labels say that its values are not an hour apart."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(data, pandas.Series | pandas.DataFrame):
        return
    # A frame with a day in each row has its hours in the header.
    check_times(name, data.index if data.ndim == 1 else data.columns)


def check_times(name: str, times: Any) -> None:
    """Refuse a pandas index or column of times that do not follow hour by hour. Other values pass."""
    steps = _seconds_between(sys.modules["pandas"], times)
    for place in np.flatnonzero(steps != _HOUR)[:1].tolist():
        before, after = np.asarray(times, object)[place : place + 2]
        raise ValueError(
            f"{name} must have one value an hour, but {after} follows {before} by {steps[place] / 60:g}"
            " minutes. Use .resample('h') with .sum() for kWh and .mean() for prices, and fill any gaps;"
            " or pass .to_numpy() to play each value as an hour"
        )


def warn_of_prices(name: str, prices: np.ndarray, plant: Plant) -> None:
    # Where only the cost counts, the other rewards still assume the usual scale.
    heat_value = plant.heat_value or Plant().heat_value
    usual, highest = np.median(abs(prices), -1).max(), abs(prices).max()
    if usual > _PRICE_RATIO * heat_value:
        found = f"is over {_PRICE_RATIO} times heat_value={heat_value:g}"
        advice = "Divide prices per MWh (such as €/MWh) by 1,000, and cents by 100"
    elif 0 < highest < heat_value / _PRICE_RATIO:
        found, advice = f"stays under 1/{_PRICE_RATIO} of heat_value={heat_value:g}", "Convert one of the two"
    else:
        return
    warnings.warn(
        f"{name} {found}, so its units look wrong: both must be per kWh, in one currency. {advice}",
        stacklevel=2,
    )


def warn_of_demand(demand: np.ndarray, plant: Plant) -> None:
    power = plant.sizes.sum()
    if 0 < demand.max() < power / _DEMAND_RATIO:
        warnings.warn(
            f"demand stays under 1/{_DEMAND_RATIO} of the pumps' {power:g} kW, so its units look wrong: it"
            " must be in kWh. Multiply MWh by 1,000",
            stacklevel=2,
        )


def _seconds_between(pandas: Any, times: Any) -> np.ndarray:
    times = pandas.Index(times)
    if isinstance(times, pandas.MultiIndex):
        times = times.get_level_values(-1)
    if isinstance(times, pandas.PeriodIndex):
        times = times.to_timestamp()
    if times.dtype.kind in "mM":
        return np.asarray((times[1:] - times[:-1]).total_seconds())
    if not len(times) or ":" not in str(times[0]):
        return np.zeros(0)
    # Text, as a CSV file gives it. Only the clock is trusted, since a date's day and month may be swapped.
    parsed = pandas.to_datetime(times.astype(str), format="mixed", utc=True, errors="coerce")
    steps = _seconds_between(pandas, parsed) % _DAY
    return np.where(np.isnan(steps), _HOUR, steps)
