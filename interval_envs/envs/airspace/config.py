"""The constructor arguments, checked and turned into the kernels' units: nautical miles and steps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...support import checks
from ...support.limits import MAX_INTERVALS, MAX_STEPS

MAX_TRAFFIC = 1_000
MAX_OBSERVED = 64
MAX_MILES = 10_000.0
MAX_KNOTS = 5_000.0
MAX_SECONDS = 3_600.0


class Rules(NamedTuple):
    knot: float  # in miles a step
    step_seconds: float
    step_length: float
    max_turn: float
    max_slope: float  # tan(max_turn / 2)
    separation: float
    look_ahead: float
    fix_distance: float
    fix_radius: float
    step_cost: float
    violation_penalty: float
    max_steps: int
    max_intervals: int
    num_observed: int


class Recipe(NamedTuple):
    num_traffic: int
    least_speed: float
    most_speed: float
    first_crossing: float
    last_crossing: float
    crossing_deviation: float
    start_clearance: float


def _miles(name: str, value: float) -> float:
    return checks.number(name, value, 1e-3, MAX_MILES)


@dataclass(frozen=True)
class AirspaceConfig:
    speed: float = 450.0
    step_seconds: float = 30.0
    max_turn: float = 45.0
    separation: float = 5.0
    look_ahead: float = 300.0
    fix_distance: float = 120.0
    fix_radius: float = 5.0
    step_cost: float = 1.0
    violation_penalty: float = 20.0
    max_steps: int = 64
    max_intervals: int = 16
    num_observed: int = 8
    num_traffic: int = 16
    traffic_speeds: tuple[float, float] = (360.0, 510.0)
    crossing_range: tuple[float, float] = (25.0, 110.0)
    crossing_deviation: float = 12.0
    start_clearance: float = 20.0

    def rules(self) -> Rules:
        seconds = checks.number("step_seconds", self.step_seconds, 0.1, MAX_SECONDS)
        turn = float(np.float32(checks.number("max_turn", self.max_turn, 1e-3, 135.0)))
        return Rules(
            knot=seconds / 3600,
            step_seconds=seconds,
            step_length=checks.number("speed", self.speed, 1.0, MAX_KNOTS) * seconds / 3600,
            max_turn=turn,
            max_slope=math.tan(math.radians(turn / 2)),
            separation=_miles("separation", self.separation),
            # A shorter one would not cover the step itself.
            look_ahead=checks.number("look_ahead", self.look_ahead, seconds, MAX_SECONDS) / seconds,
            fix_distance=_miles("fix_distance", self.fix_distance),
            fix_radius=_miles("fix_radius", self.fix_radius),
            step_cost=checks.number("step_cost", self.step_cost),
            violation_penalty=checks.number("violation_penalty", self.violation_penalty),
            max_steps=checks.whole("max_steps", self.max_steps, 1, MAX_STEPS),
            max_intervals=checks.whole("max_intervals", self.max_intervals, 1, MAX_INTERVALS),
            num_observed=checks.whole("num_observed", self.num_observed, 0, MAX_OBSERVED),
        )

    def recipe(self, rules: Rules) -> Recipe:
        slowest, fastest = checks.span("traffic_speeds", self.traffic_speeds, MAX_KNOTS)
        first, last = checks.span("crossing_range", self.crossing_range, MAX_MILES)
        count = checks.whole("num_traffic", self.num_traffic, 0, MAX_TRAFFIC)
        clearance = _miles("start_clearance", self.start_clearance)
        # Within the upper bound at least a quarter of the draws succeed, so redrawing soon ends.
        if count and not rules.separation < clearance <= (first + last) / 2:
            raise ValueError(
                f"start_clearance must be above the separation, {rules.separation:g}, and at most the middle"
                f" of crossing_range, {(first + last) / 2:g}, got {clearance:g}"
            )
        deviation = checks.number("crossing_deviation", self.crossing_deviation, 0.0, MAX_MILES)
        return Recipe(count, slowest * rules.knot, fastest * rules.knot, first, last, deviation, clearance)
