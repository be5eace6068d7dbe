"""The data that the disc kernels work on."""

import math
from typing import NamedTuple

import numpy as np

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


class Rules(NamedTuple):
    radius: float
    step_length: float
    max_turn: float
    safety_angle: float
    goal_tolerance: float
    goal_reward: float
    violation_penalty: float
    progress_reward: float
    step_cost: float
    max_steps: int
    agents: int
    turn_when_trapped: bool


class Recipe(NamedTuple):
    """How maps are drawn."""

    width: float
    height: float
    num_obstacles: int
    position_deviation: float
    size_mean: float
    size_deviation: float
    least_size: float
    most_size: float
    gap: float
    start_clearance: float
    generator: int = SCATTER
    layout: int = FIXED
    start_x: float = 0.0
    start_y: float = 0.0
    heading: float = 0.0
    goal_x: float = 0.0
    goal_y: float = 0.0
    speed: float = 0.0
    waypoints: int = 0
    waypoint_distance: float = 0.0
    waypoint_deviation: float = 0.0
    least_depth: float = 0.0
    most_depth: float = 0.0
    door_width: float = 0.0


class Worlds(NamedTuple):
    maps: np.ndarray  # (worlds,) MAP
    discs: np.ndarray  # (envs,) DISC
    obstacles: np.ndarray  # (worlds, capacity) OBSTACLE
    vertices: np.ndarray  # (n, 2): the built-in outlines, then the scenarios'
    paths: np.ndarray  # (n, 3): x, y and the length so far; each world's own, then the scenarios'


class Library(NamedTuple):
    """Scenarios, ready to be copied into a world."""

    scenarios: np.ndarray  # (n,) SCENARIO
    obstacles: np.ndarray  # (n,) OBSTACLE
    # Episodes draw from this many leading scenarios instead of a recipe, unless it is 0.
    drawn: int
    # For each world, the scenario that its next episode must play, or -1.
    requested: np.ndarray
