"""The leaderboard's tables, which its README, its page and its picture share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

from interval_envs import TRACKS

from ..report.metrics import METRICS
from ..report.ranking import CORE, UNSEEN, TrackList
from ..report.statistics import Interval
from ..report.tables import MISSING, markdown_rows, markdown_text, number, signed, with_interval
from ..report.uncertainty import BOUNDED, Estimate
from .entries import Entry
from .standings import Standing, list_standings, names, track_standings
from .verification import main_metric

INTRODUCTION = """\
Every score here is recomputed from the submitted actions. A track's score is the path efficiency where \
there is a goal, and otherwise the normalised return. Brackets hold 95% intervals that count both the runs \
and the maps. "Against the best" is a difference paired by map, and "beaten by" counts the ranked entries \
that are told to be better. A rank is shared until all above are told apart from all below; an entry \
whose runs differ widely spans several. Identical runs count once. Violations are a run's total on the \
track. A re-run score comes from the policy itself, played on fresh seeds. The reference policies learn \
nothing and have no rank, and the planner is privileged: it reads what a policy cannot see."""
OVERALL = f"""\
The mean score over the tracks of {CORE.name}. A method that is missing one has no rank. IQM is the \
interquartile mean of the runs' success rates and normalised scores; it drops a method's worst tracks, and \
decides nothing."""
_COMPARISONS = ("Against the best", "Beaten by")


class Ranking(NamedTuple):
    title: str
    about: str
    listed: TrackList


# By their names in the README and on the page.
RANKINGS = {
    "overall": Ranking("Overall ranking", OVERALL, CORE),
    "unseen": Ranking(
        "Unseen restrictions",
        f"Trained on {UNSEEN.trained_on}, which has no obstacles, and played among them:"
        f" the mean score over the tracks of {UNSEEN.name}.",
        UNSEEN,
    ),
}


class Cell(NamedTuple):
    text: str
    # What the column sorts by, where that is not the text.
    value: float | None = None
    interval: Interval | None = None
    # The entry that it leads to.
    entry: Entry | None = None


class Board(NamedTuple):
    header: list[str]
    # This many leading columns hold the rank and names.
    names: int
    rows: list[tuple[Entry, list[Cell]]]


def _cell(found: Estimate | None, style: str) -> Cell:
    return Cell(with_interval(*found, style), *found) if found else Cell(MISSING)


def _rank(standing: Standing) -> Cell:
    rank = standing.place.rank if standing.place else None
    # It sorts by the middle, so that an erratic method is not among the first.
    return Cell(str(rank), sum(rank) / 2) if rank else Cell("")


def _comparisons(standing: Standing) -> list[Cell]:
    place = standing.place
    gap, beaten_by = (place.against_best, place.beaten_by) if place else (None, None)
    return [
        Cell(signed(*gap, ".3f"), *gap) if gap else Cell("", 0.0 if standing.rank else None),
        Cell(number(beaten_by, "d"), beaten_by),
    ]


def list_board(entries: Sequence[Entry], listed: TrackList) -> Board:
    """After the names stand the tracks, then the mean, the comparisons and the IQM."""
    named, rows = names(entries), []
    for each in list_standings(entries, listed):
        cells = [_rank(each), Cell(named[each.entry.owner])]
        for track in listed.tracks:
            entry, found = each.tracks.get(track, (None, None))
            cells.append(Cell(number(found.mean, ".2f"), *found, entry) if found else Cell(MISSING))
        missing = [track for track in listed.tracks if track not in each.tracks]
        lacking = Cell(f"missing {', '.join(missing) if each.tracks else 'all'}")
        cells.append(lacking if missing else _cell(each.estimates["mean"], ".3f"))
        rows.append((each.entry, [*cells, *_comparisons(each), _cell(each.estimates.get("iqm"), ".3f")]))
    return Board(["Rank", "Method", *listed.tracks, "Mean", *_COMPARISONS, "IQM"], 2, rows)


def overall_board(entries: Sequence[Entry]) -> Board:
    return list_board(entries, CORE)


def track_board(entries: Sequence[Entry], track: str) -> Board:
    main, named, rows = main_metric(track), names(entries), []
    others = [name for name in BOUNDED if main in BOUNDED and name != main] + ["return", "violations"]
    for each in track_standings(entries, track):
        entry = each.entry
        runs, distinct = len(entry.submission.seeds), len(entry.replayed.distinct)
        cells = [
            _rank(each),
            Cell(named[entry.owner], entry=entry),
            Cell(entry.training),
            Cell(str(runs) if distinct == runs else f"{runs} ({distinct} distinct)", distinct),
            _cell(each.estimates[main], METRICS[main].style),
            *_comparisons(each),
            *(_cell(each.estimates.get(metric), METRICS[metric].style) for metric in others),
            Cell(number(each.rerun, METRICS[main].style), each.rerun),
        ]
        rows.append((entry, cells))
    titles = [METRICS[main].title, *_COMPARISONS, *(METRICS[each].title for each in others)]
    return Board(["Rank", "Method", "Training", "Runs", *titles, "Re-run"], 3, rows)


def readme(entries: Sequence[Entry]) -> str:
    parts = [
        "# Leaderboard",
        "<!-- Written by `interval-bench verify leaderboard --write`. Do not edit. -->",
        f"{INTRODUCTION} [How it ranks](../docs/ranking.md) · [Submit a result](../docs/leaderboard.md)",
        " · ".join(f"[{name}](#{name})" for name in (*RANKINGS, *TRACKS)),
    ]
    for name, ranking in RANKINGS.items():
        parts += [f"## {name}", ranking.about, _markdown(list_board(entries, ranking.listed))]
    for track, env_id in TRACKS.items():
        parts += [f"## {track}", f"`{env_id}`", _markdown(track_board(entries, track))]
    return "\n\n".join(parts) + "\n"


def _markdown(board: Board) -> str:
    rows = []
    for entry, cells in board.rows:
        row = [markdown_text(cell.text) for cell in cells]
        if entry.reference:
            row[1] = f"*{row[1]}*"
        else:
            row = [
                f"[{text}]({cell.entry.folder.parent.name}/{quote(cell.entry.folder.name)})"
                if cell.entry
                else text
                for text, cell in zip(row, cells, strict=True)
            ]
        rows.append(row)
    return markdown_rows(board.header, rows, board.names).rstrip()
