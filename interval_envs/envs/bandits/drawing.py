"""The picture of a bandit: its payoff curve over the allowed and forbidden actions."""

from typing import Any

import numpy as np

from ...picture import MARGIN, WIDTH, Axes, Picture, Shape, box
from ..buffers import VIOLATION

_HEIGHT, _AREA = 320, (MARGIN, MARGIN, WIDTH - MARGIN, 248)
_CURVE_POINTS = 257


def _axes(core: Any) -> Axes:
    least, most = float(core.rules.curve.min()), float(core.rules.curve.max())
    return Axes(_AREA, core.action_range, (least - 0.07 * (most - least), most + 0.1 * (most - least)))


def _on_curve(core: Any, axes: Axes, actions: np.ndarray) -> tuple[float, ...]:
    curve, actions = core.rules.curve, actions.clip(*axes.x)
    nearest = ((actions - axes.x[0]) / (axes.x[1] - axes.x[0]) * (len(curve) - 1)).round().astype(int)
    return axes(*np.column_stack([actions, curve[nearest]]).tolist())


def background(core: Any, world: int) -> Picture:
    axes = _axes(core)
    curve = Shape("line", "curve", _on_curve(core, axes, np.linspace(*axes.x, _CURVE_POINTS)))
    scales = {"xlim": axes.x, "ylim": axes.y, "xlabel": "Action", "ylabel": "Payoff"}
    return Picture(_HEIGHT, _AREA, [box("forbidden area", *_AREA), curve], scales)


def frame(core: Any, world: int, trail: np.ndarray) -> list[Shape]:
    axes, placements, (left, top, right, bottom) = _axes(core), core.rings[world], _AREA
    shapes = []
    for low, high in core.sets(world):
        start, end = axes((low, 0), (high, 0))[::2]
        shapes.append(box("allowed area", start, top, end, bottom))
    standing = placements[placements["expiry"] > core.out.steps[world]]
    centres = _on_curve(core, axes, standing["centre"])
    halves = (axes.scale * standing["half_width"]).tolist()
    for x, y, half in zip(centres[::2], centres[1::2], halves, strict=True):
        shapes.append(box("marker", max(x - half, left), bottom - 4, min(x + half, right), bottom))
        shapes.append(Shape("circles", "marker", (x, y), (4,)))
    if played := _on_curve(core, axes, trail[1:, 0]):
        role = "violator" if core.out.flags[VIOLATION, world] else "agent"
        shapes += [Shape("circles", "visit", played, (2.5,)), Shape("circles", role, played[-2:], (7,))]
    return shapes
