"""Drive's arguments, policies, picture and classes."""

from functools import partial
from typing import Any

import numpy as np

from ...intervals import batched
from ...picture import Shape, fan
from ...support import checks
from ..core import Observation, Policy
from ..discs.core import ObstacleCore, ObstacleEnv
from ..discs.scripted import Script
from ..discs.state import Course, Recipe, Rules
from ..discs.styles import Style
from ..signatures import with_core
from ..vector import IntervalVectorEnv
from .rules import LENGTH, TURNING, drive_worlds, length_of

_BEARING = 2
# The lengths that the planner tries, as actions.
_PLANNED = (1.0, 0.5, 0.0, -0.5, -1.0)
_STYLE = Style(turning=0.2, blocked=0.4, earlier=0.4, ahead=1.65, reach=0.8)
# What `scripted` takes of a restricted range of lengths. Its longest leaves hardly a choice of turn.
_SHARE = 0.7


def _drive(script: Script, observation: Observation) -> np.ndarray:
    """The discs' script chooses each turn."""
    state, intervals, rules = observation["observation"], observation["intervals"], script.rules
    in_degrees = {**observation, "intervals": intervals * np.float64(rules.max_turn)}
    turns = script.turns(in_degrees, state[:, LENGTH].astype(np.float64) / rules.step_length)
    longest = intervals[:, 0, 1:]
    lengths = np.where(longest < 1, _SHARE * (longest + 1) - 1, longest)
    wanted = np.where(state[:, TURNING, None], turns / rules.max_turn, lengths)
    return batched.project(intervals, observation["interval_mask"], wanted)


class DriveCore(ObstacleCore):
    defaults = Rules(max_steps=60), Recipe(), Course()

    def __init__(self, num_worlds: int, min_step_length: float = 0.25, **arguments: Any) -> None:
        super().__init__(num_worlds, **arguments)
        self.least = checks.positive("min_step_length", min_step_length)
        if self.least >= self.rules.step_length:
            raise ValueError(f"min_step_length must be below step_length, got {self.least:g}")
        self.lengths = np.zeros(self.num_worlds)

    def moves(self, world: int) -> int:
        return self.out.steps.item(world) // 2

    def plan(self, env: int, alone: bool = False) -> np.ndarray:
        """The planner's actions from here: lengths and turns in turn."""
        most, turn, turning = self.rules.step_length, self.rules.max_turn, self._turning(env)
        now = turn * np.reshape(self.sets(env) if turning else [], (-1, 2))
        lengths = np.array([length_of(each, self.least, most) for each in _PLANNED])
        moves = self._search(env, lengths, self.lengths[env], now)
        actions = np.column_stack([1 - 2 * (most - moves[:, 0]) / (most - self.least), moves[:, 1] / turn])
        return actions.ravel()[turning:]

    def greedy(self) -> Policy:
        def steer(observation: Observation) -> np.ndarray:
            state = observation["observation"]
            wanted = np.where(state[:, TURNING], state[:, _BEARING] / self.rules.max_turn, 1.0)
            return batched.project(observation["intervals"], observation["interval_mask"], wanted[:, None])

        return steer

    def scripted(self) -> Policy:
        return partial(_drive, Script(self.rules, _STYLE))

    def action_labels(self, world: int) -> list[str]:
        turn, most = self.rules.max_turn, self.rules.step_length
        if self._turning(world):
            return [f"{-turn:g}°", f"turn, for a length of {self.lengths[world]:.2f}", f"{turn:g}°"]
        return [f"{self.least:g}", "length", f"{most:g}"]

    def choices(self, env: int, at: tuple[float, ...], scale: float, heading: float) -> list[Shape]:
        """The turns at the chosen length, or else rings as far as the disc's front may and may not go."""
        rules, allowed = self.rules, np.array(self.sets(env))
        if self._turning(env):
            reach = (self.lengths[env] + rules.radius) * scale
            return fan(at, reach, heading, rules.max_turn, (allowed * rules.max_turn).tolist())
        shapes, rings = [], [("allowed", ends) for ends in allowed.tolist()]
        for kind, ends in [("forbidden", (-1.0, 1.0)), *rings]:
            inner, outer = (
                (length_of(end, self.least, rules.step_length) + rules.radius) * scale for end in ends
            )
            for part, start in (("area", inner), ("rim", outer - 2)):
                sizes = (start, outer, heading - rules.max_turn, heading + rules.max_turn)
                shapes.append(Shape("arc", f"{kind} {part}", at, sizes))
        return shapes

    def _action_range(self) -> tuple[float, float]:
        return -1.0, 1.0

    def _ranges(self, width: float, height: float) -> tuple[tuple[float, float], ...]:
        return *super()._ranges(width, height), (0.0, 1.0), (0.0, self.rules.step_length)

    def _turning(self, world: int) -> int:
        return self.out.steps.item(world) % 2

    def _kernel(self) -> tuple[Any, ...]:
        return drive_worlds, self.rules, self.recipe, self.worlds, self.least, self.lengths


@with_core(DriveCore)
class DriveEnv(ObstacleEnv):
    """Obstacle avoidance in which the disc also chooses how far it steps.

    `IntervalObstacleDrive-v0` sets the map's arguments, which `gym.spec(id).kwargs` shows.

    **Actions.** A move takes two steps, each with an action from -1 to 1. The first is the length, from
    `min_step_length` to `step_length`. The second is the turn, from `-max_turn` to `max_turn`. Lengths are
    allowed up to the longest at which some turn is clear, and turns if they are clear at the chosen length.

    **Observations.** The key `observation` holds x, y, the goal's bearing, the distance to the goal, the
    heading and the moves made, as in `ObstacleEnv`; then 1 if the turn is next; and then the chosen length,
    or else 0. The keys `intervals` and `interval_mask` hold the allowed actions.

    **Rewards.** They come with the turn. Arriving pays `goal_reward`, and any other move `progress_reward`
    times the distance gained, less `step_cost` times the moves made before. A forbidden length or turn costs
    `violation_penalty`.

    **Endings.** An episode terminates on arrival, on a forbidden action, and when nothing is allowed. It is
    truncated after `max_steps` moves.

    Args:
        step_length: The longest move.
        max_steps: The moves, of two steps each, after which an episode is truncated.
        min_step_length: The shortest move.
    """


@with_core(DriveCore, like=DriveEnv)
class DriveVectorEnv(IntervalVectorEnv):
    """A batch of `DriveEnv`, stepped in one compiled call."""
