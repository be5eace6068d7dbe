"""Reading and checking scenarios: obstacle maps written by users."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ...support import checks, files
from ...support.limits import (
    MAX_MAP_SIDE,
    MAX_MAP_VERTICES,
    MAX_OBSTACLES,
    MAX_POLYGON_VERTICES,
    MAX_SCENARIOS,
    MAX_WAYPOINTS,
)

FORMAT = 1
DEFAULT_SPEED = 0.1
# Obstacles may overhang the map.
_FARTHEST = 2 * MAX_MAP_SIDE
Point = tuple[float, float]


class ScenarioError(ValueError):
    """A scenario is wrong. The message names the scenario, the field and the cause."""


@dataclass(frozen=True)
class Obstacle:
    polygon: tuple[Point, ...]  # anticlockwise and not closed
    waypoints: tuple[Point, ...]
    speed: float


@dataclass(frozen=True)
class Scenario:
    name: str
    width: float
    height: float
    start: Point
    heading: float
    goal: Point
    obstacles: tuple[Obstacle, ...]


BLANK = Scenario("", 15.0, 15.0, (1.0, 1.0), 90.0, (12.0, 12.0), ())


def load_scenarios(source: Any, defaults: Scenario = BLANK, radius: float = 0.4) -> list[Scenario]:
    """Read and check maps for the obstacle environments.

    Args:
        source: The path of a scenario file, or a list of scenarios.
        defaults: The scenario whose values fill in the fields that an entry leaves out.
        radius: The radius of the disc that must fit at the start.

    Raises:
        ScenarioError: If one of them is invalid.
    """
    prefix, entries = "", source
    try:
        if isinstance(source, str | os.PathLike):
            document = files.read_json(source)
            if isinstance(document, dict):
                files.check_format(source, document.get("format", FORMAT), FORMAT)
            prefix = f"{source}: "
            entries = _fields("the file", document, ("format", "scenarios"), "scenarios")["scenarios"]
        entries = _items("scenarios", entries, MAX_SCENARIOS)
        if not entries:
            raise ValueError("scenarios is empty")
        return [parse_scenario(entry, defaults, radius, index) for index, entry in enumerate(entries)]
    except ValueError as error:
        raise ScenarioError(f"{prefix}{error}") from None


def parse_scenario(
    entry: Any, defaults: Scenario = BLANK, radius: float = 0.4, index: int | None = None
) -> Scenario:
    fields = vars(entry) if isinstance(entry, Scenario) else entry
    name = fields.get("name") if isinstance(fields, Mapping) else None
    try:
        scenario = entry if isinstance(entry, Scenario) else _scenario(entry, defaults)
        for obstacle in _items("obstacles", scenario.obstacles, MAX_OBSTACLES):
            _items("a polygon", obstacle.polygon, MAX_POLYGON_VERTICES)
        check_endpoints(scenario, radius)
        _check_polygons(scenario, radius)
    except ValueError as error:
        label = f"scenario {checks.shown(name)}" if name else "scenario"
        place = "" if index is None else f" (scenarios[{index}])"
        raise ScenarioError(f"{label}{place}: {error}") from None
    return scenario


def check_endpoints(scenario: Scenario, radius: float) -> None:
    size = f"the map of width {scenario.width:g} and height {scenario.height:g}"
    for field, (x, y), margin in (("start", scenario.start, radius), ("goal", scenario.goal, 0.0)):
        if min(x, y, scenario.width - x, scenario.height - y) < margin - 1e-9:
            cause = f"puts the disc of radius {radius:g} outside" if margin else "lies outside"
            raise ValueError(f"{field} ({x:g}, {y:g}) {cause} {size}")


def centroid(polygon: Sequence[Point]) -> Point:
    area, x, y = _moments(polygon)
    return polygon[0][0] + x / (3 * area), polygon[0][1] + y / (3 * area)


def _moments(polygon: Sequence[Point]) -> tuple[float, float, float]:
    """Twice the signed area, and first moments, about the first vertex."""
    area = x = y = 0.0
    local = [(u - polygon[0][0], v - polygon[0][1]) for u, v in polygon]
    for (ax, ay), (bx, by) in pairwise(local):
        cross = ax * by - ay * bx
        area, x, y = area + cross, x + (ax + bx) * cross, y + (ay + by) * cross
    return area, x, y


def _scenario(entry: Any, defaults: Scenario) -> Scenario:
    known = ("name", "width", "height", "start", "goal", "obstacles")
    entry = _fields("the scenario", entry, known, "obstacles")
    name = entry.get("name", "")
    if not isinstance(name, str):
        raise ValueError(f"name must be text, got {checks.shown(name)}")
    start = _fields("start", entry.get("start", {}), ("x", "y", "heading"))
    goal = _fields("goal", entry.get("goal", {}), ("x", "y"))
    obstacles, vertices = [], 0
    for index, item in enumerate(_items("obstacles", entry["obstacles"], MAX_OBSTACLES)):
        obstacles.append(_obstacle(f"obstacles[{index}]", item))
        vertices += len(obstacles[-1].polygon) + len(obstacles[-1].waypoints)
        if vertices > MAX_MAP_VERTICES:
            raise ValueError(
                f"obstacles have more vertices and waypoints than the limit of {MAX_MAP_VERTICES:,}"
            )
    return Scenario(
        name,
        checks.positive("width", entry.get("width", defaults.width), MAX_MAP_SIDE),
        checks.positive("height", entry.get("height", defaults.height), MAX_MAP_SIDE),
        _position("start", start, defaults.start),
        checks.number("start.heading", start.get("heading", defaults.heading), -1e6, 1e6),
        _position("goal", goal, defaults.goal),
        tuple(obstacles),
    )


def _position(field: str, given: Mapping[str, Any], default: Point) -> Point:
    return (
        checks.number(f"{field}.x", given.get("x", default[0]), -_FARTHEST, _FARTHEST),
        checks.number(f"{field}.y", given.get("y", default[1]), -_FARTHEST, _FARTHEST),
    )


def _obstacle(field: str, entry: Any) -> Obstacle:
    entry = _fields(field, entry, ("polygon", "waypoints", "speed"), "polygon")
    given = _points(f"{field}.polygon", entry["polygon"], MAX_POLYGON_VERTICES)
    polygon = [point for point, after in zip(given, given[1:] + given[:1], strict=True) if point != after]
    if len(polygon) < 3:
        raise ValueError(f"{field}.polygon needs at least 3 different vertices, got {len(set(given))}")
    if _moments(polygon)[0] < 0:
        polygon.reverse()
    waypoints = _points(f"{field}.waypoints", entry.get("waypoints", []), MAX_WAYPOINTS)
    speed = checks.number(f"{field}.speed", entry.get("speed", DEFAULT_SPEED), 0.0, MAX_MAP_SIDE)
    return Obstacle(tuple(polygon), tuple(waypoints), speed)


def _check_polygons(scenario: Scenario, radius: float) -> None:
    if not scenario.obstacles:
        return
    import shapely  # slow to load, and only scenarios need it

    start = shapely.Point(scenario.start)
    for index, obstacle in enumerate(scenario.obstacles):
        shape = shapely.Polygon(obstacle.polygon)
        if shape.convex_hull.area < 1e-12:
            raise ValueError(f"obstacles[{index}].polygon has no area: its vertices lie on one line")
        if not shape.is_valid or shape.area < 1e-12:
            raise ValueError(f"obstacles[{index}].polygon crosses itself: {shapely.is_valid_reason(shape)}")
        if shape.distance(start) < radius - 1e-9:
            x, y = scenario.start
            raise ValueError(
                f"start ({x:g}, {y:g}) puts the disc of radius {radius:g} inside obstacles[{index}]"
            )


def _fields(field: str, value: Any, known: tuple[str, ...], required: str | None = None) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(
            f"{field} must be an object with the keys {', '.join(known)}, got {checks.shown(value)}"
        )
    for key in value:
        if key not in known:
            raise ValueError(f"{field} has an {checks.unknown('key', key, known)}")
    if required is not None and required not in value:
        raise ValueError(f"{field} lacks the required key {required!r}")
    return value


def _items(field: str, value: Any, limit: int) -> list[Any]:
    if not isinstance(value, list | tuple) and not (isinstance(value, np.ndarray) and value.ndim):
        raise ValueError(f"{field} must be a list, got {checks.shown(value)}")
    if len(value) > limit:
        raise ValueError(f"{field} has {len(value):,} entries, past the limit of {limit:,}")
    return list(value)


def _points(field: str, value: Any, limit: int) -> list[Point]:
    entries = _items(field, value, limit)
    return [
        checks.pair(f"{field}[{index}]", point, -_FARTHEST, _FARTHEST) for index, point in enumerate(entries)
    ]
