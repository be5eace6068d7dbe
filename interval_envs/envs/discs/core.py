"""The Python side of the disc kernels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...spaces import box
from ...support import checks
from ...support.limits import MAX_INTERVALS, MAX_MAP_SIDE
from ..arguments import configure
from ..core import Core, Observation, Policy
from ..noise import IntervalNoise
from ..signatures import with_core
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv
from . import drawing, packing, state, steering, styles
from .geometry import obstacle_position
from .layouts import ROOM_WALLS
from .maps import BARS_IN_A_TRAP
from .planner import shortest_moves
from .rules import step_worlds
from .scenarios import Scenario, check_endpoints, load_scenarios, parse_scenario
from .scripted import Script
from .state import BATCH, DISC, MAP, OBSTACLE, SCENARIO, Course, Recipe, Rules, Worlds

_GENERATORS = {"scatter": state.SCATTER, "centre": state.CENTRE, "traps": state.TRAPS}


class DiscCore(Core):
    has_goal, unit = True, "°"
    background, frame, choices = drawing.background, drawing.frame, drawing.choices

    def __init__(self, num_worlds: int, rules: Rules, recipe: Recipe) -> None:
        margin = checks.positive("safety_margin", rules.safety_margin, 2 * rules.radius)
        angle = math.degrees(2 * math.asin(margin / (2 * rules.radius)))
        if rules.max_turn >= MAX_INTERVALS * angle:
            raise ValueError(f"safety_margin {margin:g} would allow more than {MAX_INTERVALS:,} intervals")
        self.rules = rules._replace(safety_margin=margin, safety_angle=angle)
        self.recipe, self.max_steps = recipe, rules.max_steps
        # Any scenario may be played on any id, so the space covers the largest map.
        space = box(*zip(*self._ranges(MAX_MAP_SIDE, MAX_MAP_SIDE), strict=True))
        # Intervals lie at least two safety angles apart.
        self.max_intervals = rows = math.floor(rules.max_turn / angle) + 1
        steering.KNOWN_ROWS.add(rows)
        super().__init__(num_worlds, rules.agents, space, self._action_range(), rows, (BATCH, rows + 1, 2))
        self._hint_at(recipe.width, recipe.height)

        capacity = recipe.num_obstacles * (BARS_IN_A_TRAP if recipe.generator == state.TRAPS else 1)
        capacity += ROOM_WALLS if recipe.layout == state.ROOMS else 0
        waypoints = recipe.course.num_waypoints
        points = recipe.num_obstacles * (waypoints + 1) if waypoints else 0
        self.check_batch_size("obstacles and waypoints", max(points, capacity))
        self.worlds = Worlds(
            np.zeros(self.num_worlds, MAP),
            np.zeros(self.num_envs, DISC),
            np.zeros((self.num_worlds, capacity), OBSTACLE),
            state.SHAPE_VERTICES.copy(),
            np.zeros((self.num_worlds * points, 3)),
            np.zeros(0, SCENARIO),
            np.zeros(0, OBSTACLE),
            drawn=0,
            requested=np.full(self.num_worlds, -1),
        )

    def present(self) -> np.ndarray:
        """Which discs are on their map."""
        return self.worlds.discs["present"].copy()

    def plan(self, env: int, alone: bool = False) -> np.ndarray:
        now = self.out.intervals[env, : 0 if alone else self.out.mask[env].sum()].astype(np.float64)
        return self._search(env, np.array([self.rules.step_length]), self.rules.step_length, now)[:, 1]

    def moves(self, world: int) -> int:
        """How often the discs and obstacles have moved in this episode."""
        return self.out.steps.item(world)

    def greedy(self) -> Policy:
        return steering.steer

    def scripted(self) -> Policy:
        style = self._style()
        return self.greedy() if style is None else Script(self.rules, style)

    def polygons(self, world: int, moving: bool) -> list[list[tuple[float, float]]]:
        """The outlines of the obstacles that move, or of those that do not, as they stand now."""
        obstacles = self.worlds.obstacles[world, : self.worlds.maps[world]["obstacles"]]
        steps = self.moves(world)
        return [
            packing.polygon(self.worlds, each, obstacle_position(each, self.worlds.paths, steps))
            for each in obstacles[(obstacles["speed"] > 0) == moving]
        ]

    def _kernel(self) -> tuple[Any, ...]:
        return step_worlds, self.rules, self.recipe, self.worlds

    def _search(
        self, env: int, lengths: np.ndarray, first_length: float, first_turns: np.ndarray
    ) -> np.ndarray:
        start = self.worlds, env, self.moves(env // self.agents)
        return shortest_moves(self.rules, *start, lengths, first_length, first_turns, self.max_intervals)

    def _style(self) -> styles.Style | None:
        return styles.for_map(self.rules, self.recipe)

    def _action_range(self) -> tuple[float, float]:
        return -self.rules.max_turn, self.rules.max_turn

    def _ranges(self, width: float, height: float) -> tuple[tuple[float, float], ...]:
        highs = (width, height, 180.0, math.hypot(width, height), 360.0, float(self.rules.max_steps))
        return tuple(zip((0.0, 0.0, -180.0, 0.0, 0.0, 0.0), highs, strict=True))

    def _hint_at(self, width: float, height: float) -> None:
        self.hints = {
            "observation_ranges": self._ranges(width, height),
            "observation_angles": (2, 4),
            "reward_scale": 0.1,
        }


class ObstacleCore(DiscCore):
    reset_options = ("scenario", "scenarios")
    defaults = Rules(), Recipe(), Course()

    def __init__(
        self, num_worlds: int, generator: str = "scatter", scenarios: Any = None, **arguments: Any
    ) -> None:
        rules, recipe, course = configure(self, arguments)
        # Its values fill in what a scenario leaves out.
        self._blank = Scenario("", recipe.width, recipe.height, course.start, course.heading, course.goal, ())
        check_endpoints(self._blank, rules.radius)
        checks.choice("generator", generator, _GENERATORS)
        if generator == "centre" and recipe.num_obstacles > 1:
            raise ValueError(
                f"num_obstacles must be 0 or 1 with generator='centre', got {recipe.num_obstacles}"
            )
        if generator == "traps" and course.obstacle_speed > 0:
            raise ValueError("obstacle_speed must be 0 with generator='traps': a U does not move")
        recipe = recipe._replace(
            start_clearance=rules.radius + rules.step_length,
            generator=_GENERATORS[generator],
            course=course if course.obstacle_speed > 0 else course._replace(num_waypoints=0),
        )
        super().__init__(num_worlds, rules, recipe)
        if scenarios is not None:
            drawn = load_scenarios(scenarios, self._blank, rules.radius)
            self._install(self.worlds._replace(drawn=len(drawn)), drawn)
            self._hint_at(max(each.width for each in drawn), max(each.height for each in drawn))
        # What outlasts the scenarios of a reset.
        self._base = self.worlds

    def scenario(self, world: int = 0) -> dict[str, Any]:
        layout = self.worlds.maps[world]
        x, y, heading, goal_x, goal_y, _ = self.worlds.discs[world].item()
        return {
            "width": float(layout["width"]),
            "height": float(layout["height"]),
            "start": {"x": x, "y": y, "heading": heading},
            "goal": {"x": goal_x, "y": goal_y},
            "obstacles": packing.describe_obstacles(self.worlds, world),
        }

    def _prepare(self, options: Mapping[str, Any], worlds: np.ndarray) -> None:
        if len(options) > 1:
            raise ValueError("give the reset option 'scenario' or 'scenarios', not both")
        if "scenario" in options:
            requested = [parse_scenario(options["scenario"], self._blank, self.rules.radius)]
        else:
            requested = load_scenarios(options["scenarios"], self._blank, self.rules.radius)
            if len(requested) != self.num_worlds:
                raise ValueError(
                    f"'scenarios' needs one per sub-environment: {self.num_worlds}, not {len(requested)}"
                )
        self._install(packing.carry_over(self._base, self.worlds, ~worlds), requested)
        self.worlds.requested[worlds] = self.worlds.drawn + np.flatnonzero(worlds) % len(requested)

    def _install(self, worlds: Worlds, scenarios: list[Scenario]) -> None:
        self.check_batch_size("obstacles", max(len(each.obstacles) for each in scenarios))
        self.worlds = packing.extend(worlds, scenarios)


class NoisyObstacleCore(ObstacleCore):
    """Shows perturbed intervals, while the true ones in `out` still govern."""

    def __init__(
        self, num_worlds: int, noise: float = 5.0, correlation: float = 0.0, **arguments: Any
    ) -> None:
        super().__init__(num_worlds, **arguments)
        turn = self.rules.max_turn
        self.noise = IntervalNoise(self.num_envs, self.max_intervals, -turn, turn, noise, correlation)
        self._intervals, self._mask = self.out.intervals.copy(), self.out.mask.copy()

    def restart(self, worlds: np.ndarray) -> None:
        super().restart(worlds)
        self._report(np.flatnonzero(worlds))

    def step(self, actions: np.ndarray) -> None:
        super().step(actions)
        self._report(np.arange(self.num_envs))

    def observe(self) -> Observation:
        return {**super().observe(), "intervals": self._intervals.copy(), "interval_mask": self._mask.copy()}

    def reported(self, env: int) -> list[list[float]]:
        return self._intervals[env, self._mask[env] != 0].tolist()

    def _style(self) -> styles.Style | None:
        return styles.under_noise(super()._style(), self.noise.deviation)

    def _seed(self, seeds: Sequence[int | None]) -> None:
        super()._seed(seeds)
        self.noise.seed(seeds)

    def _report(self, envs: np.ndarray) -> None:
        first = self.out.steps[envs] == 0
        reported = self.noise.perturb(self.out.intervals[envs], self.out.mask[envs], envs, first)
        self._intervals[envs], self._mask[envs] = reported


@with_core(ObstacleCore)
class ObstacleEnv(IntervalEnv):
    """A disc must reach a goal among obstacles that it cannot see. It sees only which turns are safe.

    The defaults are those of `IntervalObstacle-v0`. The other ids set some arguments, which
    `gym.spec(id).kwargs` shows.

    **Actions.** A turn in degrees, from `-max_turn` to `max_turn`, positive to the left. The disc turns and
    moves one step ahead, and then the obstacles move. A turn is allowed if that step stays clear of every
    obstacle and wall.

    **Observations.** The key `observation` holds x, y, the goal's bearing from the heading in (-180, 180],
    the distance from the disc's edge to the goal, the heading in [0, 360), and the steps taken. The keys
    `intervals` and `interval_mask` hold the allowed actions.

    **Rewards.** Arriving pays `goal_reward`. A forbidden turn, or any turn when none is allowed, costs
    `violation_penalty`. Any other step pays `progress_reward` times the distance gained, less `step_cost`
    times the steps taken before.

    **Endings.** An episode terminates on arrival, on a forbidden turn, and when no turn is allowed. It is
    truncated after `max_steps`.

    **Your own maps.** `reset(options={"scenario": ...})` plays one. A vector environment also takes
    `"scenarios"`, with one for each sub-environment.

    Args:
        width: The map's extent along x.
        height: The map's extent along y.
        radius: The disc's radius.
        step_length: How far the disc moves in a step.
        max_turn: The largest turn, in degrees.
        safety_margin: Each end of an interval that an obstacle or wall makes is pulled in by the angle
            2·asin(`safety_margin` / (2·`radius`)).
        goal_tolerance: The distance to the goal at which the disc has arrived.
        max_steps: The steps after which an episode is truncated.
        goal_reward: The reward for arriving.
        violation_penalty: The cost of a forbidden action.
        progress_reward: The reward for each unit of distance gained.
        step_cost: The cost of a step, for each step taken before it.
        num_obstacles: The number of obstacles. With `generator="traps"`, the most U shapes.
        position_variance: The variance of the obstacles' positions, which are normal about the map's centre.
        size_mean: The mean side of an obstacle's bounding square.
        size_deviation: The standard deviation of that side.
        size_range: The least and greatest side, or width of a U.
        gap: The room between the obstacles' bounding circles, and from them to the walls, the goal and the
            first step.
        start: The disc's first position, as (x, y).
        heading: Its first heading, in degrees anticlockwise from the x axis.
        goal: The goal's position, as (x, y).
        generator: How maps are drawn: "scatter", "centre" (one obstacle in the middle) or "traps" (U shapes
            that are open toward the start).
        obstacle_speed: How far an obstacle moves in a step, along its waypoints and back. 0 keeps them still.
        num_waypoints: The waypoints of each moving obstacle.
        waypoint_distance: The mean distance between waypoints.
        waypoint_deviation: The standard deviation of that distance.
        depth_range: The least and greatest depth of a U.
        scenarios: The path of a scenario file, or a list of scenarios, to draw from instead of generating
            maps.
    """

    core: ObstacleCore

    def scenario(self) -> dict[str, Any]:
        """The map and the disc's present pose as a scenario. Taken at a reset, it replays the episode."""
        return self.core.scenario()


