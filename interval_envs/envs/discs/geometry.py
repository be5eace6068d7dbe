"""The turns that an obstacle or a wall blocks, in closed form.

A step is blocked when it enters an obstacle grown by the disc's radius. That shape is bounded by a circle
about each vertex and a shifted copy of each edge, and each of those blocks one arc of headings. This holds
for concave polygons too. Angles are in degrees, and polygons are taken relative to the disc's centre.
"""

import math
from typing import Any

import numpy as np

from ...support.angles import arccos, direction, unit_vector, wrap
from ...support.jit import inlined, kernel
from ..buffers import cut
from .state import Rules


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
def distance_to(obstacle: Any, vertices: np.ndarray, x: float, y: float) -> float:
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
def block(pieces: np.ndarray, count: int, rules: Rules, centre: float, half_width: float) -> int:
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
    return block(pieces, count, rules, toward, arccos(room / rules.step_length))


@inlined
def vertex_arc(x: float, y: float, radius: float, step: float) -> tuple[float, float]:
    """The middle and half-width of the directions in which a step enters the circle about (x, y)."""
    squared = x * x + y * y
    # The step grazes the circle at the tangent or, if it is too short for that, with its end.
    tangent = math.sqrt(max(squared - radius * radius, 0.0))
    along = tangent if tangent < step else (squared + step * step - radius * radius) / (2.0 * step)
    return direction(x, y), direction(along, math.sqrt(max(squared - along * along, 0.0)))


@inlined
def edge_arc(ax: float, ay: float, bx: float, by: float, radius: float, step: float) -> tuple[float, float]:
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
def block_ends(
    pieces: np.ndarray, rules: Rules, pose: Any, obstacle: Any, vertices: np.ndarray, x: float, y: float
) -> None:
    """Remove the turns whose step ends touching the obstacle. Between two crossings all ends are alike."""
    start = 0.0
    while start < 360.0:
        end = _next_crossing(rules, obstacle, vertices, x, y, start)
        middle = 0.5 * (start + end)
        ux, uy = unit_vector(middle)
        clearance = distance_to(obstacle, vertices, x - rules.step_length * ux, y - rules.step_length * uy)
        if clearance < rules.radius:
            pose["count"] = block(pieces, pose["count"], rules, middle - pose["heading"], 0.5 * (end - start))
        start = end
