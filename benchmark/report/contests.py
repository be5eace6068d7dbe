"""A sweep's runs as contests: one for each task, and those over several tracks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from interval_envs import TRACKS
from interval_envs.policies import REFERENCE_POLICIES

from ..sweep.results import COSTS
from ..sweep.scores import metric_of
from .metrics import DETAILS, METRICS, TASK
from .ranking import CORE, LISTS, UNSEEN, Performance, counted
from .uncertainty import BOUNDED, Sample

ALL_TASKS = "all tasks"


class Contest(NamedTuple):
    # The name of a list of tracks, or `ALL_TASKS`; None for one task.
    over: str | None
    tracks: list[str]
    contenders: dict[str, list[Performance]]
    # The tracks that each other method lacks.
    missing: dict[str, list[str]]
    trained_on: str | None = None
    metric: str | None = None


def by_task(runs: pd.DataFrame) -> dict[tuple[str, str], Contest]:
    """A contest for each training environment and track."""
    contests = {}
    for (trained_on, track), task in runs.reindex(columns=runs.columns.union([*DETAILS, *COSTS])).groupby(
        TASK
    ):
        metric = metric_of(track, {name: True for name in METRICS if task[name].notna().all()})
        contenders = {method: [_performance(rows, metric)] for method, rows in task.groupby("method")}
        contests[trained_on, track] = Contest(None, [track], contenders, {}, trained_on, metric)
    return contests


def across(tasks: list[Contest]) -> Iterator[Contest]:
    """The frozen lists that some method has in full; and without one, the mean over all tasks."""
    methods = sorted({method for task in tasks for method in task.contenders})
    played = {name: [each for task in tasks for each in task.contenders.get(name, ())] for name in methods}
    lists = {
        key: _contest(key, list(each.tracks), {name: counted(each, played[name]) for name in methods})
        for key, each in LISTS.items()
    }
    # The reference policies have the tracks of unseen restrictions whatever was trained.
    if all(each[0].reference for each in lists[UNSEEN.name].contenders.values()):
        del lists[UNSEEN.name]
    whole = [each for each in lists.values() if each.contenders]
    yield from whole
    # Raw returns share no scale.
    scaled = [task for task in tasks if task.metric != "return"]
    if len(scaled) > 1 and not any(
        each.over == CORE.name or len(each.tracks) == len(tasks) for each in whole
    ):
        named = {_name(task, tasks): task.contenders for task in scaled}
        found = {
            name: {key: each[name][0] for key, each in named.items() if name in each} for name in methods
        }
        yield _contest(ALL_TASKS, list(named), found)


def other_tasks(tasks: list[Contest], contests: list[Contest]) -> dict[str, Contest]:
    """By name, the tasks that none of these contests over several tracks includes."""
    included = {id(each) for contest in contests for own in contest.contenders.values() for each in own}
    left = [task for task in tasks if not any(id(own[0]) in included for own in task.contenders.values())]
    return {_name(task, left): task for task in left}


def _name(task: Contest, tasks: list[Contest]) -> str:
    is_repeated = sum(other.tracks == task.tracks for other in tasks) > 1
    return f"{task.tracks[0]} (trained on {task.trained_on})" if is_repeated else task.tracks[0]


def _contest(over: str, tracks: list[str], found: dict[str, dict[str, Performance]]) -> Contest:
    missing = {method: [track for track in tracks if track not in each] for method, each in found.items()}
    contenders = {method: list(each.values()) for method, each in found.items() if not missing[method]}
    return Contest(over, tracks, contenders, {method: each for method, each in missing.items() if each})


def _performance(rows: pd.DataFrame, metric: str) -> Performance:
    distinct = rows[rows["behaviour"].isna() | ~rows["behaviour"].duplicated()]
    by_map = [each if isinstance(each, dict) else {} for each in distinct["by_map"]]
    if by_map[0] and all(each.keys() == by_map[0].keys() for each in by_map):
        maps = list(by_map[0])
        scores = np.array([[each[key] for key in maps] for each in by_map])
    else:
        maps, scores = [], distinct[[metric]].to_numpy()
    first = rows.iloc[0]
    reference = first["method"] in REFERENCE_POLICIES and len(rows) == 1
    sample = Sample(distinct["seed"].tolist(), maps, scores, metric in BOUNDED, reference or len(rows) > 1)
    track = next((name for name, env_id in TRACKS.items() if env_id == first["track"]), first["track"])
    costs = {key: float(rows[key].mean()) for key in COSTS if rows[key].notna().all()}
    return Performance(track, first["trained_on"], first["total_timesteps"], reference, sample, None, costs)
