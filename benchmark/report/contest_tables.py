"""A contest as a table of ranks, and as a table of paired differences."""

from __future__ import annotations

from itertools import combinations
from typing import Any

from ..methods import label
from .contests import ALL_TASKS, Contest
from .metrics import METRICS
from .ranking import CORE, UNSEEN, Place, measured, places
from .tables import Report, Table, signed, with_interval
from .uncertainty import Estimate, difference, excludes_zero

_TITLES = {
    CORE.name: f"Overall: the mean over the tracks of {CORE.name}",
    UNSEEN.name: f"Unseen restrictions: trained on {UNSEEN.trained_on}, the mean over {UNSEEN.name}",
    ALL_TASKS: "Overall in this sweep: the mean over its tasks",
}


def add_ranking(report: Report, contest: Contest) -> None:
    """Add the table and the records of a ranking over several tracks."""
    methods, rows = list(contest.contenders), []
    for place in places(list(contest.contenders.values())):
        method, gap = methods[place.number], place.against_best
        report.records["ranking"].append(
            {"over": contest.over, "method": method, **placed(place), "missing": ""}
        )
        scores = [with_interval(*place.score, ".3f"), signed(*gap, ".3f") if gap else ""]
        rows.append([str(place.rank or ""), label(method), *scores])
    notes = [f"Tracks: {', '.join(contest.tracks)}.", caveats(contest)]
    for method, lacking in contest.missing.items():
        record = {"over": contest.over, "method": method, **placed(None), "missing": ", ".join(lacking)}
        report.records["ranking"].append(record)
        notes.append(f"{label(method)} has no rank: it is missing {record['missing']}.")
    if contest.over == ALL_TASKS:
        lacking = [track for track in CORE.tracks if track not in contest.tracks]
        needs = ", ".join(lacking) or "one method on every core track"
        notes.append(f"This is not the leaderboard's overall score, which needs {needs}.")
    header = ["Rank", "Method", "Score (95% CI)", "Against the best"]
    report.tables.append(Table(title_of(contest), header, rows, 2, "\n".join(filter(None, notes))))


def title_of(contest: Contest) -> str:
    if contest.over:
        return _TITLES[contest.over]
    metric = METRICS[str(contest.metric)].title.lower().replace("solved", "the share solved")
    return f"Track {contest.tracks[0]}, trained on {contest.trained_on}, scored by {metric}"


def style_of(contest: Contest) -> str:
    return METRICS[contest.metric].style if contest.metric else ".3f"


def where(contest: Contest) -> dict[str, Any]:
    return {"trained_on": contest.trained_on, "track": None if contest.over else contest.tracks[0]}


def _flat(name: str, found: Estimate | None) -> dict[str, float | None]:
    low, high = (found and found.interval) or (None, None)
    return {name: found and found.mean, f"{name}_low": low, f"{name}_high": high}


def placed(place: Place | None) -> dict[str, Any]:
    """Flatten a place for JSON and CSV."""
    score, gap, beaten_by, rank = place[1:] if place else (None,) * 4
    # Programs written against 0.2.0 read `rank_to`.
    ranks = {"rank": rank, "rank_to": rank}
    return {**ranks, "beaten_by": beaten_by, **_flat("score", score), **_flat("against_best", gap)}


def caveats(contest: Contest) -> str:
    """Name the methods whose data limit the statistics."""
    samples = {label(name): [each.sample for each in all_] for name, all_ in contest.contenders.items()}
    faults = {
        "One run gives no confidence interval and no rank": lambda each: (
            len(each.seeds) == 1 and not each.steady
        ),
        "Stored without scores by map, so the confidence interval leaves out the maps": lambda each: (
            not each.maps
        ),
    }
    found = {text: [name for name in samples if any(map(has, samples[name]))] for text, has in faults.items()}
    return "\n".join(f"{text}: {', '.join(names)}." for text, names in found.items() if names)


def add_differences(report: Report, contest: Contest) -> None:
    """Add the table and the records of every pair's difference in score."""
    means, rows = {method: measured(each) for method, each in contest.contenders.items()}, []
    for first, second in combinations(sorted(means, key=lambda method: -means[method].mean), 2):
        gap = difference(means[first], means[second])
        pair = {"over": contest.over, **where(contest), "first": first, "second": second}
        report.records["differences"].append(
            {**pair, **_flat("difference", gap), "apart": excludes_zero(gap)}
        )
        verdict = "no test" if gap.interval is None else "yes" if excludes_zero(gap) else "no"
        rows.append([label(first), label(second), signed(*gap, style_of(contest)), verdict])
    if rows:
        header = ["First", "Second", "Paired difference (95% CI)", "Significant"]
        report.tables.append(Table(title_of(contest), header, rows, 2, caveats(contest)))
