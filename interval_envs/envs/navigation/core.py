"""Navigation's arguments and classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...support import checks
from ...support.limits import MAX_AGENTS, MAX_MAP_SIDE
from ..core import configure
from ..discs import state, styles
from ..discs.config import DiscConfig
from ..discs.core import DiscCore, ObstacleEnv
from ..discs.layouts import ROOM_WALLS
from ..discs.state import Recipe, Rules
from ..signatures import with_arguments
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv

_LAYOUTS = {"random": state.RANDOM, "circle": state.CIRCLE, "rooms": state.ROOMS}


@dataclass(frozen=True)
class NavigationConfig(DiscConfig):
    max_steps: int = 60
    num_obstacles: int = 0
    num_agents: int = 8
    layout: str = "random"
    door_width: float = 3.0

    def rules(self) -> Rules:
        agents = checks.whole("num_agents", self.num_agents, 1, MAX_AGENTS)
        return super().rules()._replace(agents=agents, turn_when_trapped=True)

    def recipe(self) -> Recipe:
        base = super().recipe()
        layout = _LAYOUTS[checks.choice("layout", self.layout, _LAYOUTS)]
        door_width = checks.number("door_width", self.door_width, 1e-3, MAX_MAP_SIDE)
        if layout == state.ROOMS and not 2 * self.radius < door_width < base.height:
            raise ValueError(
                f"door_width must lie between a disc's diameter and the height, got {door_width:g}"
            )
        return base._replace(layout=layout, door_width=door_width)

    def capacity(self) -> int:
        return super().capacity() + ROOM_WALLS


class NavigationCore(DiscCore):
    multi_agent = True

    def __init__(self, num_worlds: int, **arguments: Any) -> None:
        super().__init__(num_worlds, configure(NavigationConfig, arguments))

    def _style(self) -> styles.Style | None:
        return {state.RANDOM: styles.AMONG_DISCS, state.CIRCLE: styles.ROUNDABOUT}.get(self.recipe.layout)


@with_arguments(NavigationConfig, like=ObstacleEnv)
class NavigationEnv(IntervalEnv):
    """The first of several discs that share a map, each with its own goal. The others follow `greedy`.

    A disc sees the others only through its allowed turns. Discs that keep to their intervals never touch.

    **Actions.** For each disc a turn in degrees, from `-max_turn` to `max_turn`, after which it moves one
    step ahead. All discs move together. One with nothing allowed turns on the spot.

    **Observations.** The key `observation` holds the disc's x, y, its goal's bearing from the heading in
    (-180, 180], the distance to that goal, the heading in [0, 360), and the steps taken. The keys `intervals`
    and `interval_mask` hold the allowed actions.

    **Rewards.** Arriving pays `goal_reward`, and a forbidden turn costs `violation_penalty`. Any other step
    pays `progress_reward` times the distance gained, less `step_cost` times the steps taken before.

    **Endings.** A disc's episode terminates, and it leaves the map, when it arrives or takes a forbidden
    turn. The rest are truncated after `max_steps`.

    Args:
        num_obstacles: The number of obstacles, which stand still.
        num_agents: The number of discs.
        layout: "random" (starts and goals anywhere), "circle" (opposite goals) or "rooms" (two rooms and a
            door).
        door_width: The width of the door in the layout "rooms".
    """

    core_type = NavigationCore


@with_arguments(NavigationConfig, like=NavigationEnv)
class NavigationVectorEnv(IntervalVectorEnv):
    """A batch of navigation worlds, with one sub-environment for each disc of each world.
    A world restarts when its last disc is done. Until then a finished disc is idle: `info["idle"]` is true,
    its action is ignored and its reward is 0.
    """

    core_type = NavigationCore
