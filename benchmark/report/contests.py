"""A sweep's runs as contests: one for each task, and those over several tracks."""

from collections.abc import Iterator, Sequence
from statistics import fmean, mode
from typing import NamedTuple

import numpy as np
import pandas as pd

from interval_envs.policies import REFERENCE_POLICIES

from ..methods import label
from ..sweep.results import COSTS, metric_of, track_name
from .metrics import DETAILS, METRICS, TASK
from .ranking import CORE, COUPLED, LISTS, UNSEEN, Performance, Place, counted, mean_cost, places
from .uncertainty import BOUNDED, Sample

ALL_TASKS = "all tasks"
_TITLES = {
    CORE.name: f"Overall: the mean over the tracks of {CORE.name}",
    COUPLED.name: f"Coupled actions: the mean over the tracks of {COUPLED.name}",
    UNSEEN.name: f"Unseen restrictions: trained on {UNSEEN.trained_on}, the mean over {UNSEEN.name}",
    ALL_TASKS: "Overall in this sweep: the mean over its tasks",
}
# A method that rounds its budget down to whole rollouts stays above this share of it.
_FULL_BUDGET = 0.75


class Contest(NamedTuple):
    # The name of a list of tracks, or `ALL_TASKS`; None for one task.
    over: str | None
    tracks: list[str]
    contenders: dict[str, list[Performance]]
    # The tracks that each other method lacks.
    missing: dict[str, list[str]]
    trained_on: str | None = None
    metric: str | None = None

    @property
    def learners(self) -> dict[str, list[Performance]]:
        return {name: own for name, own in self.contenders.items() if not own[0].reference}

    @property
    def title(self) -> str:
        if self.over:
            return _TITLES[self.over]
        metric = METRICS[str(self.metric)].title.lower().replace("solved", "the share solved")
        return f"Track {self.tracks[0]}, trained on {self.trained_on}, scored by {metric}"

    @property
    def style(self) -> str:
        return METRICS[self.metric].style if self.metric else ".3f"

    def only(self, tracks: Sequence[str]) -> "Contest":
        kept = [self.tracks.index(track) for track in tracks]
        contenders = {name: [own[index] for index in kept] for name, own in self.contenders.items()}
        return Contest(None, list(tracks), contenders, {})

    def places(self) -> dict[str, Place]:
        methods = list(self.contenders)
        return {methods[place.number]: place for place in places(list(self.contenders.values()))}

    def caveats(self) -> list[str]:
        """Name the methods whose data limit the statistics."""
        samples = {label(name): [each.sample for each in own] for name, own in self.contenders.items()}
        limited = {
            "One run gives no confidence interval and no rank": [
                name for name, own in samples.items() if any(len(e.seeds) == 1 and not e.steady for e in own)
            ],
            "Stored without scores by map, so the confidence interval leaves out the maps": [
                name for name, own in samples.items() if not all(each.maps for each in own)
            ],
        }
        lines = [f"{text}: {', '.join(names)}." for text, names in limited.items() if names]
        return [*lines, *self.unequal_budgets(), *self.fewer_simulator_steps()]

    def unequal_budgets(self) -> list[str]:
        budgets = {name: tuple(track.budget for track in each) for name, each in self.learners.items()}
        if len(set(budgets.values())) < 2:
            return []
        usual = mode(budgets.values())
        words = {each: " or ".join(f"{steps:,}" for steps in sorted(set(each))) for each in budgets.values()}
        others = ", ".join(f"{name} had {words[each]}" for name, each in budgets.items() if each != usual)
        return [f"The budgets differ: {others} steps, and the rest {words[usual]}."]

    def fewer_simulator_steps(self) -> list[str]:
        short = [
            f"{name} ({steps:,.0f})"
            for name, each in self.contenders.items()
            if (steps := mean_cost(each, "simulator_steps"))
            and steps < _FULL_BUDGET * fmean(track.budget for track in each)
        ]
        cause = "as when each component of an action is chosen in a step of its own"
        return [f"Fewer steps of the simulator than the budget, {cause}: {', '.join(short)}."] * bool(short)


def by_task(runs: pd.DataFrame) -> list[Contest]:
    """A contest for each training environment and track."""
    # A frame that a program for 0.1.0 has built lacks these.
    runs, contests = runs.reindex(columns=runs.columns.union([*DETAILS, *COSTS])), []
    for (trained_on, track), task in runs.groupby(TASK):
        metric = metric_of(track, {name: True for name in METRICS if task[name].notna().all()})
        contenders = {method: [_performance(rows, metric)] for method, rows in task.groupby("method")}
        contests.append(Contest(None, [track], contenders, {}, trained_on, metric))
    return contests


def across(tasks: list[Contest]) -> Iterator[Contest]:
    """The frozen lists that some method has in full; and without one, the mean over all tasks."""
    methods = sorted({method for task in tasks for method in task.contenders})
    played = {name: [each for task in tasks for each in task.contenders.get(name, ())] for name in methods}
    has_overall = False
    for listed in LISTS.values():
        found = {name: counted(listed, played[name]) for name in methods}
        contest = _contest(listed.name, list(listed.tracks), found)
        # The reference policies have the tracks of unseen restrictions whatever was trained.
        if contest.learners if listed == UNSEEN else contest.contenders:
            has_overall |= listed == CORE or len(listed.tracks) == len(tasks)
            yield contest
    # Raw returns share no scale.
    scaled = {_name(task, tasks): task.contenders for task in tasks if task.metric != "return"}
    if len(scaled) > 1 and not has_overall:
        found = {name: {key: own[name][0] for key, own in scaled.items() if name in own} for name in methods}
        yield _contest(ALL_TASKS, list(scaled), found)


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
    track = track_name(first["track"])
    costs = {key: float(rows[key].mean()) for key in COSTS if rows[key].notna().all()}
    return Performance(track, first["trained_on"], first["total_timesteps"], reference, sample, None, costs)
