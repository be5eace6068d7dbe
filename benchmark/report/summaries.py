"""From a frame of runs to the tables of `table` and `compare`."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from interval_envs.policies import PRIVILEGED_POLICIES

from ..methods import label
from . import statistics
from .contest_tables import (
    add_differences,
    add_omissions,
    add_ranking,
    by_track,
    caveats,
    placed,
    scores_table,
    style_of,
    title_of,
    where,
)
from .contests import Contest, across, by_task, other_tasks
from .metrics import METRICS, TASK, score_arrays
from .ranking import RANK_RULE, places
from .tables import MISSING, Report, Table, number, with_interval

_KEY = (
    f"{RANK_RULE}\nCI: confidence interval. The score counts identical runs once.\n"
    "Mean ± standard deviation over runs. Steps count solved episodes. (n=k): only k runs have one."
)


def summarise(runs: pd.DataFrame, shown: Sequence[str], iqm: bool = False) -> Report:
    report = Report(records={"results": [], "overall": overall(runs), "ranking": [], "left_out": []})
    tasks = by_task(runs)
    for key, task in runs.groupby(TASK):
        _add_task(report, tasks[key], task, shown)
    report.tables[-1].note = f"{report.tables[-1].note}\n{_KEY}".strip()
    for contest in across(list(tasks.values())):
        add_ranking(report, contest)
        add_omissions(report, contest)
    if iqm:
        rows = [[label(each["method"]), _estimate(each, "iqm")] for each in report.records["overall"]]
        note = (
            "Of the runs' success rates and normalised scores. Its bootstrap resamples the runs alone,"
            f" so the confidence interval is too narrow to rank by.{_left_out(runs)}"
        )
        report.tables.append(Table("Interquartile mean", ["Method", "IQM (95% CI)"], rows, note=note))
    return report


def methods_by_tracks(runs: pd.DataFrame) -> list[Table]:
    """A table for each ranking over several tracks, and one for the tasks that are in none."""
    tasks = list(by_task(runs).values())
    contests = [each for each in across(tasks) if each.contenders]
    others = other_tasks(tasks, contests)
    return [*map(by_track, contests), *([scores_table("Scores by track", others)] if others else [])]


def _add_task(report: Report, contest: Contest, task: pd.DataFrame, shown: Sequence[str]) -> None:
    described = {method: _describe(method, rows) for method, rows in task.groupby("method")}
    methods = sorted(described, key=lambda method: -round(described[method]["return"] or 0, 9))
    metrics, rows = [metric for metric in shown if task[metric].notna().any()], []
    for place in places([contest.contenders[method] for method in methods]):
        record = described[methods[place.number]]
        distinct = len(contest.contenders[record["method"]][0].sample.seeds)
        report.records["results"].append(
            {**where(contest), **record, "distinct_runs": distinct, **placed(place)}
        )
        count = f"{record['runs']}" + (f" ({distinct} distinct)" if distinct < record["runs"] else "")
        score = with_interval(*place.score, style_of(contest))
        cells = [_cell(record, name) for name in metrics]
        rows.append([str(place.rank or ""), label(record["method"]), count, score, *cells])
    header = ["Rank", "Method", "Runs", "Score (95% CI)", *(METRICS[each].title for each in metrics)]
    report.tables.append(Table(title_of(contest), header, rows, 2, caveats(contest)))


def overall(runs: pd.DataFrame) -> list[dict[str, Any]]:
    records = [
        {"method": method, **_bootstrapped("iqm", statistics.interquartile_mean, scores)}
        for method, scores in score_arrays(runs).items()
    ]
    return sorted(records, key=lambda record: -round(record["iqm"], 9))


def compare(runs: pd.DataFrame, metric: str) -> Report:
    if runs["method"].nunique() < 2:
        raise ValueError("a comparison needs the runs of two methods or more")
    report, style = Report(records={"tests": [], "improvement": [], "differences": []}), METRICS[metric].style
    tasks = list(by_task(runs).values())
    for contest in (*tasks, *across(tasks)):
        add_differences(report, contest)
    for (trained_on, track), task in runs.groupby(TASK):
        records = _tests(task, metric)
        if not records:
            continue
        report.records["tests"] += [
            {"trained_on": trained_on, "track": track, "metric": metric, **each} for each in records
        ]
        rows = [
            [
                *(label(each[side]) for side in ("first", "second")),
                *(number(each[side], style) for side in ("first_mean", "second_mean")),
                each["note"] or _p_value(each["p"]),
                _p_value(each["p_holm"]),
            ]
            for each in records
        ]
        header = ["First", "Second", "First's mean", "Second's mean", "Welch's p", "Holm's p"]
        report.tables.append(
            Table(f"{METRICS[metric].title} on {track}, trained on {trained_on}", header, rows, 2)
        )
    scores = score_arrays(runs)
    for first, second in combinations(scores, 2):
        chance = _bootstrapped(
            "probability", statistics.probability_of_improvement, scores[first], scores[second]
        )
        report.records["improvement"].append({"first": first, "second": second, **chance})
    rows = [
        [label(e["first"]), label(e["second"]), _estimate(e, "probability")]
        for e in report.records["improvement"]
    ]
    note = (
        "The chance that a run of the first has a higher success rate or normalised score than one of the"
        f" second, on a random task. The confidence interval counts the runs alone.{_left_out(runs)}"
    )
    if rows:
        report.tables.append(
            Table("Probability of improvement", ["First", "Second", "P (95% CI)"], rows, 2, note)
        )
    return report


def _p_value(p: float | None) -> str:
    return f"{p:.1e}" if p is not None and p < 1e-4 else number(p, ".4f")


def _values(rows: pd.DataFrame, metric: str) -> np.ndarray:
    values = rows[metric].to_numpy()
    return values[~np.isnan(values)]


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None


def _describe(method: str, rows: pd.DataFrame) -> dict[str, Any]:
    record: dict[str, Any] = {
        "method": method,
        "privileged": method in PRIVILEGED_POLICIES,
        "runs": len(rows),
    }
    for metric in METRICS:
        values = _values(rows, metric)
        record |= {
            metric: _mean(values),
            f"{metric}_sd": statistics.deviation(values),
            f"{metric}_runs": len(values),
        }
    return record


def _cell(record: dict[str, Any], metric: str) -> str:
    style, spread, count = METRICS[metric].style, record[f"{metric}_sd"], record[f"{metric}_runs"]
    if not count:
        return MISSING
    text = number(record[metric], style) + ("" if spread is None else f" ± {number(spread, style)}")
    return text if count == record["runs"] else f"{text} (n={count})"


def _tests(task: pd.DataFrame, metric: str) -> list[dict[str, Any]]:
    values = {method: _values(rows, metric) for method, rows in task.groupby("method")}
    records: list[dict[str, Any]] = []
    for first, second in combinations(values, 2):
        p = statistics.welch(values[first], values[second])
        outcome = (
            {"p": None, "p_holm": None, "note": p}
            if isinstance(p, str)
            else {"p": p, "p_holm": p, "note": ""}
        )
        means = {"first_mean": _mean(values[first]), "second_mean": _mean(values[second])}
        records.append({"first": first, "second": second, **means, **outcome})
    tested = [record for record in records if record["p"] is not None]
    for record, adjusted in zip(tested, statistics.holm([record["p"] for record in tested]), strict=True):
        record["p_holm"] = adjusted
    return records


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
