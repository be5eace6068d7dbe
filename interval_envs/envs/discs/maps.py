"""Drawing obstacles. Each function returns False if its request did not fit, and the caller starts over."""

import math
from typing import Any

import numpy as np

from ...support.angles import unit_vector
from ...support.jit import inlined, kernel, on_stack
from ...support.limits import MAX_OBSTACLES
from ...support.rng import clipped_normal, index_below, normal, uniform
from ..arguments import Pair
from .state import GRID, RANDOM, ROOMS, SHAPE_COUNT, SHAPE_STARTS, SQUARE, Recipe, Rules, Worlds

TRIES = 4_000
# A waypoint has only a ring to choose from, so if it fits at all it soon does.
_WAYPOINT_TRIES = 200
WALL_THICKNESS = 0.3
BARS_IN_A_TRAP = 3
# With no more obstacles than this, marking the grid costs more than it saves.
_FEW = 6
_REACH_PER_SIZE = math.sqrt(0.5)
_ALL, _ALL_BUT_ONE = np.uint64(2**64 - 1), np.uint64(2**64 - 2)


@inlined
def add_obstacle(worlds: Worlds, world: int, shape: int, at: Pair, size: Pair, facing: Pair) -> None:
    """Add a built-in shape, whose `size` is measured along the unit vector `facing` and across it."""
    (along, across), (ux, uy) = size, facing
    obstacle = worlds.obstacles[world, worlds.maps[world]["obstacles"]]
    worlds.maps[world]["obstacles"] += 1
    obstacle["x"], obstacle["y"] = at
    obstacle["xx"], obstacle["yx"] = along * ux, along * uy
    obstacle["xy"], obstacle["yy"] = -across * uy, across * ux
    obstacle["reach"] = 0.5 * math.sqrt(along * along + across * across)
    obstacle["first_vertex"] = SHAPE_STARTS[shape]
    obstacle["vertices"] = SHAPE_STARTS[shape + 1] - SHAPE_STARTS[shape]
    obstacle["speed"], obstacle["first_leg"], obstacle["points"] = 0.0, 0.0, 0


@inlined
def _clear_of_discs(
    rules: Rules, recipe: Recipe, worlds: Worlds, world: int, x: float, y: float, margin: float
) -> bool:
    """Random starts and goals do not count: they come later, and avoid the obstacles."""
    clear = True
    for agent in range(0 if recipe.layout in (RANDOM, ROOMS) else rules.agents):
        disc = worlds.discs[world * rules.agents + agent]
        clear &= (x - disc["x"]) ** 2 + (y - disc["y"]) ** 2 >= (margin + recipe.start_clearance) ** 2
        clear &= (x - disc["goal_x"]) ** 2 + (y - disc["goal_y"]) ** 2 >= (margin + rules.goal_tolerance) ** 2
    return clear


@inlined
def _room_from_walls(recipe: Recipe, x: float, y: float) -> float:
    room = min(x, y, recipe.width - x, recipe.height - y)
    if recipe.layout == ROOMS:
        room = min(room, abs(x - 0.5 * recipe.width) - 0.5 * WALL_THICKNESS)
    return room


@inlined
def overlaps(obstacles: np.ndarray, x: float, y: float, margin: float) -> int:
    """How many obstacles' bounding circles come within `margin` of a point, without branches."""
    count = 0
    for index in range(len(obstacles)):
        other = obstacles[index]
        count += (x - other["x"]) ** 2 + (y - other["y"]) ** 2 < (margin + other["reach"]) ** 2
    return count


@inlined
def _take_cells(recipe: Recipe, taken: np.ndarray, x: float, y: float, radius: float) -> None:
    """Mark the cells that lie wholly inside a circle."""
    columns, rows = GRID / recipe.width, GRID / recipe.height
    for row in range(np.uint32(max((y - radius) * rows, 0.0)), np.uint32(min((y + radius) * rows, GRID))):
        rise = abs((np.int32(row) + 0.5) / rows - y) + 0.5 / rows
        half = math.sqrt(max(radius * radius - rise * rise, 0.0))
        first, end = np.int32(max((x - half) * columns, 0.0)), np.int32(min((x + half) * columns, GRID - 1))
        taken[row] |= (_ALL_BUT_ONE << np.uint64(first)) & ~(_ALL << np.uint64(end))


