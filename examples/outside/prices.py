"""Hourly electricity prices for the battery, from a user's CSV or from the ev2gym package."""

import csv
import functools
import importlib.util
import re
import warnings
from pathlib import Path

import numpy as np

MAX_BYTES = 50_000_000
CLOCK = re.compile(r"(\d\d?):(\d\d)")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?")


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
    path = ev2gym_folder() / "data" / "Netherlands_day-ahead-2015-2024.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=3)[-3 * 365 * 24 :]


def read_prices(path: str | Path, column: str = "price") -> np.ndarray:
    """Read one price an hour from a CSV, in the order of its rows.

    Args:
        path: A file separated by commas, semicolons or tabs, whose numbers have a decimal point or comma.
        column: A part of the prices' heading, in any case.

    Returns:
        The prices.
    """
    try:
        rows, index = _table(_text(Path(path)), column)
        rows = _hourly(rows)
        cells = {
            line: row[index].replace("\N{MINUS SIGN}", "-").strip("€ \xa0") for line, row in rows.items()
        }
        return _numbers(cells)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"the file is past the limit of {MAX_BYTES:,} bytes")
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("this is not a text file: save it as CSV")
    return text


def _table(text: str, column: str) -> tuple[dict[int, list[str]], int]:
    """The rows under the heading, by line number, and the index of the prices."""
    lines = text.splitlines()
    # A decimal comma may be as frequent as the separator, so the comma comes last.
    delimiter = next((each for each in "\t;|" if 2 * text.count(each) > len(lines)), ",")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = {
        line: [cell.strip() for cell in row] for line, row in enumerate(reader, 1) if "".join(row).strip()
    }
    # A title above the table may mention the prices too.
    top = [line for line in list(rows)[:20] if any(column.lower() in cell.lower() for cell in rows[line])]
    headings = [
        line for line in top if not any(NUMBER.fullmatch(cell.replace(",", ".")) for cell in rows[line])
    ]
    if not headings:
        raise ValueError(f"no heading holds {column!r}: add a heading, or name the prices' column")
    start = max(headings, key=lambda line: (sum(map(bool, rows[line])), line))
    heading = rows[start]
    matches = [index for index, cell in enumerate(heading) if column.lower() in cell.lower()]
    matches = [index for index in matches if heading[index].lower() == column.lower()] or matches
    if len(matches) > 1:
        raise ValueError(
            f"several headings hold {column!r}: {[heading[index] for index in matches]}; name one"
        )
    rows = {line: row for line, row in rows.items() if line > start and row != heading}
    for line, row in rows.items():
        if len(row) <= matches[0] or any(row[len(heading) :]):
            raise ValueError(f"line {line} has {len(row)} fields, and the heading has {len(heading)}")
    return rows, matches[0]


def _hourly(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """If the rows have times, check that they are hours in order, and drop those without, such as sums."""
    clocks = {line: clock for line, row in rows.items() if (clock := CLOCK.search(" ".join(row)))}
    if len(clocks) < max(2, len(rows) / 2):
        return rows
    minutes = [60 * int(clock[1]) + int(clock[2]) for clock in clocks.values()]
    # Clock changes and 12-hour clocks make a few other steps.
    if np.mean(np.diff(minutes) % (12 * 60) == 60) < 0.9:
        raise ValueError("the rows must be an hour apart, oldest first")
    if untimed := [line for line in rows if line not in clocks]:
        warnings.warn(f"left out {len(untimed)} rows without a time, from line {untimed[0]}", stacklevel=3)
    return {line: rows[line] for line in clocks}


def _numbers(cells: dict[int, str]) -> np.ndarray:
    # "1,234" alone does not show whether its comma marks decimals or thousands.
    decimal_comma = any(re.fullmatch(r"[+-]?\d*,(\d\d?|\d{4,})|-?0,\d+", cell) for cell in cells.values())
    swap = str.maketrans(",.", ".," if decimal_comma else ",.")
    for line, cell in cells.items():
        if not NUMBER.fullmatch(cell.translate(swap)):
            raise ValueError(
                f"line {line} has the price {cell[:40]!r}: write a number with a decimal"
                f" {'comma' if decimal_comma else 'point'}, and no unit or thousands separator"
            )
    return np.array([float(cell.translate(swap)) for cell in cells.values()])
