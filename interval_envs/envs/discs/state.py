"""The arguments and the data that the disc kernels work on."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...support.checks import number, pair, positive, span, whole
from ...support.limits import MAX_MAP_SIDE, MAX_OBSTACLES, MAX_WAYPOINTS
from ..arguments import Amount, Dependent, Pair, Steps, as_float32

MAP = np.dtype([("width", "f8"), ("height", "f8"), ("obstacles", "i8")], align=True)
DISC = np.dtype(
    [("x", "f8"), ("y", "f8"), ("heading", "f8"), ("goal_x", "f8"), ("goal_y", "f8"), ("present", "?")],
    align=True,
)
# A place whose allowed turns are asked for, with the number of their intervals.
POSE = np.dtype(
    [("x", "f8"), ("y", "f8"), ("heading", "f8"), ("world", "i8"), ("steps", "i8"), ("count", "i8")],
    align=True,
)
# An obstacle is a shared outline under its own linear map (xx, xy, yx, yy), placed at (x, y).
# `reach` bounds its distance from that point. A moving one follows a run of `Worlds.paths`,
# whose first leg's length and direction are repeated here because most episodes end on it.
OBSTACLE = np.dtype(
    [
        (name, "f8")
        for name in ("x", "y", "reach", "speed", "first_leg", "leg_x", "leg_y", "xx", "xy", "yx", "yy")
    ]
    + [(name, "i4") for name in ("first_vertex", "vertices", "first_point", "points")],
    align=True,
)
SCENARIO = np.dtype(
    [(name, "f8") for name in ("width", "height", "x", "y", "heading", "goal_x", "goal_y")]
    + [("first_obstacle", "i8"), ("obstacles", "i8")],
    align=True,
)

# Outlines run anticlockwise and fill the unit square about the origin.
_CUT = (math.sqrt(2) - 1) / 2
_SHAPES = [
    [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)],
    [(-0.5, -0.5), (0.5, -0.5), (1 / 6, 0.5), (-1 / 6, 0.5)],
    [(-0.5, -0.5), (0.5, -0.5), (0.0, 0.5)],
    [
        *[(-_CUT, -0.5), (_CUT, -0.5), (0.5, -_CUT), (0.5, _CUT)],
        *[(_CUT, 0.5), (-_CUT, 0.5), (-0.5, _CUT), (-0.5, -_CUT)],
    ],
]
SQUARE, SHAPE_COUNT = 0, len(_SHAPES)
SHAPE_VERTICES = np.concatenate(_SHAPES)
SHAPE_STARTS = np.cumsum([0, *map(len, _SHAPES)])

GRID = 64
# How many poses are worked on together.
BATCH = 32
SCATTER, CENTRE, TRAPS = range(3)
FIXED, RANDOM, CIRCLE, ROOMS = range(4)
# The least is far above the rounding of positions on the largest map.
Length = Annotated[float, number, 1e-3, MAX_MAP_SIDE]


class Rules(NamedTuple):
    radius: Length = 0.4
    step_length: Length = 1.0
    max_turn: Annotated[float, as_float32, 1e-3, 180.0] = 110.0
    safety_margin: Dependent = 0.05
    goal_tolerance: Length = 0.5
    max_steps: Steps = 40
    goal_reward: Amount = 50.0
    violation_penalty: Amount = 20.0
    progress_reward: Amount = 5.0
    step_cost: Amount = 0.05
    safety_angle: float = 0.0
    agents: int = 1
    turn_when_trapped: bool = False


class Course(NamedTuple):
    """The part of a recipe that is only for a disc alone on its map."""

    start: Annotated[Pair, pair] = (1.0, 1.0)
    heading: Annotated[float, number, -1e6, 1e6] = 90.0
    goal: Annotated[Pair, pair] = (12.0, 12.0)
    obstacle_speed: Annotated[float, number, 0.0, MAX_MAP_SIDE] = 0.1
    num_waypoints: Annotated[int, whole, 0, MAX_WAYPOINTS] = 2
    waypoint_distance: Length = 4.0
    waypoint_deviation: Amount = 0.25
    depth_range: Annotated[Pair, span, MAX_MAP_SIDE] = (1.5, 3.5)


class Recipe(NamedTuple):
    """How maps are drawn."""

    width: Length = 15.0
    height: Length = 15.0
    num_obstacles: Annotated[int, whole, 0, MAX_OBSTACLES] = 4
    position_variance: Annotated[float, positive] = 7.5
    size_mean: Length = 1.0
    size_deviation: Amount = 0.25
    size_range: Annotated[Pair, span, MAX_MAP_SIDE] = (0.25, 1.75)
    gap: Amount = 0.95
    start_clearance: float = 0.0
    generator: int = SCATTER
    layout: int = FIXED
    door_width: float = 0.0
    course: Course = Course(num_waypoints=0)


class Worlds(NamedTuple):
    maps: np.ndarray  # (worlds,) MAP
    discs: np.ndarray  # (envs,) DISC
    obstacles: np.ndarray  # (worlds, capacity) OBSTACLE
    vertices: np.ndarray  # (n, 2): the built-in outlines, then the scenarios'
    paths: np.ndarray  # (n, 3): x, y and the length so far; each world's own, then the scenarios'
    # Scenarios, ready to be copied into a world.
    scenarios: np.ndarray  # (n,) SCENARIO
    scenario_obstacles: np.ndarray  # (n,) OBSTACLE
    # Episodes draw from this many leading scenarios instead of a recipe, unless it is 0.
    drawn: int
    # For each world, the scenario that its next episode must play, or -1.
    requested: np.ndarray