@inlined
def scatter(rules: Rules, recipe: Recipe, worlds: Worlds, streams: np.ndarray, world: int) -> bool:
    """Most draws land where even the least size would not fit. A grid of such places rejects them at once."""
    taken = on_stack(GRID, np.uint64)
    first, least_margin = worlds.maps[world]["obstacles"], recipe.size_range[0] * _REACH_PER_SIZE + recipe.gap
    columns, rows = GRID / recipe.width, GRID / recipe.height
    # Side by side, they are compared four at once.
    xs, ys = on_stack(MAX_OBSTACLES, np.float64), on_stack(MAX_OBSTACLES, np.float64)
    reaches = on_stack(MAX_OBSTACLES, np.float64)
    crowded, deviation = recipe.num_obstacles > _FEW, math.sqrt(recipe.position_variance)
    for row in range(GRID):
        taken[row] = 0
    for number in range(recipe.num_obstacles):
        for _ in range(TRIES):
            x = 0.5 * recipe.width + deviation * normal(streams, world)
            y = 0.5 * recipe.height + deviation * normal(streams, world)
            # A position off the map wraps to some cell, and fails either way.
            column, row = int(x * columns) & (GRID - 1), int(y * rows) & (GRID - 1)
            if (taken[row] >> np.uint64(column)) & np.uint64(1):
                continue
            size = clipped_normal(streams, world, recipe.size_mean, recipe.size_deviation, *recipe.size_range)
            reach = size * _REACH_PER_SIZE
            margin = reach + recipe.gap
            touched = 0
            for other in range(number):
                touched += (x - xs[other]) ** 2 + (y - ys[other]) ** 2 < (margin + reaches[other]) ** 2
            if (
                not touched
                and _room_from_walls(recipe, x, y) >= margin
                and _clear_of_discs(rules, recipe, worlds, world, x, y, margin)
            ):
                shape = index_below(streams, world, SHAPE_COUNT)
                add_obstacle(worlds, world, shape, (x, y), (size, size), (1.0, 0.0))
                xs[number], ys[number] = x, y
                reaches[number] = worlds.obstacles[world, first + number]["reach"]
                if crowded:
                    _take_cells(recipe, taken, x, y, reach + least_margin)
                break
        else:
            return False
    return True


@inlined
def _draw_waypoint(
    rules: Rules, recipe: Recipe, worlds: Worlds, streams: np.ndarray, world: int, obstacle: Any, point: int
) -> bool:
    everyone = worlds.obstacles[world, : recipe.num_obstacles]
    margin, paths, course = obstacle["reach"] + recipe.gap, worlds.paths, recipe.course
    from_x, from_y, length = paths[point - 1, 0], paths[point - 1, 1], paths[point - 1, 2]
    for _ in range(_WAYPOINT_TRIES):
        ux, uy = unit_vector(uniform(streams, world, 0.0, 360.0))
        distance = course.waypoint_distance + course.waypoint_deviation * normal(streams, world)
        x, y = from_x + distance * ux, from_y + distance * uy
        near_itself = (x - obstacle["x"]) ** 2 + (y - obstacle["y"]) ** 2 < (margin + obstacle["reach"]) ** 2
        # A sum has no branches, where a chain of conditions would have one to mispredict for each.
        faults = overlaps(everyone, x, y, margin) - near_itself + (distance <= 1e-6)
        faults += _room_from_walls(recipe, x, y) < margin
        faults += not _clear_of_discs(rules, recipe, worlds, world, x, y, margin)
        if faults == 0:
            paths[point, 0], paths[point, 1], paths[point, 2] = x, y, length + distance
            return True
    return False


