"""The allowed turns, in closed form.

As the turn varies, a conflict with one aircraft can begin or end in two ways only: the relative track grazes
its circle, or the look-ahead ends on that circle. That gives at most six turns, and between two of them all
turns are alike. A turn is held as its slope, tan(turn / 2), so only the final ends need trigonometry.

A row of `traffic` is an aircraft's x and y at the episode's start, and its velocity in miles a step.
"""

import math

import numpy as np

from ...support.angles import direction, unit_vector
from ...support.jit import inlined, kernel, on_stack
from ..buffers import cut, start_set
from .config import MAX_TRAFFIC, Rules

Pose = tuple[float, float, float]  # x, y and the heading
# Miles added to the separation for each step of look-ahead, against rounding. A shorter look-ahead asks for
# less, so a track that a longer one allowed stays allowed.
SKIN = 1e-8
# A needless edge does no harm and a missed one does, so doubtful ones are kept.
_DOUBT = 1e-6
# Room for one aircraft's edges, the threats, and the intervals: six edges add at most three.
_EDGES, _THREATS, _SLOPES = 8, 4 * MAX_TRAFFIC, 2 * (3 * MAX_TRAFFIC + 2)


@inlined
def seen_from(
    traffic: np.ndarray, index: int, x: float, y: float, ux: float, uy: float, steps: int
) -> tuple[float, float, float, float]:
    """An aircraft's position and velocity, ahead and to the left of one at (x, y) that faces (ux, uy)."""
    vx, vy = traffic[index, 2], traffic[index, 3]
    px, py = traffic[index, 0] + vx * steps - x, traffic[index, 1] + vy * steps - y
    return px * ux + py * uy, py * ux - px * uy, vx * ux + vy * uy, vy * ux - vx * uy


@kernel
def _find_threats(threats: np.ndarray, rules: Rules, traffic: np.ndarray, pose: Pose, steps: int) -> int:
    """Write down, as `seen_from` gives them, the aircraft that some turn may meet, and count them.

    One is harmless if a moving line stays between it and every turn's track, so both now and at the end.
    """
    x, y, heading = pose
    (ux, uy), (cosine, sine) = unit_vector(heading), unit_vector(rules.max_turn)
    ahead, count = rules.steps_ahead, 0
    reach, radius = rules.step_length * ahead, rules.separation + 2.0 * SKIN * ahead
    rear, side = reach * cosine - radius, reach * (sine if cosine > 0.0 else 1.0) + radius
    for index in range(len(traffic)):
        px, py, vx, vy = seen_from(traffic, index, x, y, ux, uy, steps)
        threats[count, 0], threats[count, 1], threats[count, 2], threats[count, 3] = px, py, vx, vy
        qx, qy = px + vx * ahead, py + vy * ahead
        distance = math.sqrt(qx * qx + qy * qy)
        behind = (px < -radius) & (qx < rear)
        beside = (abs(py) > radius) & (abs(qy) > side) & (py * qy > 0.0)
        beyond = (px * qx + py * qy > radius * distance) & (distance > reach + radius)
        count += not (behind | beside | beyond)
    return count


@inlined
def _note(edges: np.ndarray, count: int, rules: Rules, wx: float, wy: float, possible: bool) -> int:
    """Write down the turn that gives the velocity (wx, wy), and keep it by counting it: no branch."""
    edges[count] = slope = wy / max(rules.step_length + wx, 1e-300)
    return count + (possible & (abs(slope) < rules.max_slope))


@inlined
def _find_edges(
    edges: np.ndarray, rules: Rules, px: float, py: float, vx: float, vy: float, radius: float, ahead: float
) -> int:
    speed, squared, count = rules.step_length, px * px + py * py, 0
    tangent, inverse = math.sqrt(max(squared - radius * radius, 0.0)), 1.0 / squared
    for side in (-radius, radius):
        # The relative velocity is `rate` times the unit vector (dx, dy) along a tangent to the circle.
        dx, dy = (px * tangent - py * side) * inverse, (py * tangent + px * side) * inverse
        room = speed * speed - (vx * dy - vy * dx) ** 2
        along, root = vx * dx + vy * dy, math.sqrt(max(room, 0.0))
        for rate in (root - along, -root - along):
            in_time = (room > -_DOUBT) & (rate * ahead > tangent - _DOUBT)
            count = _note(edges, count, rules, vx + rate * dx, vy + rate * dy, in_time)
    qx, qy, reach = px + vx * ahead, py + vy * ahead, speed * ahead
    squared = qx * qx + qy * qy
    along = (squared + reach * reach - radius * radius) / (2.0 * reach)
    if squared - along * along > -_DOUBT and squared > 0.0:
        across, scale = math.sqrt(max(squared - along * along, 0.0)), speed / squared
        for side in (-across, across):
            wx, wy = (qx * along - qy * side) * scale, (qy * along + qx * side) * scale
            count = _note(edges, count, rules, wx, wy, True)
    return count


