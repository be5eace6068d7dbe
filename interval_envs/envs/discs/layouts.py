"""Beginning an episode: starts, goals and obstacles, from a recipe or a scenario."""

import math
from typing import Any

import numpy as np

from ...support.jit import inlined, kernel
from ...support.rng import index_below, uniform
from . import maps
from .maps import TRIES, WALL_THICKNESS, add_obstacle, overlaps
from .state import CENTRE, CIRCLE, FIXED, RANDOM, ROOMS, SQUARE, TRAPS, Recipe, Rules, Worlds

ROOM_WALLS = 2
# Distances, in radii: between starts or between goals, and from either to a wall or an obstacle.
SPACING, MARGIN = 2.5, 2.0
_ATTEMPTS = 50


@inlined
def _set_disc(disc: Any, x: float, y: float, heading: float, goal_x: float, goal_y: float) -> None:
    disc["x"], disc["y"], disc["heading"] = x, y, heading % 360.0
    disc["goal_x"], disc["goal_y"], disc["present"] = goal_x, goal_y, True


@kernel
def _place_on_circle(
    rules: Rules, recipe: Recipe, discs: np.ndarray, streams: np.ndarray, world: int
) -> bool:
    centre_x, centre_y = 0.5 * recipe.width, 0.5 * recipe.height
    radius = 0.8 * min(centre_x, centre_y)
    least_angle = 2.0 * math.asin(min(0.5 * SPACING * rules.radius / radius, 1.0))
    slack = math.tau / len(discs) - least_angle
    if slack < 0.0 or min(centre_x, centre_y) - radius < rules.radius:
        return False
    rotation = uniform(streams, world, 0.0, math.tau)
    for index in range(len(discs)):
        # The jitter breaks the symmetry that would make every disc act alike.
        angle = rotation + math.tau * index / len(discs) + uniform(streams, world, 0.0, min(slack, 0.2))
        dx, dy = radius * math.cos(angle), radius * math.sin(angle)
        inward = math.degrees(angle) + 180.0
        _set_disc(discs[index], centre_x + dx, centre_y + dy, inward, centre_x - dx, centre_y - dy)
    return True


@kernel
def _build_rooms(recipe: Recipe, worlds: Worlds, world: int) -> None:
    length = 0.5 * (recipe.height - recipe.door_width)
    for y in (0.5 * length, recipe.height - 0.5 * length):
        add_obstacle(worlds, world, SQUARE, (0.5 * recipe.width, y), (WALL_THICKNESS, length), (1.0, 0.0))


@kernel
def _crowded(others: np.ndarray, x: float, y: float, goal_x: float, goal_y: float, spacing: float) -> bool:
    for other in others:
        from_start = (x - other["x"]) ** 2 + (y - other["y"]) ** 2
        from_goal = (goal_x - other["goal_x"]) ** 2 + (goal_y - other["goal_y"]) ** 2
        if min(from_start, from_goal) < spacing * spacing:
            return True
    return False


@kernel
def _place_at_random(
    rules: Rules, recipe: Recipe, worlds: Worlds, discs: np.ndarray, streams: np.ndarray, world: int
) -> bool:
    """Anywhere, or with two rooms: starts in alternate rooms, and each goal in the other."""
    rooms, margin = recipe.layout == ROOMS, MARGIN * rules.radius
    obstacles = worlds.obstacles[world, ROOM_WALLS if rooms else 0 : worlds.maps[world]["obstacles"]]
    right = (0.5 * (recipe.width - WALL_THICKNESS) if rooms else recipe.width) - margin
    top, least_trip = recipe.height - margin, min(recipe.width, recipe.height) / 3.0
    if min(right, top) <= margin:
        return False
    for index in range(len(discs)):
        for _ in range(TRIES):
            x, y = uniform(streams, world, margin, right), uniform(streams, world, margin, top)
            goal_x, goal_y = uniform(streams, world, margin, right), uniform(streams, world, margin, top)
            if rooms and index % 2:
                x = recipe.width - x
            elif rooms:
                goal_x = recipe.width - goal_x
            if (
                (x - goal_x) ** 2 + (y - goal_y) ** 2 >= least_trip**2
                and not _crowded(discs[:index], x, y, goal_x, goal_y, SPACING * rules.radius)
                and overlaps(obstacles, x, y, margin) + overlaps(obstacles, goal_x, goal_y, margin) == 0
            ):
                _set_disc(discs[index], x, y, uniform(streams, world, 0.0, 360.0), goal_x, goal_y)
                break
        else:
            return False
    return True


@inlined
def _try_recipe(rules: Rules, recipe: Recipe, worlds: Worlds, streams: np.ndarray, world: int) -> bool:
    layout = worlds.maps[world]
    layout["width"], layout["height"], layout["obstacles"] = recipe.width, recipe.height, 0
    discs = worlds.discs[world * rules.agents : (world + 1) * rules.agents]
    if recipe.layout == FIXED:
        _set_disc(discs[0], *recipe.course.start, recipe.course.heading, *recipe.course.goal)
    elif recipe.layout == ROOMS:
        _build_rooms(recipe, worlds, world)
    elif recipe.layout == CIRCLE and not _place_on_circle(rules, recipe, discs, streams, world):
        return False

    if recipe.num_obstacles > 0:
        if recipe.generator == CENTRE:
            maps.place_at_centre(recipe, worlds, streams, world)
        elif recipe.generator == TRAPS:
            return maps.set_traps(rules, recipe, worlds, streams, world)
        elif not maps.scatter(rules, recipe, worlds, streams, world):
            return False
    if recipe.course.num_waypoints > 0:
        return maps.draw_paths(rules, recipe, worlds, streams, world)
    if recipe.layout in (RANDOM, ROOMS):
        return _place_at_random(rules, recipe, worlds, discs, streams, world)
    return True


@kernel
def _load_scenario(worlds: Worlds, world: int, index: int) -> None:
    scenario, layout = worlds.scenarios[index], worlds.maps[world]
    layout["width"], layout["height"] = scenario["width"], scenario["height"]
    layout["obstacles"] = scenario["obstacles"]
    for number in range(scenario["obstacles"]):
        worlds.obstacles[world, number] = worlds.scenario_obstacles[scenario["first_obstacle"] + number]
    x, y, heading = scenario["x"], scenario["y"], scenario["heading"]
    _set_disc(worlds.discs[world], x, y, heading, scenario["goal_x"], scenario["goal_y"])


@inlined
def lay_out(rules: Rules, recipe: Recipe, worlds: Worlds, streams: np.ndarray, world: int) -> None:
    if worlds.requested[world] >= 0:
        _load_scenario(worlds, world, worlds.requested[world])
        worlds.requested[world] = -1
    elif worlds.drawn > 0:
        _load_scenario(worlds, world, index_below(streams, world, worlds.drawn))
    else:
        for _ in range(_ATTEMPTS):
            if _try_recipe(rules, recipe, worlds, streams, world):
                break
        else:
            raise ValueError(
                "the map cannot be placed: lower num_obstacles, num_agents, the sizes or the gap,"
                " or raise position_variance, width or height"
            )
