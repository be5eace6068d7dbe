"""What `scripted` weighs on each kind of map. The values come from a search on validation seeds."""

from typing import NamedTuple

from .state import CENTRE, TRAPS, Recipe, Rules


class Style(NamedTuple):
    # For lying at an end that a restriction made, and the degrees over which that falls away.
    edge: float = 0.0
    edge_degrees: float = 3.0
    # For a right angle. Below zero, it makes the disc change sides rather than be pushed along.
    turning: float = 0.0
    # For each forbidden turn's mark within `reach` of the point that lies `ahead`: a new one, and an old one.
    blocked: float = 0.0
    earlier: float = 0.0
    ahead: float = 2.0
    reach: float = 1.0
    # For ending a step near where the disc has stood.
    revisit: float = 0.0
    revisit_reach: float = 2.0
    # As shares of the straight way: until `detour_end`, aim `detour` beside it and `detour_lead` further on.
    detour: float = 0.0
    detour_lead: float = 0.2
    detour_end: float = 0.5


AROUND_ONE = Style(detour=0.12, detour_lead=0.4, detour_end=0.55)
AMONG_SMALL = Style(
    edge=0.35, edge_degrees=2.5, turning=0.2, blocked=0.2, earlier=0.25, ahead=1.65, reach=0.8
)
AMONG_LARGE = Style(
    edge=0.4,
    edge_degrees=7.0,
    turning=0.1,
    blocked=0.45,
    earlier=0.4,
    ahead=1.9,
    reach=1.1,
    detour=0.32,
    detour_lead=0.55,
    detour_end=0.6,
)
AMONG_TRAPS = Style(
    edge=0.75,
    edge_degrees=2.3,
    blocked=0.45,
    earlier=0.6,
    ahead=2.75,
    reach=1.7,
    revisit=0.7,
    revisit_reach=2.4,
    detour=0.25,
    detour_lead=0.2,
    detour_end=0.52,
)
# Other discs move on, so old marks mean nothing.
AMONG_DISCS = Style(turning=-0.25, blocked=0.2, ahead=1.75, reach=1.55)
# Every disc passes the middle on the same side.
ROUNDABOUT = Style(detour=0.33, detour_lead=0.27)


def for_map(rules: Rules, recipe: Recipe) -> Style | None:
    """None where a disc fits between any two obstacles: there no style that we found beats `greedy`."""
    if recipe.num_obstacles == 0:
        return None
    if recipe.generator in (CENTRE, TRAPS):
        return AROUND_ONE if recipe.generator == CENTRE else AMONG_TRAPS
    if recipe.gap >= 2 * rules.radius:
        return None
    return AMONG_SMALL if recipe.size_mean < rules.radius else AMONG_LARGE


def under_noise(style: Style | None, deviation: float) -> Style | None:
    if deviation == 0:
        return style
    return (style or Style())._replace(edge=1.6, edge_degrees=1.85 * deviation)
