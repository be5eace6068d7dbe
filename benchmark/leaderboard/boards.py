"""The leaderboard's tables, which its README, its page and its picture share."""

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

from interval_envs import TRACKS

from ..report.contests import Contest
from ..report.metrics import METRICS
from ..report.ranking import CORE, COUPLED, RANK_RULE, UNSEEN, Performance, TrackList, mean_cost
from ..report.statistics import Interval
from ..report.summaries import REPORTED
from ..report.tables import MISSING, markdown_rows, markdown_text, number, signed, with_interval
from ..report.uncertainty import BOUNDED, Estimate
from ..sweep.results import COSTS
from .caveats import caveats, core_weaknesses, version_of, versions_note
from .entries import Entry
from .standings import Standing, list_contest, list_standings, names, track_standings
from .verification import COUPLED_BUDGET, main_metric

SUMMARY = (
    "This leaderboard ranks reinforcement learning methods on the tasks of interval-envs, in which the"
    " allowed actions are a changing union of intervals. Every ranked score is recomputed from the actions"
    " that its authors submitted."
)
# How to read the tables.
KEY = {
    "Track": "One environment with a fixed set of evaluation episodes, or maps.",
    "Score": "Where there is a goal, the path efficiency: the planner's steps divided by the policy's, at"
    " most 1, and 0 for a failed episode. Elsewhere the normalised score: the return, scaled so that the"
    " random policy has 0 and the planner 1.",
    "Brackets": "A 95% confidence interval, which covers the variation between both runs and maps."
    " Identical runs count once.",
    "Against the best": "The difference from the ranked method with the highest score, paired by map."
    " A difference is significant if its confidence interval excludes 0.",
    "Rank": f'{RANK_RULE} The test is that of "Against the best". Rows are in the order of their scores, so a'
    " method whose runs vary widely can have a better rank than the row above it. On a track, each training"
    " of a method counts separately.",
    "Violations": "The number of forbidden actions that a run took on the track, averaged over the runs.",
    "Version": "The release of interval-envs with which the method was trained.",
    "Re-run": "The score that a maintainer measured by running the policy itself on new maps.",
    "Reference policies": "They are in italics, learn nothing and have no rank. The planner is privileged:"
    " it reads state that a policy cannot observe.",
}
OVERALL = (
    f"The mean score over the table's tracks (the list {CORE.name}). A method that is missing one has no"
    " rank. IQM is the interquartile mean of the runs' success rates and normalised scores. It leaves out a"
    " method's best and worst results, and does not affect the rank."
)
_AGAINST_BEST = "Against the best"


class Ranking(NamedTuple):
    title: str
    about: str
    listed: TrackList


# By their names in the README and on the page.
RANKINGS = {
    "overall": Ranking("Overall ranking", OVERALL, CORE),
    "coupled": Ranking(
        "Coupled actions",
        "Constraints couple the components of each action. Every method gets"
        f" {COUPLED_BUDGET:,} steps of the simulator and one configuration for all tracks."
        f" The mean score over the table's tracks (the list {COUPLED.name}).",
        COUPLED,
    ),
    "unseen": Ranking(
        "Unseen restrictions",
        f"Trained on {UNSEEN.trained_on}, which has no obstacles, and evaluated among obstacles."
        f" The mean score over the table's tracks (the list {UNSEEN.name}).",
        UNSEEN,
    ),
}


class Cell(NamedTuple):
    text: str
    # What the column sorts by, where that is not the text.
    value: float | None = None
    interval: Interval | None = None
    # The entry that it links to.
    entry: Entry | None = None


class Board(NamedTuple):
    header: list[str]
    # How many leading columns hold the rank and names.
    names: int
    rows: list[tuple[Entry, list[Cell]]]
    notes: Sequence[str] = ()


def _cell(found: Estimate | None, style: str) -> Cell:
    return Cell(with_interval(*found, style), *found) if found else Cell(MISSING)


def _rank(standing: Standing) -> Cell:
    return Cell(str(standing.rank or ""), standing.rank)


def _against_best(standing: Standing) -> Cell:
    gap = standing.place and standing.place.against_best
    return Cell(signed(*gap, ".3f"), *gap) if gap else Cell("", 0.0 if standing.rank else None)


def _reported(contest: Contest) -> list[str]:
    played = contest.contenders.values()
    return [key for key in COSTS if any(mean_cost(each, key) is not None for each in played)]


