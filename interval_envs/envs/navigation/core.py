"""Navigation's arguments and classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...support import checks
from ...support.limits import MAX_AGENTS, MAX_MAP_SIDE
from ..core import configure
from ..discs import state, styles
from ..discs.config import DiscConfig
from ..discs.core import DiscCore
from ..discs.layouts import ROOM_WALLS
from ..discs.state import Recipe, Rules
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


class NavigationEnv(IntervalEnv):
    core_type = NavigationCore


class NavigationVectorEnv(IntervalVectorEnv):
    core_type = NavigationCore
