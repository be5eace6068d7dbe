"""Figures for a paper, in which several methods share a plot: learning curves and performance profiles."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from interval_envs import TRACKS
from interval_envs.picture import SERIES
from interval_envs.policies import REFERENCE_POLICIES

from ..methods import label
from ..sweep.jobs import slug
from ..sweep.results import Result
from .contests import across, by_task
from .curves import AXIS_TITLES, Band, learning_band, performance_profiles, timed
from .metrics import frame

# Lines differ in their markers too, so that a print in grey still tells them apart.
_MARKERS = "osD^vPX"
_DASHES = dict(zip(REFERENCE_POLICIES, ((1, 2), (4, 2, 1, 2), (4, 2), (10, 2)), strict=True))
_COLUMNS = 3


def curves(results: Sequence[Result], against: str = "steps") -> Iterator[tuple[str, Figure]]:
    """A figure for each training environment, and if there are several, one with a panel for each."""
    panels = {}
    for env_id in sorted({each.env_id for each in results}):
        runs = [each for each in results if each.env_id == env_id]
        if bands := learning_bands(runs, against):
            panels[env_id] = bands, _reference_returns(runs)
    order, suffix = _learners(results), "" if against == "steps" else f"-{against}"
    groups = {f"curves{suffix}_{slug(env_id)}": [env_id] for env_id in panels}
    for name, env_ids in (groups | ({f"curves{suffix}": [*panels]} if len(panels) > 1 else {})).items():
        figure, axes = _panels(len(env_ids))
        for axis, env_id in zip(axes, env_ids, strict=True):
            draw_curves(axis, *panels[env_id], against, order)
            axis.set_title(env_id)
        _add_legend(figure, "Mean and 95% confidence interval over runs")
        yield name, figure


def learning_bands(results: Sequence[Result], against: str = "steps") -> dict[str, Band]:
    """By method, for those that have a curve. The runs share their training environment."""
    found = {
        name: learning_band(
            [timed(each.curve, each.cpu_time) for each in results if each.method == name and each.curve],
            against,
        )
        for name in _learners(results)
    }
    return {name: band for name, band in found.items() if band is not None}


def draw_curves(
    axis: Any,
    bands: Mapping[str, Band],
    references: Mapping[str, float],
    against: str = "steps",
    order: Sequence[str] = (),
) -> None:
    """Draw learning curves, and a level line at each reference's return. `order` fixes the colours."""
    for name, band in bands.items():
        _draw_band(axis, band, name, [*(order or bands)].index(name))
    for name, level in references.items():
        axis.axhline(level, **_reference_style(name))
    axis.set(xlabel=AXIS_TITLES[against], ylabel="Return while training")
    ends = [band.x[-1] for band in bands.values()]
    if min(band.x[0] for band in bands.values()) > 0 and max(ends) > 10 * min(ends):
        axis.set_xscale("log")
    axis.xaxis.set_major_formatter(EngFormatter(sep="") if against == "steps" else "{x:g}")


def profiles(results: Sequence[Result]) -> Iterator[tuple[str, Figure]]:
    """A figure for each ranking over several tracks; without one, for each task that has a scaled score."""
    tasks, order = list(by_task(frame(results)).values()), _learners(results)
    for contest in [*across(tasks)] or [each for each in tasks if each.metric != "return"]:
        figure, (axis,) = _panels(1)
        for name, band in performance_profiles(contest.contenders).items():
            if name in order:
                _draw_band(axis, band, name, order.index(name))
            else:
                axis.plot(band.x, band.mean, **_reference_style(name))
        title = contest.over or f"{contest.tracks[0]}, trained on {contest.trained_on}"
        axis.set(title=f"Performance profiles: {title}", xlabel="Score τ", ylabel="Share of runs above τ")
        _add_legend(figure, "Bands: 95% bootstrap over the runs of each track")
        yield f"profiles_{slug(title.replace(' ', '-'))}", figure


def _learners(results: Sequence[Result]) -> list[str]:
    return sorted({each.method for each in results if not each.is_reference})


def _reference_returns(results: Sequence[Result]) -> dict[str, float]:
    """On the training environment's own track, since a return elsewhere is on another scale."""
    return {
        each.method: float(played.summary["return"] or 0)
        for each in results
        for track, played in each.tracks.items()
        if each.is_reference and TRACKS.get(track, track) == each.env_id
    }


def _reference_style(name: str) -> dict[str, Any]:
    return {"color": "#5d6675", "linewidth": 1, "dashes": _DASHES.get(name, (2, 2)), "label": label(name)}


def _draw_band(axis: Any, band: Band, name: str, number: int) -> None:
    colour, marker = f"#{SERIES[number % len(SERIES)]}", _MARKERS[number % len(_MARKERS)]
    every = max(len(band.x) // 5, 1)
    axis.fill_between(band.x, band.low, band.high, color=colour, alpha=0.15, linewidth=0)
    style = {"marker": marker, "markersize": 4, "markevery": (number % every, every), "linewidth": 1.3}
    axis.plot(band.x, band.mean, color=colour, label=name, **style)


def _panels(count: int) -> tuple[Figure, list[Any]]:
    columns, rows = min(count, _COLUMNS), math.ceil(count / _COLUMNS)
    figure = Figure((max(3.6 * columns, 6.5), 3.3 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axis in axes:
        axis.grid(color="#ECEEF1")
        axis.set_axisbelow(True)
    return figure, axes


def _add_legend(figure: Figure, title: str) -> None:
    drawn = sorted((line for axis in figure.axes for line in axis.lines), key=lambda line: line.is_dashed())
    lines = {str(line.get_label()): line for line in drawn}
    columns = max(int(figure.get_figwidth() / (0.7 + 0.065 * max(map(len, lines)))), 1)
    figure.set_figheight(figure.get_figheight() + 0.2 * (1 + math.ceil(len(lines) / columns)))
    figure.legend(
        lines.values(),
        lines,
        title=title,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handlelength=3,
    )
