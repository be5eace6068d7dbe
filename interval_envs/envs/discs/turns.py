"""The allowed turns of a batch of poses: find the near parts, then their arcs, then what those leave."""

from typing import Any

import numpy as np

from ...support.angles import wrap
from ...support.jit import inlined, kernel, on_stack
from ...support.limits import MAX_OBSTACLES, MAX_POLYGON_VERTICES
from ..buffers import start_set
from .geometry import (
    block,
    block_ends,
    block_wall,
    corner,
    distance_to,
    edge_arc,
    obstacle_position,
    vertex_arc,
)
from .maps import BARS_IN_A_TRAP
from .state import POSE, Rules, Worlds

# Keeps a disc that rests exactly on the grown outline outside it, whatever the rounding.
_SKIN = 1e-9
_MOST_NEAR = BARS_IN_A_TRAP * MAX_OBSTACLES
# Near vertices and edges are noted in tables whose columns lie end to end, and begin at these places.
_ROOM = MAX_POLYGON_VERTICES + 200
_OWNER, _RADIUS, _AX, _AY, _BX, _BY, _TABLE = range(0, 7 * _ROOM, _ROOM)


@inlined
def _note_parts(
    points: np.ndarray,
    edges: np.ndarray,
    noted: tuple[int, int],
    owner: int,
    obstacle: Any,
    vertices: np.ndarray,
    x: float,
    y: float,
    radius: float,
    step: float,
) -> tuple[int, int]:
    """Add the vertices and edges that a step may bring within `radius`, and return how many are noted."""
    point, edge = np.uint32(noted[0]), np.uint32(noted[1])
    reach_squared = (step + radius) ** 2
    ax, ay = corner(obstacle, vertices, obstacle["vertices"] - 1, x, y)
    before_x, before_y = corner(obstacle, vertices, obstacle["vertices"] - 2, x, y)
    faced = before_y * ax > before_x * ay
    # Each part is written down, and kept by counting it: a branch here would often be mispredicted.
    for index in range(obstacle["vertices"]):
        bx, by = corner(obstacle, vertices, index, x, y)
        cross = ay * bx - ax * by
        points[_OWNER + point], points[_RADIUS + point] = owner, radius
        edges[_OWNER + edge], edges[_RADIUS + edge] = owner, radius
        points[_AX + point], points[_AY + point] = ax, ay
        edges[_AX + edge], edges[_AY + edge], edges[_BX + edge], edges[_BY + edge] = ax, ay, bx, by
        # A vertex between two edges that face away is hidden behind the rest.
        point = np.uint32(point + ((faced | (cross > 0.0)) & (ax * ax + ay * ay < reach_squared)))
        edge = np.uint32(
            edge + ((cross > 0.0) & (cross * cross < reach_squared * ((bx - ax) ** 2 + (by - ay) ** 2)))
        )
        ax, ay, faced = bx, by, cross > 0.0
    return int(point), int(edge)


@kernel
def _block_parts(
    sets: np.ndarray,
    rules: Rules,
    poses: np.ndarray,
    points: np.ndarray,
    edges: np.ndarray,
    noted: tuple[int, int],
) -> None:
    """Remove each part's arc from its pose's set. An arc's middle and half-width replace the part's point.

    Only the last loop has branches, so the processor takes several parts at once in the others.
    """
    step, (point_count, edge_count) = rules.step_length, noted
    for at in range(point_count):
        points[_AX + at], points[_AY + at] = vertex_arc(
            points[_AX + at], points[_AY + at], points[_RADIUS + at], step
        )
    for at in range(edge_count):
        ax, ay, bx, by = edges[_AX + at], edges[_AY + at], edges[_BX + at], edges[_BY + at]
        edges[_AX + at], edges[_AY + at] = edge_arc(ax, ay, bx, by, edges[_RADIUS + at], step)
    for arcs, count, least in ((points, point_count, -1.0), (edges, edge_count, 0.0)):
        kept = 0
        for at in range(count):
            owner, half_width = int(arcs[_OWNER + at]), arcs[_AY + at]
            centre = arcs[_AX + at] - poses[owner]["heading"]
            arcs[_OWNER + kept], arcs[_AX + kept], arcs[_AY + kept] = owner, centre, half_width
            kept += (half_width > least) & (abs(wrap(centre)) - half_width < rules.max_turn)
        for at in range(kept):
            owner = int(arcs[_OWNER + at])
            pose = poses[owner]
            pose["count"] = block(sets[owner], pose["count"], rules, arcs[_AX + at], arcs[_AY + at])


