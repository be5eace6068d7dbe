"""The Python side of the disc kernels."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...spaces import box
from ...support.jit import call_without_dispatch
from ...support.limits import MAX_MAP_SIDE
from ..buffers import Buffers
from ..core import Core, Observation, Policy, configure
from ..noise import IntervalNoise
from ..signatures import with_arguments
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv
from . import drawing, packing, steering, styles
from .config import DiscConfig, ObstacleConfig
from .geometry import obstacle_position
from .planner import shortest_moves
from .rules import step_worlds
from .scenarios import load_scenarios, parse_scenario
from .scripted import Script
from .state import BATCH, DISC, MAP, OBSTACLE, SCENARIO, SHAPE_VERTICES, Library, Worlds


class DiscCore(Core):
    has_goal, unit = True, "°"
    background, frame, choices = drawing.background, drawing.frame, drawing.choices

    def __init__(self, num_worlds: int, config: DiscConfig) -> None:
        self.rules, self.recipe = rules, recipe = config.rules(), config.recipe()
        self.config = config
        # Any scenario may be played on any id, so the space covers the largest map.
        self.state_space = box(*zip(*self._ranges(MAX_MAP_SIDE, MAX_MAP_SIDE), strict=True))
        # Intervals lie at least two safety angles apart.
        self.max_intervals = math.floor(rules.max_turn / rules.safety_angle) + 1
        steering.KNOWN_ROWS.add(self.max_intervals)
        sets = (BATCH, self.max_intervals + 1, 2)
        super().__init__(
            num_worlds, rules.agents, self.state_space, config.action_range(), self.max_intervals, sets
        )
        self.max_steps = rules.max_steps
        self._hint_at(recipe.width, recipe.height)

        points = recipe.num_obstacles * (recipe.waypoints + 1) if recipe.waypoints else 0
        self.check_batch_size("obstacles and waypoints", max(points, config.capacity()))
        self.worlds = Worlds(
            np.zeros(self.num_worlds, MAP),
            np.zeros(self.num_envs, DISC),
            np.zeros((self.num_worlds, config.capacity()), OBSTACLE),
            SHAPE_VERTICES.copy(),
            np.zeros((self.num_worlds * points, 3)),
        )
        self.library = Library(np.zeros(0, SCENARIO), np.zeros(0, OBSTACLE), 0, np.full(self.num_worlds, -1))

    def begin(self, out: Buffers, worlds: np.ndarray) -> None:
        self._run(out, np.zeros(0), worlds)

    def advance(self, out: Buffers, actions: np.ndarray) -> None:
        self._run(out, actions, out.over)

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

    def planner(self) -> Policy:
        expected: dict[int, tuple[Any, np.ndarray]] = {}

        def follow(observation: Observation) -> np.ndarray:
            actions = self.greedy()(Core.observe(self))
            for env in np.flatnonzero(self.present() & (self.out.mask[:, 0] != 0)).tolist():
                steps = int(self.out.steps[env // self.agents])
                due, path = expected.get(env, (None, np.zeros(0)))
                # Other discs cannot be foreseen, so among them every step is planned afresh.
                if steps != due or steps == 0 or self.agents > 1:
                    path = self.plan(env)
                if len(path):
                    actions[env] = path[0]
                expected[env] = (steps + 1, path[1:])
            return actions

        return follow

    def polygons(self, world: int, moving: bool) -> list[list[tuple[float, float]]]:
        """The outlines of the obstacles that move, or of those that do not, as they stand now."""
        obstacles = self.worlds.obstacles[world, : self.worlds.maps[world]["obstacles"]]
        steps = self.moves(world)
        return [
            packing.polygon(self.worlds, each, obstacle_position(each, self.worlds.paths, steps))
            for each in obstacles[(obstacles["speed"] > 0) == moving]
        ]

    def _run(self, out: Buffers, actions: np.ndarray, marked: np.ndarray) -> None:
        state = self.rules, self.recipe, self.worlds, self.library, self.streams, out
        call_without_dispatch(step_worlds, *state, actions, marked)

    def _search(
        self, env: int, lengths: np.ndarray, first_length: float, first_turns: np.ndarray
    ) -> np.ndarray:
        start = self.worlds, env, self.moves(env // self.agents)
        return shortest_moves(self.rules, *start, lengths, first_length, first_turns, self.max_intervals)

    def _style(self) -> styles.Style | None:
        return styles.for_map(self.rules, self.recipe)

    def _ranges(self, width: float, height: float) -> tuple[tuple[float, float], ...]:
        highs = (width, height, 180.0, math.hypot(width, height), 360.0, float(self.rules.max_steps))
        return (*zip((0.0, 0.0, -180.0, 0.0, 0.0, 0.0), highs, strict=True), *self.config.further_ranges())

    def _hint_at(self, width: float, height: float) -> None:
        self.hints = {
            "observation_ranges": self._ranges(width, height),
            "observation_angles": (2, 4),
            "reward_scale": 0.1,
        }


class ObstacleCore(DiscCore):
    reset_options = ("scenario", "scenarios")
    config_type: type[ObstacleConfig] = ObstacleConfig

    def __init__(self, num_worlds: int, **arguments: Any) -> None:
        config = configure(self.config_type, arguments)
        super().__init__(num_worlds, config)
        self._blank = config.blank_scenario()
        drawn = (
            [] if config.scenarios is None else load_scenarios(config.scenarios, self._blank, config.radius)
        )
        empty = packing.Packed(
            self.library.scenarios, self.library.obstacles, SHAPE_VERTICES, self.worlds.paths
        )
        self._standing = packing.extend(empty, drawn)
        self._install(self._standing, self.worlds.obstacles)
        if drawn:
            self._hint_at(max(each.width for each in drawn), max(each.height for each in drawn))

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
        kept, obstacles = packing.carry_over(self._standing, self.worlds, ~worlds)
        self._install(packing.extend(kept, requested), obstacles)
        self.library.requested[worlds] = self.library.drawn + np.flatnonzero(worlds) % len(requested)

    def _install(self, packed: packing.Packed, obstacles: np.ndarray) -> None:
        needed = int(packed.scenarios["obstacles"].max(initial=0))
        if needed > obstacles.shape[1]:
            self.check_batch_size("obstacles", needed)
            room = np.zeros((self.num_worlds, needed - obstacles.shape[1]), OBSTACLE)
            obstacles = np.concatenate([obstacles, room], 1, dtype=OBSTACLE)
        self.worlds = self.worlds._replace(obstacles=obstacles, vertices=packed.vertices, paths=packed.paths)
        drawn = len(self._standing.scenarios)
        self.library = Library(packed.scenarios, packed.obstacles, drawn, self.library.requested)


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


@with_arguments(ObstacleConfig)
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

    core_type = ObstacleCore
    core: ObstacleCore

    def scenario(self) -> dict[str, Any]:
        """The map and the disc's present pose as a scenario. Taken at a reset, it replays the episode."""
        return self.core.scenario()


@with_arguments(ObstacleConfig, like=ObstacleEnv)
class ObstacleVectorEnv(IntervalVectorEnv):
    """A batch of `ObstacleEnv`, stepped in one compiled call."""

    core_type = ObstacleCore


@with_arguments(NoisyObstacleCore, ObstacleConfig)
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

    core_type = NoisyObstacleCore


@with_arguments(NoisyObstacleCore, ObstacleConfig, like=NoisyObstacleEnv)
class NoisyObstacleVectorEnv(IntervalVectorEnv):
    """A batch of `NoisyObstacleEnv`, stepped in one compiled call."""

    core_type = NoisyObstacleCore
