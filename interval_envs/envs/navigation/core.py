"""Navigation's arguments and classes."""

from typing import Any

from ...support import checks
from ...support.limits import MAX_AGENTS, MAX_MAP_SIDE
from ..arguments import configure
from ..discs import state, styles
from ..discs.core import DiscCore, ObstacleEnv
from ..discs.state import Recipe, Rules
from ..signatures import with_core
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv

_LAYOUTS = {"random": state.RANDOM, "circle": state.CIRCLE, "rooms": state.ROOMS}


class NavigationCore(DiscCore):
    defaults = Rules(max_steps=60, turn_when_trapped=True), Recipe(num_obstacles=0)
    multi_agent = True

    def __init__(
        self,
        num_worlds: int,
        num_agents: int = 8,
        layout: str = "random",
        door_width: float = 3.0,
        **arguments: Any,
    ) -> None:
        rules, recipe = configure(self, arguments)
        rules = rules._replace(agents=checks.whole("num_agents", num_agents, 1, MAX_AGENTS))
        checks.choice("layout", layout, _LAYOUTS)
        door = checks.number("door_width", door_width, 1e-3, MAX_MAP_SIDE)
        if layout == "rooms" and not 2 * rules.radius < door < recipe.height:
            raise ValueError(f"door_width must lie between a disc's diameter and the height, got {door:g}")
        recipe = recipe._replace(start_clearance=rules.radius, layout=_LAYOUTS[layout], door_width=door)
        super().__init__(num_worlds, rules, recipe)

    def _style(self) -> styles.Style | None:
        return {state.RANDOM: styles.AMONG_DISCS, state.CIRCLE: styles.ROUNDABOUT}.get(self.recipe.layout)


@with_core(NavigationCore, like=ObstacleEnv)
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


@with_core(NavigationCore, like=NavigationEnv)
class NavigationVectorEnv(IntervalVectorEnv):
    """A batch of navigation worlds, with one sub-environment for each disc of each world.
    A world restarts when its last disc is done. Until then a finished disc is idle: `info["idle"]` is true,
    its action is ignored and its reward is 0.
    """