@inlined
def _conflicts(
    rules: Rules, slope: float, px: float, py: float, vx: float, vy: float, radius: float, ahead: float
) -> bool:
    scale = rules.step_length / (1.0 + slope * slope)
    rx, ry = (1.0 - slope * slope) * scale - vx, 2.0 * slope * scale - vy
    when = min(max((px * rx + py * ry) / (rx * rx + ry * ry + 1e-300), 0.0), ahead)
    return (when > 0.0) & ((px - when * rx) ** 2 + (py - when * ry) ** 2 < radius * radius)


@inlined
def _inward(rules: Rules, slope: float, sign: float) -> float:
    """A slope's turn, as the nearest float32 on the side of `sign`."""
    if abs(slope) == rules.max_slope:
        return math.copysign(rules.max_turn, slope)
    exact = min(max(2.0 * direction(1.0, slope), -rules.max_turn), rules.max_turn)
    near = np.float64(np.float32(exact))
    # From 0.625 to 1.25 of the distance to the next float32.
    nudge = sign * abs(near) * 1.25 * 2.0**-24
    return np.float64(np.float32(near + nudge * (sign * (exact - near) > 0.0)))


@kernel
def _to_turns(pieces: np.ndarray, rules: Rules, slopes: np.ndarray, count: int) -> int:
    """Write the slopes' intervals into `pieces` in degrees. Of too many, the narrowest are left out."""
    kept = 0
    for row in range(count):
        low, high = _inward(rules, slopes[row, 0], 1.0), _inward(rules, slopes[row, 1], -1.0)
        pieces[kept, 0], pieces[kept, 1] = low, high
        kept += low <= high
        if kept > rules.max_intervals:
            kept, least = kept - 1, 0
            for other in range(kept + 1):
                if pieces[other, 1] - pieces[other, 0] < pieces[least, 1] - pieces[least, 0]:
                    least = other
            for later in range(least, kept):
                pieces[later, 0], pieces[later, 1] = pieces[later + 1, 0], pieces[later + 1, 1]
    return kept


@kernel
def allowed_turns(
    pieces: np.ndarray, rules: Rules, traffic: np.ndarray, pose: Pose, steps: int
) -> tuple[int, float]:
    """Write a pose's allowed turns into `pieces`. Returns their count, and the look-ahead in force."""
    threats = on_stack(_THREATS, np.float64).reshape(MAX_TRAFFIC, 4)
    edges, slopes = on_stack(_EDGES, np.float64), on_stack(_SLOPES, np.float64).reshape(_SLOPES // 2, 2)
    near, ahead = _find_threats(threats, rules, traffic, pose, steps), rules.steps_ahead
    while True:
        count = start_set(slopes, -rules.max_slope, rules.max_slope)
        for index in range(near):
            px, py, vx, vy = threats[index, 0], threats[index, 1], threats[index, 2], threats[index, 3]
            # An aircraft that is already within the skin may come no closer.
            radius = min(rules.separation + SKIN * ahead, math.sqrt(px * px + py * py))
            found = _find_edges(edges, rules, px, py, vx, vy, radius, ahead)
            for last in range(1, found):
                for at in range(last, 0, -1):
                    edges[at - 1], edges[at] = min(edges[at - 1], edges[at]), max(edges[at - 1], edges[at])
            edges[found] = rules.max_slope
            # Each cut reaches back to the start of its run of conflicts, so no edge is left as a point.
            start, before = -math.inf, -rules.max_slope
            for at in range(found + 1):
                if _conflicts(rules, 0.5 * (before + edges[at]), px, py, vx, vy, radius, ahead):
                    count = cut(slopes, count, start, edges[at] if at < found else math.inf)
                else:
                    start = edges[at]
                before = edges[at]
            if count == 0:
                break
        count = _to_turns(pieces, rules, slopes, count)
        if count > 0 or ahead <= 1.0:
            return count, ahead
        ahead = max(0.5 * ahead, 1.0)
