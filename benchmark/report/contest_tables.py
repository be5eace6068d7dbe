"""A contest as tables: of ranks, of methods by tracks, of ranks without each track, and of differences."""

from collections.abc import Mapping
from itertools import combinations
from statistics import fmean, mode
from typing import Any

from ..methods import label
from ..sweep.results import COSTS
from .contests import ALL_TASKS, Contest
from .metrics import METRICS
from .ranking import CORE, COUPLED, UNSEEN, Place, mean_cost, measured, places
from .tables import MISSING, Report, Table, number, signed, with_interval
from .uncertainty import Estimate, difference, excludes_zero

_TITLES = {
    CORE.name: f"Overall: the mean over the tracks of {CORE.name}",
    COUPLED.name: f"Coupled actions: the mean over the tracks of {COUPLED.name}",
    UNSEEN.name: f"Unseen restrictions: trained on {UNSEEN.trained_on}, the mean over {UNSEEN.name}",
    ALL_TASKS: "Overall in this sweep: the mean over its tasks",
}
REPORTED = "CPU seconds, updates and simulator steps are for one run, as reported."
# A method that rounds its budget down to whole rollouts stays above this share of it.
_FULL_BUDGET = 0.75


def add_ranking(report: Report, contest: Contest) -> None:
    methods, rows = list(contest.contenders), []
    # Elsewhere they are left to --metrics, since CPU time makes a repeated sweep's table differ.
    costs = COSTS if contest.over == COUPLED.name else ()
    for place in places(list(contest.contenders.values())):
        method, gap = methods[place.number], place.against_best
        report.records["ranking"].append(
            {"over": contest.over, "method": method, **placed(place), "missing": ""}
        )
        scores = [with_interval(*place.score, ".3f"), signed(*gap, ".3f") if gap else ""]
        spent = [number(mean_cost(contest.contenders[method], key), METRICS[key].style) for key in costs]
        rows.append([str(place.rank or ""), label(method), *scores, *spent])
    notes = [f"Tracks: {', '.join(contest.tracks)}.", caveats(contest), REPORTED * bool(costs)]
    for method, lacking in contest.missing.items():
        record = {"over": contest.over, "method": method, **placed(None), "missing": ", ".join(lacking)}
        report.records["ranking"].append(record)
        notes.append(f"{label(method)} has no rank: it is missing {record['missing']}.")
    if contest.over == CORE.name:
        notes.append("These tracks have known weaknesses, which the leaderboard states beside its table.")
    if contest.over == ALL_TASKS:
        lacking = [track for track in CORE.tracks if track not in contest.tracks]
        needs = ", ".join(lacking) or "one method on every core track"
        notes.append(f"This is not the leaderboard's overall score, which needs {needs}.")
    header = ["Rank", "Method", "Score (95% CI)", "Against the best", *(METRICS[key].title for key in costs)]
    report.tables.append(Table(title_of(contest), header, rows, 2, "\n".join(filter(None, notes))))


def add_omissions(report: Report, contest: Contest) -> None:
    learners = {name: each for name, each in contest.contenders.items() if not each[0].reference}
    if len(learners) < 2:
        return
    methods, rows = list(learners), dict[str, list[str]]()
    for track in (None, *contest.tracks):
        kept = [index for index, name in enumerate(contest.tracks) if name != track]
        for place in places([[each[index] for index in kept] for each in learners.values()]):
            method = methods[place.number]
            rows.setdefault(method, [method]).append(f"{place.rank or MISSING} ({place.score.mean:z.3f})")
            if track is not None:
                record = {"over": contest.over, "track": track, "method": method, **placed(place)}
                report.records["left_out"].append(record)
    title = f"Rank and mean score over {contest.over}, with one track left out"
    header = ["Method", "All tracks", *(f"No {track}" for track in contest.tracks)]
    report.tables.append(Table(title, header, list(rows.values())))


def by_track(contest: Contest) -> Table:
    """Methods down and tracks across, with the mean last."""
    columns = {
        track: Contest(None, [track], {name: [each[index]] for name, each in contest.contenders.items()}, {})
        for index, track in enumerate(contest.tracks)
    }
    return scores_table(title_of(contest), {**columns, "Mean": contest})


def scores_table(title: str, columns: Mapping[str, Contest]) -> Table:
    """A column for each contest. The rows are in the order of the last, with the reference policies below."""
    cells: dict[str, dict[str, str]] = {}
    first, references = set(), set()
    for heading, contest in reversed(list(columns.items())):
        methods, style = list(contest.contenders), style_of(contest)
        for place in places(list(contest.contenders.values())):
            name, (mean, interval) = label(methods[place.number]), place.score
            error = f" ± {number(max(mean - interval[0], interval[1] - mean), style)}" if interval else ""
            cells.setdefault(name, {})[heading] = number(mean, style) + error
            if place.rank == 1:
                first.add((name, heading))
            if contest.contenders[methods[place.number]][0].reference:
                references.add(name)
    order = sorted(cells, key=lambda name: name in references)
    rows = [[name, *(cells[name].get(heading, MISSING) for heading in columns)] for name in order]
    bold = {(order.index(name), 1 + list(columns).index(heading)) for name, heading in first}
    notes = [
        "Mean ± half of the 95% confidence interval over runs and episodes.",
        "A learner is marked if no other is significantly better.",
    ]
    played = [each for contest in columns.values() for own in contest.contenders.values() for each in own]
    if len(budgets := {each.budget for each in played if not each.reference}) == 1:
        notes.append(f"Each run had a budget of {budgets.pop():,} steps.")
    for contest in [each for each in columns.values() if each.over] or columns.values():
        notes += caveats(contest).splitlines()
        notes += [f"{label(name)} is missing {', '.join(each)}." for name, each in contest.missing.items()]
    return Table(title, ["Method", *columns], rows, 1, "\n".join(dict.fromkeys(notes)), bold, shrinks=True)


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
    lines = [f"{text}: {', '.join(names)}." for text, names in found.items() if names]
    return "\n".join([*lines, *unequal_budgets(contest), *fewer_simulator_steps(contest)])


def unequal_budgets(contest: Contest) -> list[str]:
    learners = {name: each for name, each in contest.contenders.items() if not each[0].reference}
    budgets = {name: tuple(track.budget for track in each) for name, each in learners.items()}
    if len(set(budgets.values())) < 2:
        return []
    usual = mode(budgets.values())
    words = {each: " or ".join(f"{steps:,}" for steps in sorted(set(each))) for each in budgets.values()}
    others = ", ".join(f"{name} had {words[each]}" for name, each in budgets.items() if each != usual)
    return [f"The budgets differ: {others} steps, and the rest {words[usual]}."]


def fewer_simulator_steps(contest: Contest) -> list[str]:
    short = [
        f"{name} ({steps:,.0f})"
        for name, each in contest.contenders.items()
        if (steps := mean_cost(each, "simulator_steps"))
        and steps < _FULL_BUDGET * fmean(track.budget for track in each)
    ]
    cause = "as when each component of an action is chosen in a step of its own"
    return [f"Fewer steps of the simulator than the budget, {cause}: {', '.join(short)}."] * bool(short)


def add_differences(report: Report, contest: Contest) -> None:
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
