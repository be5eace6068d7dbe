"""From a frame of runs to the tables of `table` and `compare`."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from interval_envs.policies import PRIVILEGED_POLICIES

from ..methods import label
from ..sweep.results import COSTS
from . import statistics
from .contests import ALL_TASKS, Contest, across, by_task, other_tasks
from .metrics import METRICS, TASK, score_arrays
from .ranking import CORE, COUPLED, RANK_RULE, Place, mean_cost, measured
from .tables import MISSING, Report, Table, number, signed, with_interval
from .uncertainty import Estimate, difference, excludes_zero

REPORTED = "CPU seconds, updates and simulator steps are for one run, as reported."
_KEY = (
    f"{RANK_RULE}\nCI: confidence interval. The score counts identical runs once.\n"
    "Mean ± standard deviation over runs. Steps count solved episodes. (n=k): only k runs have one."
)


def summarise(runs: pd.DataFrame, shown: Sequence[str], iqm: bool = False) -> Report:
    report = Report(records={"results": [], "overall": overall(runs), "ranking": [], "left_out": []})
    tasks = by_task(runs)
    for contest, (_, task) in zip(tasks, runs.groupby(TASK), strict=True):
        _add_task(report, contest, task, shown)
    report.tables[-1].note = f"{report.tables[-1].note}\n{_KEY}".strip()
    for contest in across(tasks):
        _add_ranking(report, contest)
        if len(contest.learners) > 1:
            _add_omissions(report, contest._replace(contenders=contest.learners))
    if iqm:
        rows = [[label(each["method"]), _estimate(each, "iqm")] for each in report.records["overall"]]
        note = (
            "Of the runs' success rates and normalised scores. Its bootstrap resamples the runs alone,"
            f" so the confidence interval is too narrow to rank by.{_left_out(runs)}"
        )
        report.tables.append(Table("Interquartile mean", ["Method", "IQM (95% CI)"], rows, note=note))
    return report


def overall(runs: pd.DataFrame) -> list[dict[str, Any]]:
    records = [
        {"method": method, **_bootstrapped("iqm", statistics.interquartile_mean, scores)}
        for method, scores in score_arrays(runs).items()
    ]
    return sorted(records, key=lambda record: -round(record["iqm"], 9))


def _add_task(report: Report, contest: Contest, task: pd.DataFrame, shown: Sequence[str]) -> None:
    described = {method: _describe(method, rows) for method, rows in task.groupby("method")}
    by_return = sorted(described, key=lambda method: -round(described[method]["return"] or 0, 9))
    ordered = contest._replace(contenders={method: contest.contenders[method] for method in by_return})
    metrics, rows = [metric for metric in shown if task[metric].notna().any()], []
    for method, place in ordered.places().items():
        record, distinct = described[method], len(contest.contenders[method][0].sample.seeds)
        report.records["results"].append(
            _where(contest) | record | {"distinct_runs": distinct} | _placed(place)
        )
        count = f"{record['runs']}" + (f" ({distinct} distinct)" if distinct < record["runs"] else "")
        cells = [with_interval(*place.score, contest.style), *(_cell(record, name) for name in metrics)]
        rows.append([str(place.rank or ""), label(method), count, *cells])
    header = ["Rank", "Method", "Runs", "Score (95% CI)", *(METRICS[each].title for each in metrics)]
    report.tables.append(Table(contest.title, header, rows, 2, "\n".join(contest.caveats())))


def _describe(method: str, rows: pd.DataFrame) -> dict[str, Any]:
    record = {"method": method, "privileged": method in PRIVILEGED_POLICIES, "runs": len(rows)}
    for metric in METRICS:
        values = _values(rows, metric)
        spread = statistics.deviation(values)
        record |= {metric: _mean(values), f"{metric}_sd": spread, f"{metric}_runs": len(values)}
    return record


def _cell(record: dict[str, Any], metric: str) -> str:
    style, spread, count = METRICS[metric].style, record[f"{metric}_sd"], record[f"{metric}_runs"]
    text = number(record[metric], style) + ("" if spread is None else f" ± {number(spread, style)}")
    return f"{text} (n={count})" if 0 < count < record["runs"] else text


def _add_ranking(report: Report, contest: Contest) -> None:
    # Elsewhere they are left to --metrics, since CPU time makes a repeated sweep's table differ.
    costs = COSTS if contest.over == COUPLED.name else ()
    records, rows = report.records["ranking"], []
    for method, place in contest.places().items():
        records.append({"over": contest.over, "method": method, **_placed(place), "missing": ""})
        gap = signed(*place.against_best, ".3f") if place.against_best else ""
        spent = [number(mean_cost(contest.contenders[method], key), METRICS[key].style) for key in costs]
        rows.append([str(place.rank or ""), label(method), with_interval(*place.score, ".3f"), gap, *spent])
    notes = [f"Tracks: {', '.join(contest.tracks)}.", *contest.caveats(), *[REPORTED] * bool(costs)]
    for method, lacking in contest.missing.items():
        records.append(
            {"over": contest.over, "method": method, **_placed(None), "missing": ", ".join(lacking)}
        )
        notes.append(f"{label(method)} has no rank: it is missing {', '.join(lacking)}.")
    if contest.over == CORE.name:
        notes.append("These tracks have known weaknesses, which the leaderboard states beside its table.")
    if contest.over == ALL_TASKS:
        lacking = [track for track in CORE.tracks if track not in contest.tracks]
        needs = ", ".join(lacking) or "one method on every core track"
        notes.append(f"This is not the leaderboard's overall score, which needs {needs}.")
    header = ["Rank", "Method", "Score (95% CI)", "Against the best", *(METRICS[key].title for key in costs)]
    report.tables.append(Table(contest.title, header, rows, 2, "\n".join(notes)))


def _add_omissions(report: Report, contest: Contest) -> None:
    rows: dict[str, list[str]] = {}
    for track in (None, *contest.tracks):
        for method, place in (
            contest.only([each for each in contest.tracks if each != track]).places().items()
        ):
            rows.setdefault(method, [method]).append(f"{place.rank or MISSING} ({place.score.mean:z.3f})")
            if track is not None:
                record = {"over": contest.over, "track": track, "method": method, **_placed(place)}
                report.records["left_out"].append(record)
    title = f"Rank and mean score over {contest.over}, with one track left out"
    header = ["Method", "All tracks", *(f"No {track}" for track in contest.tracks)]
    report.tables.append(Table(title, header, list(rows.values())))


def methods_by_tracks(runs: pd.DataFrame) -> list[Table]:
    """A table for each ranking over several tracks, and one for the tasks that are in none."""
    tasks = by_task(runs)
    contests = [each for each in across(tasks) if each.contenders]
    others = other_tasks(tasks, contests)
    return [*map(by_track, contests), *([_scores_table("Scores by track", others)] if others else [])]


def by_track(contest: Contest) -> Table:
    """Methods down and tracks across, with the mean last."""
    columns = {track: contest.only([track]) for track in contest.tracks}
    return _scores_table(contest.title, {**columns, "Mean": contest})


def _scores_table(title: str, columns: Mapping[str, Contest]) -> Table:
    """A column for each contest. The rows are in the order of the last, with the reference policies below."""
    learners = [each.learners for each in columns.values()]
    placed = [each.places() for each in columns.values()]
    methods = dict.fromkeys(method for places in reversed(placed) for method in places)
    order = sorted(methods, key=lambda method: not any(method in each for each in learners))
    rows, bold = [[label(method), *[MISSING] * len(columns)] for method in order], set()
    for column, (contest, places) in enumerate(zip(columns.values(), placed, strict=True), 1):
        for method, place in places.items():
            row, (mean, ends) = order.index(method), place.score
            error = f" ± {number(max(mean - ends[0], ends[1] - mean), contest.style)}" if ends else ""
            rows[row][column] = number(mean, contest.style) + error
            if place.rank == 1:
                bold.add((row, column))
    notes = [
        "Mean ± half of the 95% confidence interval over runs and episodes.",
        "A learner is marked if no other is significantly better, in a test that is paired by episode.",
    ]
    if (
        len(runs := {len(each.sample.seeds) for some in learners for own in some.values() for each in own})
        == 1
    ):
        notes.append(f"Runs of each learner on each track: {runs.pop()}.")
    if len(budgets := {each.budget for some in learners for own in some.values() for each in own}) == 1:
        notes.append(f"Each run had a budget of {budgets.pop():,} steps.")
    for contest in [each for each in columns.values() if each.over] or columns.values():
        notes += contest.caveats()
        notes += [f"{label(name)} is missing {', '.join(each)}." for name, each in contest.missing.items()]
    return Table(title, ["Method", *columns], rows, 1, "\n".join(dict.fromkeys(notes)), bold, shrinks=True)


def compare(runs: pd.DataFrame, metric: str) -> Report:
    if runs["method"].nunique() < 2:
        raise ValueError("a comparison needs the runs of two methods or more")
    report, tasks = Report(records={"tests": [], "improvement": [], "differences": []}), by_task(runs)
    for contest in (*tasks, *across(tasks)):
        _add_differences(report, contest)
    for (trained_on, track), task in runs.groupby(TASK):
        _add_tests(report, task, {"trained_on": trained_on, "track": track, "metric": metric})
    _add_improvements(report, runs)
    report.tables = [table for table in report.tables if table.rows]
    return report


def _add_differences(report: Report, contest: Contest) -> None:
    means, rows = {method: measured(each) for method, each in contest.contenders.items()}, []
    for first, second in combinations(sorted(means, key=lambda method: -means[method].mean), 2):
        gap = difference(means[first], means[second])
        pair = {"over": contest.over, **_where(contest), "first": first, "second": second}
        report.records["differences"].append(pair | _flat("difference", gap) | {"apart": excludes_zero(gap)})
        verdict = "no test" if gap.interval is None else "yes" if excludes_zero(gap) else "no"
        rows.append([label(first), label(second), signed(*gap, contest.style), verdict])
    header = ["First", "Second", "Paired difference (95% CI)", "Significant"]
    report.tables.append(Table(contest.title, header, rows, 2, "\n".join(contest.caveats())))


def _add_tests(report: Report, task: pd.DataFrame, about: dict[str, Any]) -> None:
    values = {method: _values(rows, about["metric"]) for method, rows in task.groupby("method")}
    outcomes = {pair: statistics.welch(values[pair[0]], values[pair[1]]) for pair in combinations(values, 2)}
    tested = {pair: p for pair, p in outcomes.items() if not isinstance(p, str)}
    adjusted = dict(zip(tested, statistics.holm(list(tested.values())), strict=True))
    (title, style), rows = METRICS[about["metric"]], []
    for pair, outcome in outcomes.items():
        means = [_mean(values[each]) for each in pair]
        p, p_holm, note = tested.get(pair), adjusted.get(pair), outcome if isinstance(outcome, str) else ""
        record = {"first": pair[0], "second": pair[1], "first_mean": means[0], "second_mean": means[1]}
        report.records["tests"].append({**about, **record, "p": p, "p_holm": p_holm, "note": note})
        cells = [*(number(each, style) for each in means), note or _p_value(p), _p_value(p_holm)]
        rows.append([*map(label, pair), *cells])
    header = ["First", "Second", "First's mean", "Second's mean", "Welch's p", "Holm's p"]
    report.tables.append(
        Table(f"{title} on {about['track']}, trained on {about['trained_on']}", header, rows, 2)
    )


def _add_improvements(report: Report, runs: pd.DataFrame) -> None:
    scores, rows = score_arrays(runs), []
    for first, second in combinations(scores, 2):
        chance = _bootstrapped(
            "probability", statistics.probability_of_improvement, scores[first], scores[second]
        )
        report.records["improvement"].append({"first": first, "second": second, **chance})
        rows.append([label(first), label(second), _estimate(chance, "probability")])
    note = (
        "The chance that a run of the first has a higher success rate or normalised score than one of the"
        f" second, on a random task. The confidence interval counts the runs alone.{_left_out(runs)}"
    )
    report.tables.append(
        Table("Probability of improvement", ["First", "Second", "P (95% CI)"], rows, 2, note)
    )


def _where(contest: Contest) -> dict[str, Any]:
    return {"trained_on": contest.trained_on, "track": None if contest.over else contest.tracks[0]}


def _flat(name: str, found: Estimate | None) -> dict[str, float | None]:
    low, high = (found and found.interval) or (None, None)
    return {name: found and found.mean, f"{name}_low": low, f"{name}_high": high}


def _placed(place: Place | None) -> dict[str, Any]:
    score, gap, beaten_by, rank = place[1:] if place else (None,) * 4
    # Programs written against 0.2.0 read `rank_to`.
    ranks = {"rank": rank, "rank_to": rank}
    return {**ranks, "beaten_by": beaten_by, **_flat("score", score), **_flat("against_best", gap)}


def _p_value(p: float | None) -> str:
    return f"{p:.1e}" if p is not None and p < 1e-4 else number(p, ".4f")


def _values(rows: pd.DataFrame, metric: str) -> np.ndarray:
    values = rows[metric].to_numpy()
    return values[~np.isnan(values)]


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None


def _bootstrapped(name: str, statistic: Any, *scores: np.ndarray) -> dict[str, Any]:
    low, high = statistics.bootstrap_interval(statistic, *scores) or (None, None)
    return {name: float(statistic(*scores)), "low": low, "high": high}


def _estimate(record: dict[str, Any], name: str) -> str:
    if record["low"] is None:
        return f"{number(record[name], '.3f')} (one run, so no confidence interval)"
    return with_interval(record[name], (record["low"], record["high"]), ".3f")


def _left_out(runs: pd.DataFrame) -> str:
    missing = sorted(set(runs["method"]) - set(score_arrays(runs)))
    return f" Left out for lack of a score on some task: {', '.join(map(label, missing))}." if missing else ""