@inlined
def draw_paths(rules: Rules, recipe: Recipe, worlds: Worlds, streams: np.ndarray, world: int) -> bool:
    points, speed = recipe.course.num_waypoints + 1, recipe.course.obstacle_speed
    for index in range(recipe.num_obstacles):
        obstacle = worlds.obstacles[world, index]
        first = (world * recipe.num_obstacles + index) * points
        worlds.paths[first, 0], worlds.paths[first, 1] = obstacle["x"], obstacle["y"]
        for point in range(first + 1, first + points):
            if not _draw_waypoint(rules, recipe, worlds, streams, world, obstacle, point):
                return False
        obstacle["speed"], obstacle["first_point"], obstacle["points"] = speed, first, points
        leg = obstacle["first_leg"] = worlds.paths[first + 1, 2]
        obstacle["leg_x"] = (worlds.paths[first + 1, 0] - obstacle["x"]) / leg
        obstacle["leg_y"] = (worlds.paths[first + 1, 1] - obstacle["y"]) / leg
    return True


@kernel
def place_at_centre(recipe: Recipe, worlds: Worlds, streams: np.ndarray, world: int) -> None:
    size = uniform(streams, world, *recipe.size_range)
    shape = index_below(streams, world, SHAPE_COUNT)
    add_obstacle(worlds, world, shape, (0.5 * recipe.width, 0.5 * recipe.height), (size, size), (1.0, 0.0))


@kernel
def _add_trap(
    recipe: Recipe, worlds: Worlds, world: int, x: float, y: float, width: float, depth: float
) -> None:
    """A U of three bars about (x, y), open toward the start."""
    dx, dy = x - recipe.course.start[0], y - recipe.course.start[1]
    distance = math.sqrt(dx**2 + dy**2)
    ux, uy = dx / distance, dy / distance
    back, side = 0.5 * (depth - WALL_THICKNESS), 0.5 * (width - WALL_THICKNESS)
    add_obstacle(worlds, world, SQUARE, (x + back * ux, y + back * uy), (WALL_THICKNESS, width), (ux, uy))
    add_obstacle(worlds, world, SQUARE, (x - side * uy, y + side * ux), (depth, WALL_THICKNESS), (ux, uy))
    add_obstacle(worlds, world, SQUARE, (x + side * uy, y - side * ux), (depth, WALL_THICKNESS), (ux, uy))


@kernel
def set_traps(rules: Rules, recipe: Recipe, worlds: Worlds, streams: np.ndarray, world: int) -> bool:
    """From one U up to `num_obstacles`: the first near the straight path, the rest anywhere."""
    deviation = math.sqrt(recipe.position_variance)
    (start_x, start_y), (goal_x, goal_y) = recipe.course.start, recipe.course.goal
    for number in range(1 + index_below(streams, world, recipe.num_obstacles)):
        bars = worlds.obstacles[world, : number * BARS_IN_A_TRAP]
        for _ in range(TRIES):
            width = uniform(streams, world, *recipe.size_range)
            depth = uniform(streams, world, *recipe.course.depth_range)
            if number == 0:
                share = uniform(streams, world, 0.0, 1.0)
                x = start_x + share * (goal_x - start_x) + deviation * normal(streams, world)
                y = start_y + share * (goal_y - start_y) + deviation * normal(streams, world)
            else:
                x, y = uniform(streams, world, 0.0, recipe.width), uniform(streams, world, 0.0, recipe.height)
            margin = 0.5 * math.sqrt(width * width + depth * depth) + recipe.gap
            if (
                _room_from_walls(recipe, x, y) >= 0.5 * depth
                and _clear_of_discs(rules, recipe, worlds, world, x, y, margin)
                and overlaps(bars, x, y, margin) == 0
            ):
                _add_trap(recipe, worlds, world, x, y, width, depth)
                break
        else:
            return number > 0
    return True
