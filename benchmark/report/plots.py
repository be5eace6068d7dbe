"""The figures of `plot`, and that of `evaluate --plot-deviation`."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from interval_envs import TRACKS, Episodes, get_track
from interval_envs.evaluation.recording import Recording, scenes
from interval_envs.policies import REFERENCE_POLICIES

from ..methods import label
from ..sweep.jobs import slug
from ..sweep.results import Result, action_shape
from .contests import across, by_task
from .curves import AXIS_TITLES, COLOURS, Band, learning_band, mean_band, performance_profiles, timed
from .metrics import METRICS, frame
from .sketch import sketch
from .uncertainty import BOUNDED

BLUE, GREY, SLATE, _GRID = "#0072B2", "#C9CDD3", "#8B95A5", "#ECEEF1"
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
# Lines differ in their markers too, so that a print in grey still tells them apart.
_MARKERS = "osD^vPX"
_DASHES = dict(zip(REFERENCE_POLICIES, ((1, 2), (4, 2, 1, 2), (4, 2), (10, 2)), strict=True))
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
    makers["trajectories"] = partial(trajectories, episode=episode)
    with matplotlib.rc_context(STYLE):
        for env_id, runs in _grouped(results, "env_id").items():
            for kind in kinds:
                for cause in _left_out(kind, runs, against):
                    note(cause)
                for suffix, figure in makers[kind](runs) if kind in makers else ():
                    yield f"{kind}_{slug(env_id)}{suffix}", figure
        if "curves" in kinds:
            yield from curves(results, against)
        if "profiles" in kinds:
            yield from profiles(results)


def _left_out(kind: str, results: Sequence[Result], against: str) -> Iterator[str]:
    if kind == "trajectories":
        for track in sorted(dict(_by_track(results)).keys() - TRACKS.keys()):
            yield f"no trajectories on {track}: only this package's tracks, given by name, can be drawn"
    if kind == "profiles":
        for track in [task.tracks[0] for task in by_task(frame(results)) if task.metric == "return"]:
            yield f"no performance profile on {track}: it has only a raw return, and no scaled score"
    if kind not in ("learning", "curves"):
        return
    env_id, trained = results[0].env_id, _learners(results)
    if not trained:
        yield f"no learning curve on {env_id}: reference policies do not train"
    for name, runs in trained.items():
        if all(run.curve is None for run in runs):
            cause = "its script records none, as interval_envs.training.Run would"
        elif not any(run.curve and run.curve.step for run in runs):
            cause = (
                f"no episode ended within its {runs[0].total_timesteps:,} training steps: raise the budget"
            )
        elif kind == "curves" and not _learning_bands(runs, against):
            cause = "its runs do not say how much CPU time they took"
        else:
            continue
        yield f"no learning curve for {name} on {env_id}: {cause}"


def _grouped(results: Sequence[Result], key: str) -> dict[str, list[Result]]:
    names = sorted({getattr(each, key) for each in results})
    return {name: [each for each in results if getattr(each, key) == name] for name in names}


def _learners(results: Sequence[Result]) -> dict[str, list[Result]]:
    return _grouped([each for each in results if not each.is_reference], "method")


def _by_track(results: Sequence[Result]) -> Iterator[tuple[str, dict[str, list[Result]]]]:
    for track in dict.fromkeys(name for result in results for name in result.tracks):
        yield track, _grouped([result for result in results if track in result.tracks], "method")


def _learning_bands(results: Sequence[Result], against: str = "steps") -> dict[str, Band]:
    """By method, for those that have a curve. The runs share their training environment."""
    return {
        name: band
        for name, runs in _learners(results).items()
        if (band := learning_band([timed(each.curve, each.cpu_time) for each in runs if each.curve], against))
    }


def _title(name: str) -> str:
    return textwrap.fill(label(name), 30)


def _panels(
    count: int, size: tuple[float, float], margin: tuple[float, float], most_columns: int = 4, **shared: Any
) -> tuple[Figure, list[Any]]:
    """A grid of panels. The `size` of each, and the `margin` around them all, are in inches."""
    columns, rows = min(count, most_columns), math.ceil(count / most_columns)
    figure = Figure(
        (max(size[0] * columns + margin[0], 6.5), size[1] * rows + margin[1]), layout="constrained"
    )
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def _band_figure(bands: dict[str, Band], title: str, x_title: str, y_title: str) -> Figure:
    """A panel for each method."""
    figure, axes = _panels(len(bands), (2.4, 1.7), (0.5, 0.9), sharex=True, sharey=True)
    figure.suptitle(f"{title}\nMean and 95% interval over runs; the other methods are in grey", wrap=True)
    for axis, (name, band) in zip(axes, bands.items(), strict=True):
        for other in bands.values():
            axis.plot(other.x, other.mean, color=GREY, linewidth=0.7)
        axis.fill_between(band.x, band.low, band.high, color=BLUE, alpha=0.25, linewidth=0, zorder=3)
        axis.plot(band.x, band.mean, color=BLUE, linewidth=1.6, zorder=4)
        axis.set_title(_title(name))
        axis.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axis.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.supxlabel(x_title, size=9)
    figure.supylabel(y_title, size=9)
    return figure


def learning(results: Sequence[Result]) -> Figures:
    if bands := _learning_bands(results):
        title = f"Training on {results[0].env_id}"
        yield "", _band_figure(bands, title, AXIS_TITLES["steps"], "Return while exploring")


def restrictions(results: Sequence[Result]) -> Figures:
    # A leaderboard's entries may come without these figures.
    described = [each for each in results if all(track.profile for track in each.tracks.values())]
    x_title = f"Step of the episode, while {_LEAST_ATTENDANCE:.0%} of a run's episodes go on"
    for track, methods in _by_track(described):
        title = f"Track {track}, trained on {results[0].env_id}"
        for metric in ("allowed_fraction", "interval_count"):
            bands = {}
            for name, runs in methods.items():
                steps = zip_longest(*(_well_attended(run.tracks[track].profile, metric) for run in runs))
                values = [np.array([each for each in step if each is not None]) for step in steps]
                bands[name] = mean_band(np.arange(len(values)), values)
            yield f"_{slug(track)}_{metric}", _band_figure(bands, title, x_title, METRICS[metric].title)


def _well_attended(profile: dict[str, list[float]], metric: str) -> list[float]:
    """Late steps that only a few episodes reach are noise, and would fill the figure."""
    counts = profile["episodes"]
    return profile[metric][: sum(count >= _LEAST_ATTENDANCE * counts[0] for count in counts)]


def scores(results: Sequence[Result]) -> Figures:
    runs, keys = frame(results), ["path_efficiency", "score", "return"]
    tasks, order = by_task(runs), list(runs.groupby("method")[keys].mean().sort_values(keys).index)
    figure, axes = _panels(len(tasks), (2.6, 0.26 * len(order) + 0.8), (2, 0.7), sharey=True)
    key = "Score and 95% interval over runs and maps; each tick is a run"
    figure.suptitle(f"Trained on {results[0].env_id}\n{key}")
    for axis, task in zip(axes, tasks, strict=True):
        for name, place in task.places().items():
            values, height = task.contenders[name][0].sample.scores.mean(1), order.index(name)
            mean, interval = place.score
            axis.plot(values, [height] * len(values), "|", color=SLATE, markersize=9)
            axis.plot(interval or [mean] * 2, [height] * 2, color=BLUE, linewidth=2)
            axis.plot(mean, height, "o", color=BLUE, markersize=5)
        limits = (-0.04, 1.04) if task.metric in BOUNDED else None
        axis.set(title=task.tracks[0], xlabel=METRICS[str(task.metric)].title, xlim=limits)
        axis.set_yticks(range(len(order)), [_title(name) for name in order])
        axis.grid(color=_GRID)
    yield "", figure


def trajectories(results: Sequence[Result], episode: int) -> Figures:
    for name, methods in _by_track(results):
        if name not in TRACKS:
            continue
        track, remarks = get_track(name, results[0].split), set[str]()
        figure, axes = _panels(len(methods), (2.4, 2.5), (0.5, 0.9), sharex=True, sharey=True)
        for axis, (method, runs) in zip(axes, methods.items(), strict=True):
            axis.set_title(_title(method))
            for index, run in enumerate(runs):
                first, *_, last = scenes(track, episode, partial(_recording, run, name, episode))
                remarks |= sketch(axis, first, last, with_scenery=index == 0)
        key = "; ".join(["Every run's path", *sorted(remarks)])
        figure.suptitle(f"Track {name}, episode {episode}, trained on {results[0].env_id}\n{key}", wrap=True)
        yield f"_{slug(name)}", figure


def _recording(run: Result, track: str, episode: int, env: Any) -> Recording:
    own = run.tracks[track].first_actions[episode * env.num_envs :][: env.num_envs]
    return Recording(env, [np.reshape(each, (-1, *action_shape(track))) for each in own])


def curves(results: Sequence[Result], against: str = "steps") -> Figures:
    """A figure for each training environment, and if there are several, one with a panel for each."""
    trainings, order = _grouped(results, "env_id"), list(_learners(results))
    drawn = {env_id: bands for env_id, runs in trainings.items() if (bands := _learning_bands(runs, against))}
    stem = "curves" if against == "steps" else f"curves-{against}"
    groups = {f"{stem}_{slug(env_id)}": [env_id] for env_id in drawn}
    for name, env_ids in (groups | ({stem: [*drawn]} if len(drawn) > 1 else {})).items():
        figure, axes = _panels(len(env_ids), (3.6, 3.3), (0, 0), most_columns=3)
        for axis, env_id in zip(axes, env_ids, strict=True):
            _draw_bands(axis, bands := drawn[env_id], order)
            for run in trainings[env_id]:
                # A return on another track is on another scale.
                for track, played in run.tracks.items():
                    if run.is_reference and TRACKS.get(track, track) == env_id:
                        axis.axhline(played.summary["return"] or 0, **_reference_style(run.method))
            axis.set(title=env_id, xlabel=AXIS_TITLES[against], ylabel="Return while training")
            starts, ends = np.array([band.x[[0, -1]] for band in bands.values()]).T
            if starts.min() > 0 and ends.max() > 10 * ends.min():
                axis.set_xscale("log")
            axis.xaxis.set_major_formatter(EngFormatter(sep="") if against == "steps" else "{x:g}")
        _add_legend(figure, "Mean and 95% confidence interval while exploring; references as evaluated")
        yield name, figure


def profiles(results: Sequence[Result]) -> Figures:
    """A figure for each ranking over several tracks; without one, for each task that has a scaled score."""
    tasks = by_task(frame(results))
    contests = [each for each in across(tasks) if each.contenders]
    for contest in contests or [each for each in tasks if each.metric != "return"]:
        figure, (axis,) = _panels(1, (3.6, 3.3), (0, 0))
        _draw_bands(axis, performance_profiles(contest.contenders), list(_learners(results)))
        title = contest.over or f"{contest.tracks[0]}, trained on {contest.trained_on}"
        axis.set(title=f"Performance profiles: {title}", xlabel="Score τ", ylabel="Share of runs above τ")
        _add_legend(figure, "Bands: 95% bootstrap over the runs of each track")
        yield f"profiles_{slug(title.replace(' ', '-'))}", figure


def _reference_style(name: str) -> dict[str, Any]:
    return {"color": "#5d6675", "linewidth": 1, "dashes": _DASHES.get(name, (2, 2)), "label": label(name)}


def _draw_bands(axis: Any, bands: Mapping[str, Band], learners: Sequence[str]) -> None:
    """Several methods on one plot. A method's place among the `learners` fixes its colour."""
    axis.grid(color=_GRID)
    axis.set_axisbelow(True)
    for name, band in bands.items():
        if name not in learners:
            axis.plot(band.x, band.mean, **_reference_style(name))
            continue
        number, every = learners.index(name), max(len(band.x) // 5, 1)
        colour, marker = f"#{COLOURS[number % len(COLOURS)]}", _MARKERS[number % len(_MARKERS)]
        axis.fill_between(band.x, band.low, band.high, color=colour, alpha=0.15, linewidth=0)
        style = {"marker": marker, "markersize": 4, "markevery": (number % every, every), "linewidth": 1.3}
        axis.plot(band.x, band.mean, color=colour, label=name, **style)


def _add_legend(figure: Figure, title: str) -> None:
    drawn = sorted((line for axis in figure.axes for line in axis.lines), key=lambda line: line.is_dashed())
    lines = {str(line.get_label()): line for line in drawn}
    columns = max(int(figure.get_figwidth() / (0.7 + 0.065 * max(map(len, lines)))), 1)
    figure.set_figheight(figure.get_figheight() + 0.2 * (1 + math.ceil(len(lines) / columns)))
    style: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "handlelength": 3}
    figure.legend(lines.values(), lines, title=title, ncols=columns, **style)