def _cost_cells(performances: Sequence[Performance], keys: Sequence[str]) -> list[Cell]:
    costs = {key: mean_cost(performances, key) for key in keys}
    return [Cell(number(cost, METRICS[key].style), cost) for key, cost in costs.items()]


def _cost_notes(contest: Contest) -> list[str]:
    return [REPORTED, *contest.fewer_simulator_steps()] if _reported(contest) else []


def list_board(entries: Sequence[Entry], listed: TrackList) -> Board:
    """After the names come the tracks, the mean, the difference from the best, the IQM and the costs."""
    named, rows, standings = names(entries), [], list_standings(entries, listed)
    contest = list_contest(standings, listed, named)
    costs = _reported(contest)
    # A method without any of the tracks would only fill the table with empty rows.
    for each in filter(lambda each: each.tracks, standings):
        cells = [_rank(each), Cell(named[each.entry.owner])]
        for track in listed.tracks:
            entry, found = each.tracks.get(track, (None, None))
            cells.append(Cell(number(found.mean, ".2f"), *found, entry) if found else Cell(MISSING))
        missing = [track for track in listed.tracks if track not in each.tracks]
        lacking = Cell(f"missing {', '.join(missing)}")
        cells.append(lacking if missing else _cell(each.estimates["mean"], ".3f"))
        cells += [_against_best(each), _cell(each.estimates.get("iqm"), ".3f")]
        cells += _cost_cells(contest.contenders.get(named[each.entry.owner], ()), costs)
        rows.append((each.entry, cells))
    shown = {
        track: [each.tracks[track][0] for each in standings if track in each.tracks]
        for track in listed.tracks
    }
    header = ["Rank", "Method", *listed.tracks, "Mean", _AGAINST_BEST, "IQM"]
    notes = [*(core_weaknesses(contest) if listed == CORE else ()), *caveats(shown), *_cost_notes(contest)]
    return Board([*header, *(METRICS[key].title for key in costs)], 2, rows, notes)


def overall_board(entries: Sequence[Entry]) -> Board:
    return list_board(entries, CORE)


def track_board(entries: Sequence[Entry], track: str) -> Board:
    main, named, rows = main_metric(track), names(entries), []
    others = [name for name in BOUNDED if main in BOUNDED and name != main] + ["return", "violations"]
    standings = track_standings(entries, track)
    played = {named[each.entry.owner]: [each.entry.performances[track]] for each in standings}
    costs = _reported(contest := Contest(None, [track], played, {}))
    for each in standings:
        entry = each.entry
        runs, distinct = len(entry.submission.seeds), len(entry.replayed.distinct)
        cells = [
            _rank(each),
            Cell(named[entry.owner], entry=entry),
            Cell(entry.training),
            Cell(str(runs) if distinct == runs else f"{runs} ({distinct} distinct)", distinct),
            _cell(each.estimates[main], METRICS[main].style),
            _against_best(each),
            *(_cell(each.estimates.get(metric), METRICS[metric].style) for metric in others),
            *_cost_cells([entry.performances[track]], costs),
            Cell(MISSING if entry.reference else version_of(entry)),
            Cell(number(each.rerun, METRICS[main].style), each.rerun),
        ]
        rows.append((entry, cells))
    titles = [METRICS[main].title, _AGAINST_BEST, *(METRICS[each].title for each in (*others, *costs))]
    notes = caveats({track: [entry for entry, _ in rows]}) + _cost_notes(contest)
    return Board(["Rank", "Method", "Training", "Runs", *titles, "Version", "Re-run"], 3, rows, notes)


def readme(entries: Sequence[Entry]) -> str:
    parts = [
        "# Leaderboard",
        "<!-- Written by `interval-bench verify leaderboard --write`. Do not edit. -->",
        SUMMARY,
        "[How methods are ranked](../docs/reference/ranking.md)"
        " · [Submit a result](../docs/how-to/submit.md)",
        "\n".join(f"- **{term}.** {meaning}" for term, meaning in KEY.items()),
        *map(markdown_text, versions_note(entries)),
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
            for column, cell in enumerate(cells):
                if folder := cell.entry and cell.entry.folder:
                    row[column] = f"[{row[column]}]({folder.parent.name}/{quote(folder.name)})"
        rows.append(row)
    notes = "".join(f"- {markdown_text(note)}\n" for note in board.notes)
    return f"{notes}\n{markdown_rows(board.header, rows, board.names)}".strip()
