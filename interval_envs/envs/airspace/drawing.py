"""The picture of the sector, as on a controller's display: tracks, separation circles and heading bands.

Points and directions are complex numbers here.
"""

import cmath
import math
from typing import Any

import numpy as np

from ...picture import FOOT, MARGIN, WIDTH, Axes, Picture, Shape, cross, fan, framed, text
from ..buffers import TRAPPED, VIOLATION
from .bands import allowed_turns
from .rules import DISTANCE, LOOK_AHEAD

_AREA = _LEFT, _TOP, _RIGHT, _BOTTOM = MARGIN, 30, WIDTH - MARGIN, 430
_HEIGHT = _BOTTOM + 50 + FOOT
_BLUE, _GOLD = 0, 2
_LEADER_SECONDS = 60
_DART = np.array([1.0, -0.8 + 0.7j, -0.4, -0.8 - 0.7j])
_TRIANGLE = 1j * np.exp(2j * np.pi * np.arange(3) / 3)


def _axes(core: Any) -> Axes:
    fix = core.rules.fix_distance
    side = 0.6 * fix * (_BOTTOM - _TOP) / (_RIGHT - _LEFT)
    return Axes(_AREA, (-0.1 * fix, 1.1 * fix), (-side, side))


def _pixels(axes: Axes, *points: complex) -> tuple[float, ...]:
    return axes(*((float(point.real), float(point.imag)) for point in points))


def _symbol(role: str, at: tuple[float, ...], outline: np.ndarray, number: int = 0) -> Shape:
    corners = complex(at[0], at[1]) + outline.conj()
    return Shape("polygon", role, tuple(corners.view(np.float64).tolist()), (), number)


def _in_view(at: tuple[float, ...], spare: float = 0.0) -> bool:
    return _LEFT - spare <= at[0] <= _RIGHT + spare and _TOP - spare <= at[1] <= _BOTTOM + spare


def _route(axes: Axes, start: complex, velocity: complex) -> list[Shape]:
    """The part of an aircraft's line that lies in view, with an arrowhead where it leaves."""
    first, last = 0.0, math.inf
    for at, rate, (low, high) in ((start.real, velocity.real, axes.x), (start.imag, velocity.imag, axes.y)):
        enters, leaves = sorted((edge - at) / (rate or 1e-12) for edge in (low, high))
        first, last = max(first, enters), min(last, leaves)
    if first >= last or not velocity:
        return []
    along = velocity / abs(velocity) / axes.scale
    tail, tip = start + first * velocity, start + last * velocity
    barbs = tip - (7 + 3j) * along, tip, tip - (7 - 3j) * along
    return [Shape("line", "route", _pixels(axes, tail, tip, *barbs))]


def background(core: Any, world: int) -> Picture:
    axes, rules = _axes(core), core.rules
    shapes = [each for row in core.traffic(world).view(np.complex128).tolist() for each in _route(axes, *row)]
    fix = axes((rules.fix_distance, 0))
    shapes.append(Shape("circles", "outline", fix, (rules.fix_radius * axes.scale,), _GOLD))
    shapes += [_symbol("solid", fix, 7 * _TRIANGLE, _GOLD), Shape("circles", "guide", axes((0, 0)), (3,))]
    for sixth in range(7):
        miles = rules.fix_distance * sixth / 6
        x, words = axes((miles, 0))[0], f"{miles:.4g}" + " NM" * (sixth == 6)
        shapes += [
            Shape("line", "pointer", (x, _BOTTOM - 5, x, _BOTTOM)),
            text("reading", words, x, _BOTTOM + 12, 0.5),
        ]
    legend = f"rings: {rules.separation:g} NM, red if they close a heading; vectors: 1 min"
    shapes.append(text("reading", legend, WIDTH / 2, _BOTTOM + 31, 0.5))
    limits = {"xlim": axes.x, "ylim": axes.y, "xlabel": "x (NM)", "ylabel": "y (NM)"}
    return framed(_HEIGHT, _AREA, shapes)._replace(axes=limits)


def _closes_a_heading(core: Any, world: int, aircraft: np.ndarray, steps: int, ahead: float) -> bool:
    rules, pieces = core.rules._replace(steps_ahead=ahead), np.zeros_like(core.out.pieces)
    _, in_force = allowed_turns(pieces, rules, aircraft[None], core.pose(world), steps)
    return in_force < ahead or pieces[0].tolist() != [-rules.max_turn, rules.max_turn]


def frame(core: Any, world: int, trail: np.ndarray) -> list[Shape]:
    axes, rules, out = _axes(core), core.rules, core.out
    x, y, heading = core.pose(world)
    # A step that fails is not flown, so the traffic has not moved.
    failed = len(trail) > 1 and bool(out.flags[[VIOLATION, TRAPPED], world].any())
    steps, seconds = out.steps.item(world) - failed, out.observation.item(world, LOOK_AHEAD)
    at, ahead, ring = axes((x, y)), seconds / rules.step_seconds, rules.separation * axes.scale
    shapes = fan(at, ahead * rules.step_length * axes.scale, heading, rules.max_turn, core.sets(world))
    shapes.append(Shape("line", "trail", axes(*trail[:, 0, :2].tolist()), (), _BLUE))
    dart = 10 * _DART * cmath.rect(1, math.radians(heading))
    edge = min(max(at[0], _LEFT + 10), _RIGHT - 10), min(max(at[1], _TOP + 10), _BOTTOM - 10)
    shapes.append(_symbol("agent", at, dart, _BLUE) if _in_view(at) else _symbol("pointer", edge, dart))
    shapes += cross(*at) * failed

    nearest = math.inf
    for aircraft in core.traffic(world):
        start, velocity = aircraft.view(np.complex128).tolist()
        place = start + velocity * steps
        nearest = min(nearest, abs(place - complex(x, y)))
        leader = _pixels(axes, place, place + velocity * _LEADER_SECONDS / rules.step_seconds)
        if _in_view(centre := leader[:2], ring):
            threat = _closes_a_heading(core, world, aircraft, steps, ahead)
            role, width = ("violator", 1.6) if threat else ("marker", 0.8)
            shapes.append(Shape("arc", role, centre, (max(ring - width, 0), ring, 0, 360)))
            shapes.append(_symbol(role, centre, 6 * _DART * cmath.rect(1, cmath.phase(velocity))))
            shapes.append(Shape("line", "pointer", leader))

    closest = f"nearest {nearest:.1f} NM" if nearest < math.inf else "no traffic"
    outlook = f"look-ahead {seconds:g} s" if out.mask[world, 0] else "no heading is safe"
    shortened = not out.mask[world, 0] or ahead < 0.999 * rules.steps_ahead
    return [
        *shapes,
        text("reading", f"fix {out.observation[world, DISTANCE]:.0f} NM", _LEFT, 15),
        text("reading", closest, WIDTH / 2, 15, 0.5),
        text("alarm" if shortened else "reading", outlook, _RIGHT, 15, 1.0),
    ]