def plot_deviation(tracks: Mapping[str, Episodes], title: str, path: Path) -> None:
    with matplotlib.rc_context(STYLE):
        figure = Figure((max(2.4 * len(tracks) + 0.5, 5), 4.6), layout="constrained")
        figure.suptitle(title, wrap=True)
        axes = figure.subplots(2, len(tracks), squeeze=False)
        for (name, episodes), (upper, lower) in zip(tracks.items(), axes.T, strict=True):
            # Where nothing was allowed, there is no deviation.
            known = [np.ma.masked_invalid(np.asarray(episode.deviations)) for episode in episodes]
            steps = np.concatenate([np.flatnonzero(~np.ma.getmaskarray(each)) for each in known])
            totals = np.bincount(steps, np.concatenate([each.compressed() for each in known]))
            seen, counts = np.unique(steps, return_counts=True)
            upper.plot(seen, totals[seen] / counts, ".-", color=BLUE, markersize=3)
            upper.set(title=name, xlabel="Step of the episode")
            upper.set_ylim(bottom=0)
            upper.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            means = [each.mean() if each.count() else np.nan for each in known]
            lower.plot(means, [episode.total_reward for episode in episodes], ".", color=BLUE, alpha=0.6)
            lower.set_xlabel("An episode's mean deviation")
            lower.xaxis.set_major_locator(MaxNLocator(4))
        axes[0, 0].set_ylabel("Mean deviation")
        axes[1, 0].set_ylabel("Return")
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=150)
