"""Reading a user's own days: by the hour, in kWh, and such that some schedule can meet them."""

import sys
import warnings
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ...support import checks
from .days import DEMAND, MAX_PRICE, PRICE, RESERVE
from .rules import Plant

KEYS = ("demand", "price")
# Pumps without a range of loads can leave the tank at exponentially many separate levels.
MAX_LEVEL_PIECES = 2_000
_HOUR, _DAY = 3_600, 86_400
# No tariff is this many times the worth of the heat for most of a day, and the nearest wrong unit, cents, is.
_PRICE_RATIO = 30
_DEMAND_RATIO = 500


def read_days(plant: Plant, options: Mapping[str, Any], worlds: int) -> np.ndarray:
    """An array of shape (1, 3, hours) for a day that all worlds share, or else (worlds, 3, hours)."""
    for key in KEYS:
        if key not in options:
            raise ValueError(f"a day needs both 'demand' and 'price', but {key!r} is missing")
    demand = _series("demand", options["demand"], worlds, plant.hours, 0.0, 1e9)
    price = _series("price", options["price"], worlds, plant.hours, -MAX_PRICE, MAX_PRICE)
    power = plant.sizes.sum()
    for world, row in enumerate(demand):
        if fault := _unmet(plant, row):
            raise ValueError(
                f"no schedule can meet the day{f' of sub-environment {world}' * (len(demand) > 1)}: {fault}"
                + (". Is the demand in kWh, not Wh?" if row.max() > 20 * power else "")
            )
    if 0 < demand.max() < power / _DEMAND_RATIO:
        warnings.warn(
            f"demand stays under 1/{_DEMAND_RATIO} of the pumps' {power:g} kW, so its units look wrong: it"
            " must be in kWh. Multiply MWh by 1,000",
            stacklevel=2,
        )
    warn_of_prices("price", price, plant)
    days = np.zeros((max(len(demand), len(price)), 3, plant.hours))
    days[:, DEMAND], days[:, PRICE] = demand, price
    set_reserves(plant, days)
    return days


def split_days(plant: Plant, source: Any) -> dict[str, list[list[float]]]:
    """Columns that run over whole days, or a list of days, as the reset options with a day for each world."""
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        source = _cut(source, plant.hours)
    if not isinstance(source, list | tuple) or not source:
        raise ValueError(
            f"days must be columns named 'demand' and 'price', or a list of days, got {checks.shown(source)}"
        )
    days = []
    for index, day in enumerate(source):
        try:
            if not (isinstance(day, Mapping) or hasattr(day, "columns")):
                raise ValueError(f"a day needs 'demand' and 'price', got {checks.shown(day)}")
            _check_time_columns(day)
            days.append(read_days(plant, day, 1)[0])
        except ValueError as error:
            raise ValueError(f"day {index}: {error}") from None
    return {key: [day[row].tolist() for day in days] for key, row in zip(KEYS, (DEMAND, PRICE), strict=True)}


def _cut(columns: Any, hours: int) -> list[dict[str, Any]]:
    _check_time_columns(columns)
    rows = []
    for key in KEYS:
        if key not in columns:
            raise ValueError(f"the days need the column {key!r}, but have {checks.shown(list(columns))}")
        values = _hourly_values(key, columns[key])
        if not values.size or values.size % hours or values.shape[1:] not in ((), (hours,)):
            raise ValueError(f"{key} must hold whole days of {hours} hours, got the shape {values.shape}")
        rows.append(values.reshape(-1, hours))
    if len(rows[0]) != len(rows[1]):
        raise ValueError(f"demand covers {len(rows[0])} days, but price {len(rows[1])}")
    return [dict(zip(KEYS, day, strict=True)) for day in zip(*rows, strict=True)]


