"""A ranking as a picture: methods down, tracks across, and the mean with its confidence interval."""

import textwrap
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..report.plots import BLUE, SLATE, STYLE
from ..report.ranking import RANK_RULE
from .boards import Board

_INK, _MUTED, _LONGEST_NAME = "#212936", "#5d6675", 40


def colours(score: float) -> tuple[str, str]:
    """A cell's fill and its text's colour. The lightness rises with the score, so the hue is never needed."""
    fill = np.array(matplotlib.colormaps["viridis"](float(np.clip(score, 0, 1)))[:3])
    # Above this luminance, black has the greater contrast.
    return to_hex(tuple(fill)), "#000000" if fill**2.2 @ (0.2126, 0.7152, 0.0722) > 0.179 else "#ffffff"


def save_picture(board: Board, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(STYLE):
        _figure(board).savefig(path, dpi=130)


def _figure(board: Board) -> Figure:
    first, last = board.names, board.header.index("Mean")
    rows, caption = board.rows, _caption(board)
    figure = Figure((10, 0.29 * len(rows) + 0.82 + 0.135 * len(caption)), layout="constrained")
    grid, means = figure.subplots(1, 2, sharey=True, width_ratios=(0.3 * (last - first), 1))
    labels = []
    for height, (entry, cells) in enumerate(rows):
        name = cells[1].text
        name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
        labels.append(f"{name}   {'ref.' if entry.reference else cells[0].text or '–':>4}")
        for column, cell in enumerate(cells[first:last]):
            fill, ink = ("#f1f3f5", SLATE) if cell.value is None else colours(cell.value)
            grid.add_patch(Rectangle((column - 0.5, height - 0.5), 1, 1, fc=fill, ec="white", lw=1.5))
            grid.text(column, height, cell.text, color=ink, ha="center", va="center_baseline")
        mean, colour = cells[last], SLATE if entry.reference else BLUE
        if mean.value is None or mean.interval is None:
            count = sum(cell.value is None for cell in cells[first:last])
            words = mean.text if count < 3 else f"missing {count} tracks"
            means.text(0.02, height, words, color=_MUTED, va="center_baseline", backgroundcolor="white")
            continue
        means.plot(mean.interval, [height] * 2, color=colour, linewidth=2, solid_capstyle="butt")
        means.plot(mean.value, height, "D" if entry.reference else "o", color=colour, markersize=3)
        means.text(1.06, height, mean.text, transform=means.get_yaxis_transform(), va="center_baseline")
    grid.set(xlim=(-0.5, last - first - 0.5), ylim=(max(len(rows), 1) - 0.5, -0.5))
    grid.set_xticks(range(last - first), board.header[first:last], size=7.5)
    grid.set_yticks(range(len(rows)), labels, color=_INK)
    for text, (entry, _) in zip(grid.get_yticklabels(), rows, strict=True):
        text.set_style("italic" if entry.reference else "normal")
    grid.tick_params(length=0, labeltop=True, labelbottom=False)
    grid.text(-0.005, 1.012, "Rank", transform=grid.transAxes, ha="right", va="bottom", size=8)
    # A normalised score can lie outside [0, 1].
    ends = [0, 1, *(end for _, cells in rows for end in cells[last].interval or ())]
    means.set(xlim=(min(ends) - 0.04, max(ends) + 0.04), xticks=(0, 0.5, 1))
    means.set_title("Mean, with its 95% confidence interval", size=8, pad=4)
    means.tick_params(length=0, labelsize=8)
    means.grid(axis="x", color="#e1e4e9")
    for axis in (grid, means):
        axis.spines[:].set_visible(False)
    figure.supxlabel("\n".join(caption), x=0.01, ha="left", size=8, color=_MUTED)
    return figure


def _caption(board: Board) -> list[str]:
    key = f"Path efficiency or normalised score. {RANK_RULE} References (ref.) learn nothing."
    return [line for note in (key, *board.notes) for line in textwrap.wrap(note, 165)]