@inlined
def _within_walls(pieces: np.ndarray, rules: Rules, layout: Any, x: float, y: float, heading: float) -> int:
    count = start_set(pieces, -rules.max_turn, rules.max_turn)
    right, top = layout["width"] - x, layout["height"] - y
    if min(min(x, y), min(right, top)) < rules.radius + rules.step_length:
        for toward, distance in ((180.0, x), (270.0, y), (0.0, right), (90.0, top)):
            count = block_wall(pieces, count, rules, toward - heading, distance)
    return count


@inlined
def allowed_turns(sets: np.ndarray, rules: Rules, worlds: Worlds, poses: np.ndarray) -> None:
    """For each pose, write the turns that walls and obstacles leave into `sets`, and their count into it."""
    points, edges, noted = on_stack(_TABLE, np.float64), on_stack(_TABLE, np.float64), (0, 0)
    near, reach = on_stack(_MOST_NEAR, np.int64), rules.radius + rules.step_length
    for owner in range(len(poses)):
        pose, near_count = poses[owner], 0
        world, x, y, heading = pose["world"], pose["x"], pose["y"], pose["heading"]
        pose["count"] = _within_walls(sets[owner], rules, worlds.maps[world], x, y, heading)
        for index in range(worlds.maps[world]["obstacles"]):
            obstacle = worlds.obstacles[world, index]
            at_x, at_y = obstacle_position(obstacle, worlds.paths, pose["steps"])
            near[near_count] = index
            near_count += (at_x - x) ** 2 + (at_y - y) ** 2 < (reach + obstacle["reach"]) ** 2
        for index in range(near_count):
            obstacle = worlds.obstacles[world, near[index]]
            at_x, at_y = obstacle_position(obstacle, worlds.paths, pose["steps"])
            dx, dy = at_x - x, at_y - y
            # Outside the obstacle's circle, any clear value will do.
            clearance = 0.5 * (rules.radius + reach)
            if dx * dx + dy * dy < (rules.radius + obstacle["reach"]) ** 2:
                clearance = distance_to(obstacle, worlds.vertices, dx, dy)
            if max(noted[0], noted[1]) + obstacle["vertices"] > _ROOM:
                _block_parts(sets, rules, poses, points, edges, noted)
                noted = 0, 0
            if _SKIN < clearance < reach:
                # A disc that is already touched may come no closer than it is.
                radius = min(rules.radius, clearance - _SKIN)
                noted = _note_parts(
                    points, edges, noted, owner, obstacle, worlds.vertices, dx, dy, radius, rules.step_length
                )
            if clearance < rules.radius:
                block_ends(sets[owner], rules, pose, obstacle, worlds.vertices, dx, dy)
    _block_parts(sets, rules, poses, points, edges, noted)


@inlined
def set_pose(pose: Any, world: int, x: float, y: float, heading: float, steps: int) -> None:
    pose["world"], pose["x"], pose["y"], pose["heading"], pose["steps"] = world, x, y, heading, steps


@inlined
def turns_at(
    sets: np.ndarray, rules: Rules, worlds: Worlds, world: int, x: float, y: float, heading: float, steps: int
) -> int:
    """`allowed_turns` for one pose. It returns the count."""
    poses = on_stack(1, POSE)
    set_pose(poses[0], world, x, y, heading, steps)
    allowed_turns(sets, rules, worlds, poses)
    return poses[0]["count"]
