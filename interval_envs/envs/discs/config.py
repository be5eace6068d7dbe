"""The constructor arguments of the disc environments, checked and turned into kernel data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support import checks
from ...support.limits import MAX_INTERVALS, MAX_MAP_SIDE, MAX_OBSTACLES, MAX_STEPS, MAX_WAYPOINTS
from . import state
from .maps import BARS_IN_A_TRAP
from .scenarios import Scenario, check_endpoints
from .state import Recipe, Rules

_GENERATORS = {"scatter": state.SCATTER, "centre": state.CENTRE, "traps": state.TRAPS}
# Far above the rounding of positions on the largest map.
_LEAST_LENGTH = 1e-3


def _length(name: str, value: Any) -> float:
    return checks.number(name, value, _LEAST_LENGTH, MAX_MAP_SIDE)


@dataclass(frozen=True)
class DiscConfig:
    width: float = 15.0
    height: float = 15.0
    radius: float = 0.4
    step_length: float = 1.0
    max_turn: float = 110.0
    safety_margin: float = 0.05
    goal_tolerance: float = 0.5
    max_steps: int = 40
    goal_reward: float = 50.0
    violation_penalty: float = 20.0
    progress_reward: float = 5.0
    step_cost: float = 0.05
    num_obstacles: int = 4
    position_variance: float = 7.5
    size_mean: float = 1.0
    size_deviation: float = 0.25
    size_range: tuple[float, float] = (0.25, 1.75)
    gap: float = 0.95

    def rules(self) -> Rules:
        radius = _length("radius", self.radius)
        margin = checks.positive("safety_margin", self.safety_margin, 2 * radius)
        rules = Rules(
            radius=radius,
            step_length=_length("step_length", self.step_length),
            max_turn=float(np.float32(checks.number("max_turn", self.max_turn, 1e-3, 180.0))),
            safety_angle=math.degrees(2 * math.asin(margin / (2 * radius))),
            goal_tolerance=_length("goal_tolerance", self.goal_tolerance),
            goal_reward=checks.number("goal_reward", self.goal_reward),
            violation_penalty=checks.number("violation_penalty", self.violation_penalty),
            progress_reward=checks.number("progress_reward", self.progress_reward),
            step_cost=checks.number("step_cost", self.step_cost),
            max_steps=checks.whole("max_steps", self.max_steps, 1, MAX_STEPS),
            agents=1,
            turn_when_trapped=False,
        )
        if rules.max_turn >= MAX_INTERVALS * rules.safety_angle:
            raise ValueError(f"safety_margin {margin:g} would allow more than {MAX_INTERVALS:,} intervals")
        return rules

    def recipe(self) -> Recipe:
        least_size, most_size = checks.span("size_range", self.size_range, MAX_MAP_SIDE)
        return Recipe(
            width=_length("width", self.width),
            height=_length("height", self.height),
            num_obstacles=checks.whole("num_obstacles", self.num_obstacles, 0, MAX_OBSTACLES),
            position_deviation=math.sqrt(checks.positive("position_variance", self.position_variance)),
            size_mean=_length("size_mean", self.size_mean),
            size_deviation=checks.number("size_deviation", self.size_deviation),
            least_size=least_size,
            most_size=most_size,
            gap=checks.number("gap", self.gap),
            start_clearance=float(self.radius),
        )

    def action_range(self) -> tuple[float, float]:
        return -self.rules().max_turn, self.rules().max_turn

    def further_ranges(self) -> list[tuple[float, float]]:
        """Of what is observed after the pose."""
        return []

    def capacity(self) -> int:
        """The most obstacles that a drawn map can have."""
        return self.recipe().num_obstacles


@dataclass(frozen=True)
class ObstacleConfig(DiscConfig):
    start: tuple[float, float] = (1.0, 1.0)
    heading: float = 90.0
    goal: tuple[float, float] = (12.0, 12.0)
    generator: str = "scatter"
    obstacle_speed: float = 0.1
    num_waypoints: int = 2
    waypoint_distance: float = 4.0
    waypoint_deviation: float = 0.25
    depth_range: tuple[float, float] = (1.5, 3.5)
    # A scenario file's path, or a list of scenarios, to draw from instead of generating maps.
    scenarios: Any = None

    def blank_scenario(self) -> Scenario:
        """The empty map, whose values fill in what a scenario leaves out."""
        start, goal = checks.pair("start", self.start), checks.pair("goal", self.goal)
        heading = checks.number("heading", self.heading, -1e6, 1e6)
        width, height = _length("width", self.width), _length("height", self.height)
        return Scenario("", width, height, start, heading, goal, ())

    def recipe(self) -> Recipe:
        blank, base = self.blank_scenario(), super().recipe()
        check_endpoints(blank, self.radius)
        generator = _GENERATORS[checks.choice("generator", self.generator, _GENERATORS)]
        if generator == state.CENTRE and base.num_obstacles > 1:
            raise ValueError(
                f"num_obstacles must be 0 or 1 with generator='centre', got {base.num_obstacles}"
            )
        speed = checks.number("obstacle_speed", self.obstacle_speed, 0.0, MAX_MAP_SIDE)
        waypoints = checks.whole("num_waypoints", self.num_waypoints, 0, MAX_WAYPOINTS)
        if speed > 0 and generator == state.TRAPS:
            raise ValueError("obstacle_speed must be 0 with generator='traps': a U does not move")
        least_depth, most_depth = checks.span("depth_range", self.depth_range, MAX_MAP_SIDE)
        return base._replace(
            start_clearance=float(self.radius + self.step_length),
            generator=generator,
            start_x=blank.start[0],
            start_y=blank.start[1],
            heading=blank.heading,
            goal_x=blank.goal[0],
            goal_y=blank.goal[1],
            speed=speed,
            waypoints=waypoints if speed > 0 else 0,
            waypoint_distance=_length("waypoint_distance", self.waypoint_distance),
            waypoint_deviation=checks.number("waypoint_deviation", self.waypoint_deviation),
            least_depth=least_depth,
            most_depth=most_depth,
        )

    def capacity(self) -> int:
        return super().capacity() * (BARS_IN_A_TRAP if self.generator == "traps" else 1)
