"""The allowed turns, in closed form.

A step is blocked when it enters an obstacle grown by the disc's radius. That shape is bounded by a circle
about each vertex and a shifted copy of each edge, and each of those blocks one arc of headings. This holds
for concave polygons too. Angles are in degrees, and polygons are taken relative to the disc's centre.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...support.jit import inlined, kernel, on_stack
from ...support.limits import MAX_OBSTACLES, MAX_POLYGON_VERTICES
from ..buffers import cut, start_set
from .angles import arccos, direction, unit_vector, wrap
from .maps import BARS_IN_A_TRAP
from .state import Rules, Worlds

# Keeps a disc that rests exactly on the grown outline outside it, whatever the rounding.
_SKIN = 1e-9
_MOST_NEAR, _MOST_CORNERS = BARS_IN_A_TRAP * MAX_OBSTACLES, MAX_POLYGON_VERTICES + 1


@inlined
def obstacle_position(obstacle: Any, paths: np.ndarray, steps: int) -> tuple[float, float]:
    """Where an obstacle stands after `steps`, going along its path and back."""
    along = obstacle["speed"] * steps
    if along <= obstacle["first_leg"]:
        return obstacle["x"] + along * obstacle["leg_x"], obstacle["y"] + along * obstacle["leg_y"]
    point = obstacle["first_point"] + 1
    last = point + obstacle["points"] - 2
    length = paths[last, 2]
    if along > length:
        along = length - abs(along % (2.0 * length) - length)
    while point < last and paths[point, 2] < along:
        point += 1
    share = (along - paths[point - 1, 2]) / (paths[point, 2] - paths[point - 1, 2])
    x = paths[point - 1, 0] + share * (paths[point, 0] - paths[point - 1, 0])
    y = paths[point - 1, 1] + share * (paths[point, 1] - paths[point - 1, 1])
    return x, y


@inlined
def corner(obstacle: Any, vertices: np.ndarray, index: int, x: float, y: float) -> tuple[float, float]:
    """Vertex `index` of an obstacle placed at (x, y)."""
    u, v = vertices[obstacle["first_vertex"] + index, 0], vertices[obstacle["first_vertex"] + index, 1]
    return x + obstacle["xx"] * u + obstacle["xy"] * v, y + obstacle["yx"] * u + obstacle["yy"] * v


@inlined
def _clearance(obstacle: Any, vertices: np.ndarray, x: float, y: float) -> float:
    """The distance from the origin to an obstacle placed at (x, y); 0 inside it."""
    nearest, inside = math.inf, False
    ax, ay = corner(obstacle, vertices, obstacle["vertices"] - 1, x, y)
    for index in range(obstacle["vertices"]):
        bx, by = corner(obstacle, vertices, index, x, y)
        ex, ey = bx - ax, by - ay
        share = min(max(-(ax * ex + ay * ey) / (ex * ex + ey * ey + 1e-300), 0.0), 1.0)
        nearest = min(nearest, (ax + share * ex) ** 2 + (ay + share * ey) ** 2)
        inside ^= ((ay > 0.0) != (by > 0.0)) & ((ax * ey - ay * ex > 0.0) == (ey > 0.0))
        ax, ay = bx, by
    return 0.0 if inside else math.sqrt(nearest)


@inlined
def _block(pieces: np.ndarray, count: int, rules: Rules, centre: float, half_width: float) -> int:
    """Remove an arc about the turn `centre`. Only an arc that reaches the range adds the safety angle."""
    centre = wrap(centre)
    widened = half_width + rules.safety_angle
    if abs(centre) - half_width < rules.max_turn:
        count = cut(pieces, count, centre - widened, centre + widened)
        if 360.0 - abs(centre) - half_width < rules.max_turn:
            centre -= math.copysign(360.0, centre)
            count = cut(pieces, count, centre - widened, centre + widened)
    return count


@inlined
def block_wall(pieces: np.ndarray, count: int, rules: Rules, toward: float, distance: float) -> int:
    """Remove the turns blocked by an endless wall that lies `distance` away at the turn `toward`."""
    room = max(distance - rules.radius, 0.0)
    if room >= rules.step_length:
        return count
    return _block(pieces, count, rules, toward, arccos(room / rules.step_length))


@inlined
def _vertex_arc(x: float, y: float, radius: float, step: float) -> tuple[float, float]:
    """The middle and half-width of the directions in which a step enters the circle about (x, y)."""
    squared = x * x + y * y
    # The step grazes the circle at the tangent or, if it is too short for that, with its end.
    tangent = math.sqrt(max(squared - radius * radius, 0.0))
    along = tangent if tangent < step else (squared + step * step - radius * radius) / (2.0 * step)
    return direction(x, y), direction(along, math.sqrt(max(squared - along * along, 0.0)))


@inlined
def _edge_arc(ax: float, ay: float, bx: float, by: float, radius: float, step: float) -> tuple[float, float]:
    """The same for an edge shifted outward by `radius`. The half-width is 0 if no step crosses it."""
    length = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
    ex, ey = (bx - ax) / length, (by - ay) / length
    room, start = ay * ex - ax * ey - radius, ax * ex + ay * ey
    within = math.sqrt(max(step * step - room * room, 0.0))
    first, last = max(start, -within), min(start + length, within)
    if (room < 0.0) | (first >= last):
        return 0.0, 0.0
    half_width = 0.5 * direction(room * room + first * last, room * (last - first))
    return direction(last * ex - room * ey, last * ey + room * ex) + half_width, half_width


@inlined
def _block_sweep(
    pieces: np.ndarray,
    count: int,
    rules: Rules,
    heading: float,
    obstacle: Any,
    worlds: Worlds,
    x: float,
    y: float,
    radius: float,
) -> int:
    """Remove the turns whose step comes nearer than `radius` to the obstacle."""
    # Each near edge, and each near vertex, is noted by the index of the vertex that it starts at.
    points, point_count = on_stack(MAX_POLYGON_VERTICES, np.int64), 0
    edges, edge_count = on_stack(MAX_POLYGON_VERTICES, np.int64), 0
    xs, ys = on_stack(_MOST_CORNERS, np.float64), on_stack(_MOST_CORNERS, np.float64)
    reach_squared = (rules.step_length + radius) ** 2
    ax, ay = corner(obstacle, worlds.vertices, obstacle["vertices"] - 1, x, y)
    before_x, before_y = corner(obstacle, worlds.vertices, obstacle["vertices"] - 2, x, y)
    faced = before_y * ax > before_x * ay
    # Each part is written down, and kept by counting it: a branch here would often be mispredicted.
    for index in range(obstacle["vertices"]):
        bx, by = corner(obstacle, worlds.vertices, index, x, y)
        cross = ay * bx - ax * by
        xs[index], ys[index], points[point_count], edges[edge_count] = ax, ay, index, index
        # A vertex between two edges that face away is hidden behind the rest.
        point_count += (faced | (cross > 0.0)) & (ax * ax + ay * ay < reach_squared)
        edge_count += (cross > 0.0) & (cross * cross < reach_squared * ((bx - ax) ** 2 + (by - ay) ** 2))
        ax, ay, faced = bx, by, cross > 0.0
    xs[obstacle["vertices"]], ys[obstacle["vertices"]] = ax, ay
    for index in range(point_count):
        middle, half_width = _vertex_arc(xs[points[index]], ys[points[index]], radius, rules.step_length)
        count = _block(pieces, count, rules, middle - heading, half_width)
    for index in range(edge_count):
        ax, ay, bx, by = xs[edges[index]], ys[edges[index]], xs[edges[index] + 1], ys[edges[index] + 1]
        middle, half_width = _edge_arc(ax, ay, bx, by, radius, rules.step_length)
        if half_width > 0.0:
            count = _block(pieces, count, rules, middle - heading, half_width)
    return count


@kernel
def _next_crossing(
    rules: Rules, obstacle: Any, vertices: np.ndarray, x: float, y: float, after: float
) -> float:
    """The least direction past `after`, up to 360, at which a step's end may cross the grown outline."""
    step, radius, least = rules.step_length, rules.radius, 360.0
    ax, ay = corner(obstacle, vertices, obstacle["vertices"] - 1, x, y)
    for index in range(obstacle["vertices"]):
        bx, by = corner(obstacle, vertices, index, x, y)
        ex, ey = bx - ax, by - ay
        distance = math.hypot(bx, by)
        height = (ay * ex - ax * ey) / math.hypot(ex, ey)
        for nx, ny, cosine in (
            (bx, by, (distance**2 + step**2 - radius**2) / (2.0 * distance * step)),
            (-ey, ex, (height - radius) / step),
            (-ey, ex, (height + radius) / step),
        ):
            if abs(cosine) <= 1.0:
                for side in (-1.0, 1.0):
                    angle = (direction(nx, ny) + side * arccos(cosine)) % 360.0
                    if after < angle < least:
                        least = angle
        ax, ay = bx, by
    return least


