"""The leaderboard's tables, which its README and its page share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

from interval_envs import TRACKS

from ..report.metrics import METRICS
from ..report.tables import MISSING, markdown_rows, markdown_text, number, with_interval
from .standings import Entry, Standing, main_metric, overall_standings, track_standings

INTRODUCTION = """\
Every score here is recomputed from the submitted actions. Brackets hold 95% intervals over runs. \
Entries are ranked by the share of episodes solved and then by path efficiency, or on the bandits by \
normalised score. Violations are a run's total on the track. A re-run score comes from the policy itself, \
played on fresh seeds. The reference policies have no rank, and the planner is privileged: it reads the \
hidden map or curve."""
OVERALL = """\
Methods with results on all eleven tracks, by the interquartile mean of their run scores, with stratified \
bootstrap intervals. Where a method has several entries on a track, the one with the largest budget counts."""


class Cell(NamedTuple):
    text: str
    # What the column sorts by, where that is not the text.
    value: float | None = None


class Board(NamedTuple):
    header: list[str]
    # This many leading columns hold the rank and names.
    names: int
    rows: list[tuple[Entry, list[Cell]]]


def _cell(standing: Standing, metric: str, style: str, interval: bool = True) -> Cell:
    if metric not in standing.estimates:
        return Cell(MISSING)
    mean, ends = standing.estimates[metric]
    return Cell(with_interval(mean, ends if interval else None, style), mean)


def _rank_and_name(standing: Standing) -> list[Cell]:
    return [Cell(str(standing.rank or ""), standing.rank), Cell(standing.entry.name)]


def overall_board(entries: Sequence[Entry]) -> Board:
    rows = [
        (each.entry, [*_rank_and_name(each), _cell(each, "iqm", ".3f"), _cell(each, "mean", ".3f")])
        for each in overall_standings(entries)
    ]
    return Board(["Rank", "Method", "Interquartile mean", "Mean"], 2, rows)


def track_board(entries: Sequence[Entry], track: str) -> Board:
    main = main_metric(track)
    ranked = [main, "path_efficiency"] if main == "success_rate" else [main]
    metrics, rows = [*ranked, "return", "violations"], []
    for each in track_standings(entries, track):
        runs = len(each.entry.submission.seeds)
        cells = [*_rank_and_name(each), Cell(each.entry.training), Cell(str(runs), runs)]
        cells += [_cell(each, metric, METRICS[metric].style, metric in ranked) for metric in metrics]
        rows.append((each.entry, [*cells, Cell(number(each.rerun, METRICS[main].style), each.rerun)]))
    return Board(
        ["Rank", "Method", "Training", "Runs", *(METRICS[each].title for each in metrics), "Re-run"], 3, rows
    )


def readme(entries: Sequence[Entry]) -> str:
    parts = [
        "# Leaderboard",
        "<!-- Written by `interval-bench verify leaderboard --write`. Do not edit. -->",
        f"{INTRODUCTION} [Submit a result](../docs/leaderboard.md).",
        " · ".join(f"[{name}](#{name})" for name in ("overall", *TRACKS)),
        "## overall",
        OVERALL,
        _markdown(overall_board(entries), linked=False),
    ]
    for track, env_id in TRACKS.items():
        parts += [f"## {track}", f"`{env_id}`", _markdown(track_board(entries, track), linked=True)]
    return "\n\n".join(parts) + "\n"


def _markdown(board: Board, linked: bool) -> str:
    rows = []
    for entry, cells in board.rows:
        row = [markdown_text(cell.text) for cell in cells]
        if entry.reference:
            row[1] = f"*{row[1]}*"
        elif linked:
            row[1] = f"[{row[1]}]({entry.folder.parent.name}/{quote(entry.folder.name)})"
        rows.append(row)
    return markdown_rows(board.header, rows, board.names).rstrip()