@with_core(ObstacleCore, like=ObstacleEnv)
class ObstacleVectorEnv(IntervalVectorEnv):
    """A batch of `ObstacleEnv`, stepped in one compiled call."""


@with_core(NoisyObstacleCore)
class NoisyObstacleEnv(ObstacleEnv):
    """Obstacle avoidance with noisy intervals. The true ones still decide what is allowed.

    `IntervalObstacleNoisy-v0` sets the map's arguments, which `gym.spec(id).kwargs` shows.

    **Actions.** A turn in degrees, from `-max_turn` to `max_turn`, after which the disc moves one step ahead.
    A turn that looks allowed may be forbidden.

    **Observations.** The key `observation` holds x, y, the goal's bearing, the distance to the goal, the
    heading and the steps taken, as in `ObstacleEnv`. Each end in `intervals` has a Gaussian error. Intervals
    whose ends cross vanish, and those that overlap merge.

    **Rewards.** Arriving pays `goal_reward`. A truly forbidden turn costs `violation_penalty`. Any other step
    pays `progress_reward` times the distance gained, less `step_cost` times the steps taken before.

    **Endings.** An episode terminates on arrival, on a forbidden turn, and when no turn is allowed. It is
    truncated after `max_steps`.

    Args:
        noise: The error's standard deviation, in degrees.
        correlation: The correlation of each end's error from one step to the next.
    """


@with_core(NoisyObstacleCore, like=NoisyObstacleEnv)
class NoisyObstacleVectorEnv(IntervalVectorEnv):
    """A batch of `NoisyObstacleEnv`, stepped in one compiled call."""