def _hourly_values(name: str, given: Any) -> np.ndarray:
    """As an array, unless it is a pandas object whose labels say that its values are not an hour apart."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(given, pandas.Series | pandas.DataFrame):
        # A frame with a day in each row has its hours in the header.
        _check_times(name, given.index if given.ndim == 1 else given.columns)
    # As objects, so that one stray text does not turn every number into text.
    return np.asanyarray(given, dtype=None if hasattr(given, "dtype") else object)


def _check_time_columns(table: Any) -> None:
    """A column of dates alone, which repeats within a day, says nothing of the step."""
    for name, column in table.items() if hasattr(table, "columns") else ():
        if name not in KEYS and column.iloc[:2].is_unique:
            _check_times(f"the table (by its column {name!r})", column)


def _check_times(name: str, times: Any) -> None:
    """Refuse a pandas index or column of times that do not follow hour by hour. Other values pass."""
    steps = _seconds_between(sys.modules["pandas"], times)
    for place in np.flatnonzero(steps != _HOUR)[:1].tolist():
        before, after = np.asarray(times, object)[place : place + 2]
        raise ValueError(
            f"{name} must have one value an hour, but {after} follows {before} by {steps[place] / 60:g}"
            " minutes. Use .resample('h') with .sum() for kWh and .mean() for prices, and fill any gaps;"
            " or pass .to_numpy() to play each value as an hour"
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


def set_reserves(plant: Plant, days: np.ndarray) -> None:
    for hour in range(days.shape[2] - 1, 0, -1):
        short = days[:, RESERVE, hour] + days[:, DEMAND, hour] - plant.sizes.sum()
        days[:, RESERVE, hour - 1] = short.clip(0.0, plant.tank)


def _series(name: str, given: Any, worlds: int, hours: int, low: float, high: float) -> np.ndarray:
    values = _hourly_values(name, given)
    if values.shape not in ((hours,), (worlds, hours)):
        batch = f", or shape ({worlds}, {hours}) for a day per sub-environment" * (worlds > 1)
        got = f"{values.size:,} (resample finer data to hours; the argument hours sets an episode's length)"
        if values.ndim != 1:
            got = f"shape {values.shape}" if values.ndim else checks.shown(given)
        raise ValueError(f"{name} needs {hours} values, one an hour{batch}; got {got}")
    if values.dtype.kind in "fiu" and not np.ma.is_masked(values):
        numbers = np.array(values, np.float64).ravel()
    else:
        numbers = np.full(values.size, np.nan)
        for index, value in enumerate(values.ravel().tolist()):
            is_number = isinstance(value, Real | Decimal) and not isinstance(value, bool)
            # A whole number can be too large to become a float.
            if is_number and not (type(value) is int and abs(value) > high):
                numbers[index] = value
    for index in np.flatnonzero(~((low <= numbers) & (numbers <= high)))[:1].tolist():
        where = f" of sub-environment {index // hours}" * (values.size > hours)
        raise ValueError(
            f"{name} at hour {index % hours}{where} must be a finite number from {low:g} to {high:g},"
            f" got {checks.shown(values.ravel().tolist()[index])}"
        )
    return numbers.reshape(-1, hours)


def _unmet(plant: Plant, demands: np.ndarray) -> str | None:
    """Why the day cannot be met, found by following every level that the tank can have."""
    outputs, slack = plant.outputs[0, : plant.counts[0]], plant.slack / 2
    if demands.max() <= outputs[-1, 1] and (outputs[1:, 0] - outputs[:-1, 1]).max() <= plant.tank:
        return None
    levels = np.full((1, 2), plant.tank * plant.start_fill)
    for hour, demand in enumerate(demands.tolist()):
        after = (levels[:, None] + outputs).reshape(-1, 2) - demand
        kept = after[(after[:, 1] >= -slack) & (after[:, 0] <= plant.tank + slack)].clip(0.0, plant.tank)
        if not len(kept):
            most = after.max() + demand
            cause = (
                f"the pumps and the tank can give at most {most:.7g}"
                if most < demand
                else "every choice of pumps either falls short or overfills the tank"
            )
            return f"hour {hour} (counting from 0) demands {demand:.7g} kWh, but {cause}"
        # Joining pieces that nearly touch stops rounding from splitting one level into many.
        lows, highs = np.sort(kept.T)
        gaps = lows[1:] > highs[:-1] + 1e-6 * slack
        levels = np.column_stack([lows[np.append(True, gaps)], highs[np.append(gaps, True)]])
        if len(levels) > MAX_LEVEL_PIECES:
            raise ValueError(
                f"the day cannot be checked: by hour {hour} the tank can be in more than"
                f" {MAX_LEVEL_PIECES:,} separate ranges. A lower min_load joins them"
            )
    return None
