"""The arguments, in nautical miles, knots and seconds, and what the kernels need in miles and steps."""

import math
from typing import Annotated, NamedTuple

from ...support.checks import number, span, whole
from ...support.limits import MAX_INTERVALS
from ..arguments import Amount, Dependent, Pair, Steps, as_float32

MAX_TRAFFIC = 1_000
MAX_OBSERVED = 64
MAX_MILES = 10_000.0
MAX_KNOTS = 5_000.0
MAX_SECONDS = 3_600.0
Miles = Annotated[float, number, 1e-3, MAX_MILES]


class Rules(NamedTuple):
    speed: Annotated[float, number, 1.0, MAX_KNOTS] = 450.0
    step_seconds: Annotated[float, number, 0.1, MAX_SECONDS] = 30.0
    max_turn: Annotated[float, as_float32, 1e-3, 135.0] = 45.0
    separation: Miles = 5.0
    look_ahead: Dependent = 300.0
    fix_distance: Miles = 120.0
    fix_radius: Miles = 5.0
    step_cost: Amount = 1.0
    violation_penalty: Amount = 20.0
    max_steps: Steps = 64
    max_intervals: Annotated[int, whole, 1, MAX_INTERVALS] = 16
    num_observed: Annotated[int, whole, 0, MAX_OBSERVED] = 8
    knot: float = 0.0  # in miles a step
    step_length: float = 0.0
    steps_ahead: float = 0.0
    max_slope: float = 0.0

    def completed(self) -> "Rules":
        seconds = self.step_seconds
        # A shorter one would not cover the step itself.
        ahead = number("look_ahead", self.look_ahead, seconds, MAX_SECONDS)
        return self._replace(
            knot=seconds / 3600,
            step_length=self.speed * seconds / 3600,
            look_ahead=ahead,
            steps_ahead=ahead / seconds,
            max_slope=math.tan(math.radians(self.max_turn / 2)),
        )


class Recipe(NamedTuple):
    num_traffic: Annotated[int, whole, 0, MAX_TRAFFIC] = 16
    traffic_speeds: Annotated[Pair, span, MAX_KNOTS] = (360.0, 510.0)
    crossing_range: Annotated[Pair, span, MAX_MILES] = (25.0, 110.0)
    crossing_deviation: Annotated[float, number, 0.0, MAX_MILES] = 12.0
    start_clearance: Miles = 20.0

    def check(self, separation: float) -> None:
        middle = sum(self.crossing_range) / 2
        # Within the upper bound at least a quarter of the draws succeed, so redrawing soon ends.
        if self.num_traffic and not separation < self.start_clearance <= middle:
            raise ValueError(
                f"start_clearance must be above the separation, {separation:g}, and at most the middle"
                f" of crossing_range, {middle:g}, got {self.start_clearance:g}"
            )
