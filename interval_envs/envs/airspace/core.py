"""The Python side of the airspace kernels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...spaces import box
from ...support import checks
from ..arguments import configure
from ..core import Core, Policy
from ..signatures import with_core
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv
from . import drawing, steering
from .config import MAX_KNOTS, Recipe, Rules
from .encounters import describe_traffic, is_list, parse_traffic
from .rules import BEARING, FARTHEST, FLIGHT, HEADING, step_worlds
from .search import best_flight

_PLANNER_WIDTH = 200


class AirspaceCore(Core):
    defaults = Rules(), Recipe()
    has_goal = True
    reset_options = ("traffic", "encounters")
    background, frame = drawing.background, drawing.frame

    def __init__(self, num_worlds: int, **arguments: Any) -> None:
        rules, self.recipe = configure(self, arguments)
        self.rules: Rules = rules.completed()
        self.recipe.check(rules.separation)
        rules, self.max_steps = self.rules, rules.max_steps
        fix, longest = rules.fix_distance, (rules.max_steps + 1) * rules.step_length
        shared = [(0.0, 360.0), (0.0, float(rules.max_steps)), (0.0, rules.look_ahead)]

        def ranges(x: Any, y: float, distance: float, miles: float, knots: float) -> list[Any]:
            other = [(-miles, miles)] * 2 + [(-knots, knots)] * 2
            return [x, (-y, y), (-180.0, 180.0), (0.0, distance), *shared, *other * rules.num_observed]

        bounds = ranges((-longest, longest), longest, fix + longest, FARTHEST, MAX_KNOTS)
        turns = (-rules.max_turn, rules.max_turn)
        super().__init__(num_worlds, 1, box(*zip(*bounds, strict=True)), turns, rules.max_intervals)
        usual = ranges((0.0, fix), fix / 3, fix, fix / 2, self.recipe.traffic_speeds[1])
        self.hints = {
            "observation_ranges": tuple(usual),
            "observation_angles": (BEARING, HEADING),
            "reward_scale": 0.2,
        }
        self.check_batch_size("aircraft", max(self.recipe.num_traffic, rules.num_observed))
        self.flights = np.zeros(self.num_worlds, FLIGHT)
        self._traffic = np.zeros((self.num_worlds, self.recipe.num_traffic, 4))

    def pose(self, world: int) -> tuple[float, float, float]:
        return self.flights[world].item()[:3]

    def traffic(self, world: int) -> np.ndarray:
        """A row for each aircraft: its x and y at the episode's start, and its velocity in miles a step."""
        return self._traffic[world, : self.flights["traffic"][world]]

    def plan(self, env: int, alone: bool = False) -> np.ndarray:
        turns, arrives = self._search(env)
        return turns if arrives else turns[:0]

    def greedy(self) -> Policy:
        return steering.greedy

    def scripted(self) -> Policy:
        return steering.Pilot(self.rules)

    def planner(self) -> Policy:
        # Unlike `plan`, a flight that cannot arrive goes as far as it can.
        return self._following(lambda world: self._search(world)[0])

    def action_labels(self, world: int) -> list[str]:
        return [f"-{self.rules.max_turn:g}° (right)", "straight on", f"{self.rules.max_turn:g}° (left)"]

    def _kernel(self) -> tuple[Any, ...]:
        return step_worlds, self.rules, self.recipe, self.flights, self._traffic

    def _search(self, world: int) -> tuple[np.ndarray, bool]:
        bands, now = np.reshape(self.sets(world), (-1, 2)), self.out.steps.item(world)
        return best_flight(self.rules, _PLANNER_WIDTH, self.traffic(world), self.pose(world), now, bands)

    def _prepare(self, options: Mapping[str, Any], worlds: np.ndarray) -> None:
        if len(options) > 1:
            raise ValueError("give the reset option 'traffic' or 'encounters', not both")
        if "traffic" in options:
            given = [parse_traffic("traffic", options["traffic"], self.rules)]
        else:
            sources = options["encounters"]
            if not is_list(sources) or hasattr(sources, "columns") or len(sources) != self.num_worlds:
                raise ValueError(
                    f"'encounters' must be a list with traffic for each of {self.num_worlds} environments,"
                    f" got {checks.shown(sources)}"
                )
            given = [parse_traffic(f"encounters[{at}]", each, self.rules) for at, each in enumerate(sources)]
        most, room = max(map(len, given)), self._traffic.shape[1]
        if most > room:
            self.check_batch_size("aircraft", most)
            self._traffic = np.pad(self._traffic, ((0, 0), (0, most - room), (0, 0)))
        for world in np.flatnonzero(worlds).tolist():
            traffic = given[world % len(given)]
            self._traffic[world, : len(traffic)] = traffic
            self.flights["traffic"][world], self.flights["given"][world] = len(traffic), True


@with_core(AirspaceCore)
class AirspaceEnv(IntervalEnv):
    """An aircraft must reach a fix through crossing traffic, and keep its distance: `IntervalAirspace-v0`.

    Distances are in nautical miles, speeds in knots, and angles in degrees anticlockwise from the x axis. The
    aircraft starts at (0, 0), heading for the fix along that axis.

    **Actions.** A turn from `-max_turn` to `max_turn`, after which the aircraft flies straight for one step.
    A turn is allowed if flying straight on keeps `separation` from all traffic for `look_ahead` seconds. If
    none does, the look-ahead is halved, down to one step.

    **Observations.** The key `observation` holds x, y, the fix's bearing and distance, the heading, the steps
    taken and the look-ahead in force. Then for each of the `num_observed` nearest aircraft it holds how far
    that is ahead and to the left, and its velocity along the same two axes. The keys `intervals` and
    `interval_mask` hold the allowed actions.

    **Rewards.** The distance gained toward the fix, in step lengths, less `step_cost`. A forbidden turn, or
    any turn when none is allowed, costs `violation_penalty` instead.

    **Endings.** An episode terminates within `fix_radius` of the fix, on a forbidden turn, and when no turn
    is allowed. It is truncated after `max_steps`.

    **Your own traffic.** `reset(options={"traffic": ...})` takes rows or columns of `x`, `y`, `heading` and
    `speed`. A vector environment also takes `"encounters"`, with the traffic of each sub-environment.

    Args:
        speed: The aircraft's speed.
        step_seconds: The duration of a step.
        max_turn: The largest turn, at most 135.
        separation: The distance to keep from all traffic.
        look_ahead: The seconds for which a heading must stay clear.
        fix_distance: The distance from the start to the fix.
        fix_radius: The distance from the fix at which the aircraft has arrived.
        step_cost: The cost of a step.
        violation_penalty: The cost of a forbidden turn, and of a step with none allowed.
        max_steps: The steps after which an episode is truncated.
        max_intervals: The rows of `intervals`. If there are more clear bands, the narrowest are forbidden.
        num_observed: The number of aircraft that are observed. The intervals heed all of them.
        num_traffic: The number of other aircraft, which fly straight lines.
        traffic_speeds: Their least and greatest speed.
        crossing_range: The range of x at which they meet the direct flight.
        crossing_deviation: The standard deviation of y at that moment.
        start_clearance: An aircraft that would start nearer than this is drawn again.
    """

    core: AirspaceCore

    def traffic(self) -> list[dict[str, float]]:
        """A dict for each aircraft as it started, which the reset option `traffic` takes."""
        return describe_traffic(self.core.traffic(0), self.core.rules)


@with_core(AirspaceCore, like=AirspaceEnv)
class AirspaceVectorEnv(IntervalVectorEnv):
    """A batch of `AirspaceEnv`, stepped in one compiled call."""