@kernel
def _block_ends(
    pieces: np.ndarray,
    count: int,
    rules: Rules,
    heading: float,
    obstacle: Any,
    vertices: np.ndarray,
    x: float,
    y: float,
) -> int:
    """Remove the turns whose step ends touching the obstacle. Between two crossings all ends are alike."""
    start = 0.0
    while start < 360.0:
        end = _next_crossing(rules, obstacle, vertices, x, y, start)
        middle = 0.5 * (start + end)
        ux, uy = unit_vector(middle)
        if (
            _clearance(obstacle, vertices, x - rules.step_length * ux, y - rules.step_length * uy)
            < rules.radius
        ):
            count = _block(pieces, count, rules, middle - heading, 0.5 * (end - start))
        start = end
    return count


@inlined
def allowed_turns(
    pieces: np.ndarray,
    rules: Rules,
    worlds: Worlds,
    world: int,
    x: float,
    y: float,
    heading: float,
    steps: int,
) -> int:
    """Write the turns that walls and obstacles leave to a pose into `pieces`, and return their count."""
    layout = worlds.maps[world]
    reach = rules.radius + rules.step_length
    count = start_set(pieces, -rules.max_turn, rules.max_turn)
    if min(x, y, layout["width"] - x, layout["height"] - y) < reach:
        count = block_wall(pieces, count, rules, 180.0 - heading, x)
        count = block_wall(pieces, count, rules, 270.0 - heading, y)
        count = block_wall(pieces, count, rules, -heading, layout["width"] - x)
        count = block_wall(pieces, count, rules, 90.0 - heading, layout["height"] - y)
    near, near_count = on_stack(_MOST_NEAR, np.int64), 0
    for index in range(layout["obstacles"]):
        obstacle = worlds.obstacles[world, index]
        at_x, at_y = obstacle_position(obstacle, worlds.paths, steps)
        near[near_count] = index
        near_count += (at_x - x) ** 2 + (at_y - y) ** 2 < (reach + obstacle["reach"]) ** 2
    for index in range(near_count):
        obstacle = worlds.obstacles[world, near[index]]
        at_x, at_y = obstacle_position(obstacle, worlds.paths, steps)
        dx, dy = at_x - x, at_y - y
        clearance = 0.5 * (rules.radius + reach)  # Outside the obstacle's circle, any clear value will do.
        if dx * dx + dy * dy < (rules.radius + obstacle["reach"]) ** 2:
            clearance = _clearance(obstacle, worlds.vertices, dx, dy)
        if _SKIN < clearance < reach:
            # A disc that is already touched may come no closer than it is.
            radius = min(rules.radius, clearance - _SKIN)
            count = _block_sweep(pieces, count, rules, heading, obstacle, worlds, dx, dy, radius)
        if clearance < rules.radius:
            count = _block_ends(pieces, count, rules, heading, obstacle, worlds.vertices, dx, dy)
    return count
