"""A picture's scenery and paths on a matplotlib axis."""

from typing import Any

from matplotlib.patches import Circle, Polygon
from matplotlib.transforms import Bbox, BboxTransformFrom

from interval_envs.picture import ORDER, ROLES, Picture, Shape

# A panel has about this many points for each of a picture's pixels.
_POINTS = 0.6


def sketch(axis: Any, first: Picture, last: Picture, with_scenery: bool) -> set[str]:
    """Draw an episode from its first and last pictures. Returns what a caption must explain."""
    left, top, right, bottom = first.area
    place = BboxTransformFrom(Bbox([[left, bottom], [right, top]])) + axis.transAxes
    axis.set_box_aspect((bottom - top) / (right - left))
    axis.set(**(first.axes or {"xticks": [], "yticks": []}))
    axis.spines[["top", "right"]].set_visible(not first.axes)
    axis.label_outer()
    scenery = [each for each in first.shapes if with_scenery and ROLES[each.role].layer == "scenery"]
    moved = [each for each in last.shapes if with_scenery and each.role == "obstacle" and each not in scenery]
    paths = [each for each in last.shapes if ROLES[each.role].layer == "path"]
    for shape in (*scenery, *(each._replace(role="guide") for each in moved), *paths):
        _add(axis, shape, {"transform": place, "zorder": ORDER[shape.role], "clip_on": True})
    failed = any(each.role == "failure" for each in paths)
    return {*["a cross marks a failure"] * failed, *["obstacles move from solid to outline"] * bool(moved)}


def _add(axis: Any, shape: Shape, common: dict[str, Any]) -> None:
    points, style = shape.corners(), ROLES[shape.role]
    common["color"] = [channel / 255 for channel in shape.colour]
    if shape.kind == "text":
        align = ("left", "center", "right")[round(2 * shape.sizes[0])]
        axis.text(*points[0], shape.text, ha=align, va="center", size=5, **common)
        return
    common |= {
        "fill": not style.width,
        "linewidth": _POINTS * style.width * (1.3 if style.layer == "path" else 1),
    }
    if shape.kind == "circles":
        for centre in points:
            axis.add_artist(Circle(centre, shape.sizes[0] * (1.5 if style.layer == "path" else 1), **common))
    else:
        axis.add_artist(Polygon(points, closed=shape.kind != "line", **common))
