"""Figures of a sweep. In those drawn here, each method has a panel or a row of its own."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from interval_envs import TRACKS, get_track
from interval_envs.evaluation.recording import Recording, scenes

from ..methods import label
from ..sweep.jobs import slug
from ..sweep.results import Result
from ..sweep.scores import action_shape
from . import comparisons
from .contests import by_task
from .curves import Band
from .metrics import METRICS, frame
from .ranking import measured
from .sketch import sketch
from .statistics import mean_interval
from .uncertainty import BOUNDED, estimate

BLUE, GREY, SLATE = "#0072B2", "#C9CDD3", "#8B95A5"
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
    # A name with dollar signs is text, not a formula.
    "text.parse_math": False,
}
Figures = Iterator[tuple[str, Figure]]
_COLUMNS = 4
_LEAST_ATTENDANCE = 0.2


def figures(
    results: Sequence[Result],
    kinds: Sequence[str],
    episode: int = 0,
    note: Callable[[str], Any] = warnings.warn,
    against: str = "steps",
) -> Figures:
    """Named figures. Save each before asking for the next, while the style is in force."""
    makers: dict[str, Any] = {"learning": learning, "scores": scores, "restrictions": restrictions}
    makers["trajectories"] = lambda runs: trajectories(runs, episode)
    with matplotlib.rc_context(STYLE):
        for env_id in sorted({result.env_id for result in results}):
            runs = [result for result in results if result.env_id == env_id]
            for kind in kinds:
                for cause in _left_out(kind, runs, against):
                    note(cause)
                for suffix, figure in makers[kind](runs) if kind in makers else ():
                    yield f"{kind}_{slug(env_id)}{suffix}", figure
        if "curves" in kinds:
            yield from comparisons.curves(results, against)
        if "profiles" in kinds:
            yield from comparisons.profiles(results)


def _left_out(kind: str, results: Sequence[Result], against: str) -> Iterator[str]:
    if kind == "trajectories":
        for track in sorted(dict(_by_track(results)).keys() - TRACKS.keys()):
            yield f"no trajectories on {track}: only this package's tracks, given by name, can be drawn"
    if kind == "profiles":
        for (_, track), task in by_task(frame(results)).items():
            if task.metric == "return":
                yield f"no performance profile on {track}: it has only a raw return, and no scaled score"
    if kind not in ("learning", "curves"):
        return
    env_id = results[0].env_id
    trained = _by_method([each for each in results if not each.is_reference])
    if not trained:
        yield f"no learning curve on {env_id}: reference policies do not train"
    for name, runs in trained.items():
        if all(run.curve is None for run in runs):
            cause = "its script records none, as interval_envs.training.Run would"
        elif not any(run.curve and run.curve.step for run in runs):
            cause = (
                f"no episode ended within its {runs[0].total_timesteps:,} training steps: raise the budget"
            )
        elif kind == "curves" and not comparisons.learning_bands(runs, against):
            cause = "its runs do not say how much CPU time they took"
        else:
            continue
        yield f"no learning curve for {name} on {env_id}: {cause}"


def _by_method(results: Sequence[Result]) -> dict[str, list[Result]]:
    return {
        name: [each for each in results if each.method == name]
        for name in sorted({r.method for r in results})
    }


def _by_track(results: Sequence[Result]) -> Iterator[tuple[str, dict[str, list[Result]]]]:
    for track in dict.fromkeys(name for result in results for name in result.tracks):
        yield track, _by_method([result for result in results if track in result.tracks])


def _title(name: str) -> str:
    return textwrap.fill(label(name), 30)


def _panels(count: int, title: str, height: float) -> tuple[Figure, list[Any]]:
    columns, rows = min(count, _COLUMNS), math.ceil(count / _COLUMNS)
    figure = Figure((max(2.4 * columns + 0.5, 6.5), height * rows + 0.9), layout="constrained")
    figure.suptitle(title, wrap=True)
    axes = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def _band_figure(bands: dict[str, Band], title: str, across: str, up: str) -> Figure:
    figure, axes = _panels(
        len(bands), f"{title}\nMean and 95% interval over runs; the other methods are in grey", 1.7
    )
    for axis, (name, band) in zip(axes, bands.items(), strict=True):
        for other in bands.values():
            axis.plot(other.x, other.mean, color=GREY, linewidth=0.7)
        axis.fill_between(band.x, band.low, band.high, color=BLUE, alpha=0.25, linewidth=0, zorder=3)
        axis.plot(band.x, band.mean, color=BLUE, linewidth=1.6, zorder=4)
        axis.set_title(_title(name))
        axis.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axis.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.supxlabel(across, size=9)
    figure.supylabel(up, size=9)
    return figure


def learning(results: Sequence[Result]) -> Figures:
    if bands := comparisons.learning_bands(results):
        yield (
            "",
            _band_figure(
                bands, f"Training on {results[0].env_id}", "Training steps", "Return while exploring"
            ),
        )


def restrictions(results: Sequence[Result]) -> Figures:
    # A leaderboard's entries may come without these figures.
    described = [each for each in results if all(track.profile for track in each.tracks.values())]
    for track, methods in _by_track(described):
        for metric in ("allowed_fraction", "interval_count"):
            bands = {}
            for name, runs in methods.items():
                profiles = [_well_attended(run.tracks[track].profile, metric) for run in runs]
                steps = [
                    np.array([p[step] for p in profiles if step < len(p)])
                    for step in range(max(map(len, profiles)))
                ]
                low, high = np.array([mean_interval(each) or (each[0], each[0]) for each in steps]).T
                bands[name] = Band(
                    np.arange(len(steps)), np.array([each.mean() for each in steps]), low, high
                )
            title = f"Track {track}, trained on {results[0].env_id}"
            across = f"Step of the episode, while {_LEAST_ATTENDANCE:.0%} of a run's episodes go on"
            yield f"_{slug(track)}_{metric}", _band_figure(bands, title, across, METRICS[metric].title)


def _well_attended(profile: dict[str, list[float]], metric: str) -> list[float]:
    """Late steps that only a few episodes reach are noise, and would fill the figure."""
    counts = profile["episodes"]
    return profile[metric][: sum(count >= _LEAST_ATTENDANCE * counts[0] for count in counts)]


def scores(results: Sequence[Result]) -> Figures:
    runs = frame(results)
    tracks = {track: contest for (_, track), contest in by_task(runs).items()}
    keys = ["path_efficiency", "score", "return"]
    order = list(runs.groupby("method")[keys].mean().sort_values(keys).index)
    rows = math.ceil(len(tracks) / _COLUMNS)
    columns = min(len(tracks), _COLUMNS)
    figure = Figure(
        (max(2.6 * columns + 2, 6.5), (0.26 * len(order) + 0.8) * rows + 0.7), layout="constrained"
    )
    figure.suptitle(
        f"Trained on {results[0].env_id}\nScore and 95% interval over runs and maps; each tick is a run"
    )
    axes = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for axis, (track, contest) in zip(axes, tracks.items(), strict=False):
        for name, performances in contest.contenders.items():
            values, height = performances[0].sample.scores.mean(1), order.index(name)
            mean, interval = estimate(measured(performances))
            axis.plot(values, [height] * len(values), "|", color=SLATE, markersize=9)
            axis.plot(interval or [mean] * 2, [height] * 2, color=BLUE, linewidth=2)
            axis.plot(mean, height, "o", color=BLUE, markersize=5)
        limits = (-0.04, 1.04) if contest.metric in BOUNDED else None
        axis.set(title=track, xlabel=METRICS[str(contest.metric)].title, xlim=limits)
        axis.set_yticks(range(len(order)), [_title(name) for name in order])
        axis.grid(color="#ECEEF1")
    for unused in axes[len(tracks) :]:
        unused.remove()
    yield "", figure


def trajectories(results: Sequence[Result], episode: int) -> Figures:
    for name, methods in _by_track(results):
        if name not in TRACKS:
            continue
        track, shape = get_track(name, results[0].split), action_shape(name)
        figure, axes = _panels(len(methods), "", 2.5)
        remarks: set[str] = set()
        for axis, (method, runs) in zip(axes, methods.items(), strict=True):
            axis.set_title(_title(method))
            for index, run in enumerate(runs):

                def recording(
                    env: Any, actions: Any = run.tracks[name].first_actions, shape: Any = shape
                ) -> Recording:
                    own = actions[episode * env.num_envs :][: env.num_envs]
                    return Recording(env, [np.reshape(each, (-1, *shape)) for each in own])

                first, *_, last = scenes(track, episode, recording)
                remarks |= sketch(axis, first, last, with_scenery=index == 0)
        key = "; ".join(["Every run's path", *sorted(remarks)])
        figure.suptitle(f"Track {name}, episode {episode}, trained on {results[0].env_id}\n{key}", wrap=True)
        yield f"_{slug(name)}", figure
