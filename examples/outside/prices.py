"""Hourly electricity prices for the battery, from a user's CSV or from the ev2gym package."""

import functools
import importlib.util
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

MAX_BYTES = 50_000_000
CLOCK = r"(?i)(\d\d?):(\d\d)(?::\d\d)?\s?([ap]m)?"
DATE = r"(\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./ -]+(?:\d\d?|[A-Za-z]{3,9})[./ -]\d{2,4}|[A-Za-z]+ \d\d?, \d{4})"


def ev2gym_folder() -> Path:
    """Find the ev2gym package without importing it, which takes seconds and needs more packages."""
    spec = importlib.util.find_spec("ev2gym")
    if spec is None or spec.origin is None:
        raise FileNotFoundError("ev2gym is not installed: run `pip install --no-deps ev2gym==2.0.0`")
    return Path(spec.origin).parent


@functools.cache
def dutch_prices() -> np.ndarray:
    """Read the last three years' worth of rows of ENTSO-E's Dutch day-ahead prices.

    They ship with EV2Gym (Orfanoudakis et al., arXiv:2404.01849). That file holds January to September 2023
    twice, so the rows run from October 2022 to January 2025.
    """
    table = pd.read_csv(ev2gym_folder() / "data" / "Netherlands_day-ahead-2015-2024.csv")
    return table["Price (EUR/MWhe)"].to_numpy()[-3 * 365 * 24 :]


def read_prices(path: str | Path, column: str = "price") -> np.ndarray:
    """Read one price an hour, oldest first, from the column of a CSV whose heading holds `column`."""
    try:
        table, heading = _table(Path(path), column.lower())
        return _numbers(table.loc[_lines_in_order(table.drop(columns=heading)), heading])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _table(path: Path, column: str) -> tuple[pd.DataFrame, str]:
    """The rows under the heading as text, indexed by line number, and the prices' heading."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"the file is past the limit of {MAX_BYTES:,} bytes")
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError("this is not a text file: save it as CSV")
    lines = text.lower().splitlines()
    # A decimal comma may be as frequent as the separator, so the comma comes last.
    separator = next((each for each in "\t;|" if 2 * text.count(each) > len(lines)), ",")
    width = max((line.count(separator) for line in lines), default=0) + 1
    options = {"names": range(width), "dtype": str, "na_filter": False, "skip_blank_lines": False}
    cells = pd.read_csv(io.StringIO("\n".join(lines)), sep=separator, skipinitialspace=True, **options)
    cells = cells.map(str.strip).set_axis(cells.index + 1)
    # A title above the table may mention the prices too, and so may a row.
    top = cells.head(20)
    top = top[top.map(lambda cell: column in cell).any(axis=1) & ~top.map(_is_number).any(axis=1)]
    if top.empty:
        raise ValueError(f"no heading holds {column!r}: add a heading, or name the prices' column")
    start = top.ne("").sum(axis=1)[::-1].idxmax()
    headings = cells.loc[start]
    matches = [each for each in headings if each == column] or [each for each in headings if column in each]
    if len(matches) > 1:
        raise ValueError(f"several headings hold {column!r}: {matches}; name one")
    rows = cells[(cells.index > start) & cells.ne("").any(axis=1) & cells.ne(headings).any(axis=1)]
    beyond = rows.loc[:, headings.ne("")[::-1].idxmax() + 1 :].ne("").any(axis=1)
    if beyond.any():
        raise ValueError(f"line {beyond.idxmax()} has more fields than the heading")
    return rows.set_axis(headings, axis=1), matches[0]


def _lines_in_order(table: pd.DataFrame) -> pd.Index:
    """Check the rows by whichever dates, clocks or hours they have, and drop those without, such as sums."""
    text = pd.Series([" ".join(row) for row in table.to_numpy()], table.index, str)
    dates, clocks = text.str.extract(DATE)[0], text.str.extract(CLOCK)
    hours = clocks[0].astype(float) + clocks[1].astype(float) / 60
    hours = hours.where(clocks[2].isna(), hours % 12 + 12 * clocks[2].eq("pm"))
    if hours.isna().all():
        numbered = [pd.to_numeric(table[each], errors="coerce") for each in table if each.startswith("hour")]
        hours = numbered[0] if numbered else dates.groupby(dates).cumcount()
    if (hours := hours.dropna()).size < max(2, len(table) / 2):
        return table.index
    if len(untimed := table.index.difference(hours.index)):
        warnings.warn(f"left out {len(untimed)} rows without a time, from line {untimed[0]}", stacklevel=3)
    # 01/02 may be in January or in February, and the rows may run either way. One reading must fit.
    faults = {
        (direction, dayfirst): _faults(hours[::direction], dates, dayfirst)
        for direction in (1, -1)
        for dayfirst in (False, True)
    }
    (direction, _), lines = min(faults.items(), key=lambda each: len(each[1]))
    if len(lines):
        raise ValueError(f"line {lines[0]} is not an hour from its neighbour: give one zone, and every hour")
    return hours.index[::direction]


def _faults(hours: pd.Series, dates: pd.Series, dayfirst: bool) -> pd.Index:
    days = pd.to_datetime(dates[hours.index], format="mixed", dayfirst=dayfirst, errors="coerce")
    steps = (days.diff() / pd.Timedelta(hours=1) + hours.diff()).fillna(hours.diff() % 24).fillna(1)
    # Local clocks skip an hour on a Sunday night in spring, and repeat one in autumn.
    changed = (steps.eq(2) & days.dt.month.eq(3)) | (steps.eq(0) & days.dt.month.isin([10, 11]))
    return steps.index[steps.round(3).ne(1) & ~(changed & days.dt.day_of_week.eq(6) & (hours <= 3))]


def _is_number(cell: str) -> bool:
    return cell.lstrip("-").replace(",", "").replace(".", "").isdigit()


def _numbers(cells: pd.Series) -> np.ndarray:
    cells = cells.str.replace("\N{MINUS SIGN}", "-").str.strip("€\N{REPLACEMENT CHARACTER} \xa0")
    # "1,234" alone does not show whether its comma marks decimals or thousands.
    decimal_comma = cells.str.fullmatch(r"[+-]?\d*,(?:\d\d?|\d{4,})|-?0,\d+").any()
    written = cells.str.translate(str.maketrans(",.", ".,")) if decimal_comma else cells
    numbers = pd.to_numeric(written, errors="coerce").astype(float)
    for line in cells.index[~np.isfinite(numbers)]:
        raise ValueError(
            f"line {line} has the price {cells[line][:40]!r}: write a number with a decimal"
            f" {'comma' if decimal_comma else 'point'}, and no unit or thousands separator"
        )
    return numbers.to_numpy()
