"""A picture as plain shapes with roles. Families describe it; pygame, matplotlib and the page draw it.

Coordinates are pixels from the top left, and angles are degrees anticlockwise.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Colour = tuple[int, int, int]
Box = tuple[float, float, float, float]  # left, top, right, bottom
# The band of allowed actions and the legend fill the foot of every picture.
WIDTH, MARGIN, FOOT = 480, 16, 64
PAPER, _WHITE, _INK, _SLATE = (250, 250, 247), (255, 255, 255), (33, 41, 54), (84, 96, 115)
# From Okabe and Ito's palette and Tol's, which colour-blind readers can tell apart.
_GREEN, _RED = (0, 158, 115), (213, 94, 0)
SERIES = ["0072b2", "cc79a7", "e69f00", "56b4e9", "3c3c3c", "882255", "999933", "332288"]


class Style(NamedTuple):
    colour: Colour | None  # None takes the colour of the shape's number
    strength: float = 1.0
    width: float = 0.0  # of a line or an outline; 0 fills
    # A plot of several runs shows the "scenery" once, and each run's "path".
    layer: str = ""


# In the order of painting.
ROLES = {
    "floor": Style(_WHITE),
    "grid": Style((236, 238, 241), width=0.5),
    "route": Style(_SLATE, 0.25, 0.75, "scenery"),
    "forbidden area": Style(_RED, 0.13),
    "forbidden rim": Style(_RED),
    "allowed area": Style(_GREEN, 0.28),
    "allowed rim": Style(_GREEN),
    "area": Style(None, 0.2, layer="scenery"),
    "outline": Style(None, width=1.5, layer="scenery"),
    "solid": Style(None, layer="scenery"),
    "guide": Style(_SLATE, 0.6, 1.0, "scenery"),
    "curve": Style(_INK, width=1.5, layer="scenery"),
    "obstacle": Style(_SLATE, layer="scenery"),
    "bar": Style(None, 0.75),
    "trail": Style(None, 0.55, 1.5, "path"),
    "visit": Style(None, 0.75, layer="path"),
    "marker": Style(_SLATE),
    "pointer": Style(_INK, width=1.0),
    "agent": Style(None),
    "violator": Style(_RED),
    "failure": Style(_RED, width=2.5, layer="path"),
    "heading": Style(_WHITE, width=2.0),
    "margin": Style(PAPER),
    "wall": Style(_SLATE),
    "forbidden": Style(_RED),
    "allowed": Style(_GREEN),
    "reported": Style(_INK),
    "title": Style(_INK, layer="scenery"),
    "label": Style((110, 119, 132), layer="scenery"),
    "reading": Style(_INK),
    "alarm": Style(_RED),
}
ORDER = {role: place for place, role in enumerate(ROLES)}


class Shape(NamedTuple):
    """A "polygon" or a "line" through `points`; "circles" about them, with `sizes` the radius; an "arc"
    about one, with the inner and outer radius and the first and last angle; or "text" at one, with the share
    of it that lies left of that point.
    """

    kind: str
    role: str
    points: tuple[float, ...]  # x and y in turn
    sizes: tuple[float, ...] = ()
    number: int = 0
    text: str = ""

    @property
    def colour(self) -> Colour:
        style = ROLES[self.role]
        full = style.colour or bytes.fromhex(SERIES[self.number % len(SERIES)])
        red, green, blue = (round(255 + (channel - 255) * style.strength) for channel in full)
        return red, green, blue

    def corners(self) -> np.ndarray:
        """The points as rows; for an arc, its outline."""
        points = np.reshape(self.points, (-1, 2))
        if self.kind != "arc":
            return points
        inner, outer, first, last = self.sizes
        angles = np.radians(np.linspace(first, last, 2 + int((last - first) / 4)))
        rim = np.column_stack([np.cos(angles), -np.sin(angles)])
        return points + np.concatenate([outer * rim, inner * rim[::-1]])


class Picture(NamedTuple):
    height: int
    # What a plot shows of it, and that plot's `xlim`, `ylim`, `xlabel` and `ylabel` if it has axes.
    area: Box
    shapes: Sequence[Shape]
    axes: Mapping[str, Any] | None = None


class Axes(NamedTuple):
    """Places a family's own coordinates, with y upward, in a box of the picture."""

    area: Box
    x: tuple[float, float]
    y: tuple[float, float]

    @property
    def scale(self) -> float:
        return (self.area[2] - self.area[0]) / (self.x[1] - self.x[0])

    def __call__(self, *points: Sequence[float]) -> tuple[float, ...]:
        (left, top, _, bottom), (x0, _), (y0, y1) = self
        across, up = self.scale, (top - bottom) / (y1 - y0)
        return tuple([at for x, y in points for at in (left + (x - x0) * across, bottom + (y - y0) * up)])


def box(role: str, left: float, top: float, right: float, bottom: float, number: int = 0) -> Shape:
    return Shape("polygon", role, (left, top, right, top, right, bottom, left, bottom), (), number)


def text(role: str, words: str, x: float, y: float, align: float = 0.0) -> Shape:
    return Shape("text", role, (x, y), (align,), text=words)


def cross(x: float, y: float) -> list[Shape]:
    return [Shape("line", "failure", (x - 7, y - side, x + 7, y + side)) for side in (-7, 7)]


def framed(height: int, area: Box, shapes: Iterable[Shape]) -> Picture:
    """A floor within walls, which hide whatever overhangs it."""
    left, top, right, bottom = area
    around = [box("floor", *area)]
    for role, (west, north, east, south) in {
        "margin": (0, 0, WIDTH, height),
        "wall": (left - 2, top - 2, right + 2, bottom + 2),
    }.items():
        around += [box(role, west, north, east, top), box(role, west, bottom, east, south)]
        around += [box(role, west, north, left, south), box(role, right, north, east, south)]
    return Picture(height, area, [*around, *shapes])


def fan(at: tuple[float, ...], radius: float, heading: float, turn: float, allowed: Any) -> list[Shape]:
    """The turns up to `turn` on either side of a heading, with the allowed pairs among them."""
    return [
        Shape("arc", f"{kind} {part}", at, (inner, radius, heading + low, heading + high))
        for kind, (low, high) in [("forbidden", (-turn, turn)), *(("allowed", ends) for ends in allowed)]
        for part, inner in (("area", 0.0), ("rim", 0.92 * radius))
    ]
