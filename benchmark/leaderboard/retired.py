"""What only programs written against an earlier release call. `moved.py` serves it at its old path."""

from collections.abc import Sequence

from ..report.ranking import CORE
from .entries import Entry
from .standings import Standing, list_standings


def overall_standings(entries: Sequence[Entry]) -> list[Standing]:
    """Rank the methods that have every core track. Released in `interval_envs.benchmark.leaderboard`."""
    return [each for each in list_standings(entries, CORE) if each.estimates]
