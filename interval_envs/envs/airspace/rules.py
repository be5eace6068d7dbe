"""One step of every world: new traffic, the flight, rewards, endings and the next observations."""

import math

import numpy as np

from ...support.angles import direction, moved, unit_vector, wrap
from ...support.jit import inlined, kernel, on_stack
from ...support.rng import normal, uniform
from ..buffers import SUCCESS, Buffers, check_action, clear_outcome, count_step, publish, single_precision
from .bands import Pose, allowed_turns, seen_from
from .config import MAX_OBSERVED, Recipe, Rules

# `given` marks a world whose next episode has the user's traffic.
FLIGHT = np.dtype(
    [("x", "f8"), ("y", "f8"), ("heading", "f8"), ("traffic", "i8"), ("given", "?")], align=True
)
# The observation's columns. Four for each of the nearest aircraft follow.
X, Y, BEARING, DISTANCE, HEADING, STEPS, LOOK_AHEAD, OWN_VALUES = range(8)
# A missing aircraft is shown standing this far behind, where it means nothing to a policy.
ABSENT = -100.0
# Observed positions are clipped to this, which bounds the space.
FARTHEST = 1e6
_RANKED = MAX_OBSERVED + 1


@inlined
def fix_distance(rules: Rules, x: float, y: float) -> float:
    return math.sqrt((rules.fix_distance - x) ** 2 + y * y)


@inlined
def fix_bearing(rules: Rules, x: float, y: float, heading: float) -> float:
    return wrap(direction(rules.fix_distance - x, -y) - heading)


@kernel
def _draw_traffic(rules: Rules, recipe: Recipe, traffic: np.ndarray, streams: np.ndarray, world: int) -> None:
    count, (slowest, fastest) = 0, recipe.traffic_speeds
    while count < recipe.num_traffic:
        ux, uy = unit_vector(uniform(streams, world, 0.0, 360.0))
        speed = uniform(streams, world, slowest * rules.knot, fastest * rules.knot)
        x = uniform(streams, world, *recipe.crossing_range)
        y = recipe.crossing_deviation * normal(streams, world)
        way = speed * x / rules.step_length
        x, y = x - way * ux, y - way * uy
        traffic[count, 0], traffic[count, 1] = x, y
        traffic[count, 2], traffic[count, 3] = speed * ux, speed * uy
        count += x * x + y * y >= recipe.start_clearance**2


@kernel
def _observe_traffic(row: np.ndarray, rules: Rules, traffic: np.ndarray, pose: Pose, steps: int) -> None:
    x, y, heading = pose
    shown, (ux, uy) = rules.num_observed, unit_vector(heading)
    distances, nearest = on_stack(_RANKED, np.float64), on_stack(_RANKED, np.int64)
    for index in range(len(traffic)):
        px, py, _, _ = seen_from(traffic, index, x, y, ux, uy, steps)
        squared, place = px * px + py * py, min(index, shown)
        while place > 0 and squared < distances[place - 1]:
            distances[place], nearest[place] = distances[place - 1], nearest[place - 1]
            place -= 1
        distances[place], nearest[place] = squared, index
    for place in range(shown):
        px, py, vx, vy = ABSENT, 0.0, 0.0, 0.0
        if place < len(traffic):
            px, py, vx, vy = seen_from(traffic, nearest[place], x, y, ux, uy, steps)
        at = OWN_VALUES + 4 * place
        row[at], row[at + 1] = min(max(px, -FARTHEST), FARTHEST), min(max(py, -FARTHEST), FARTHEST)
        row[at + 2], row[at + 3] = vx / rules.knot, vy / rules.knot


@kernel
def step_worlds(
    rules: Rules,
    recipe: Recipe,
    flights: np.ndarray,
    traffic: np.ndarray,
    streams: np.ndarray,
    out: Buffers,
    actions: np.ndarray,
    marked: np.ndarray,
) -> None:
    for world in range(out.first, out.last):
        flight, restarting = flights[world], marked[world]
        if len(actions):
            clear_outcome(out, world, restarting)
        if restarting:
            if not flight["given"]:
                _draw_traffic(rules, recipe, traffic[world], streams, world)
                flight["traffic"] = recipe.num_traffic
            flight["x"], flight["y"], flight["heading"], flight["given"] = 0.0, 0.0, 0.0, False
            out.steps[world], out.over[world] = 0, False
        elif len(actions):
            turn = single_precision(actions[world])
            if not check_action(out, world, turn):
                count_step(out, world, True, rules.max_steps)
                # Nothing flies on, so the last observation shows the situation in which the turn was chosen.
                out.reward[world], out.observation[world, STEPS] = -rules.violation_penalty, out.steps[world]
                continue
            before = fix_distance(rules, flight["x"], flight["y"])
            flight["x"], flight["y"], flight["heading"] = moved(
                flight["x"], flight["y"], flight["heading"], turn, rules.step_length
            )
            after = fix_distance(rules, flight["x"], flight["y"])
            out.reward[world] = (before - after) / rules.step_length - rules.step_cost
            out.flags[SUCCESS, world] = arrived = after <= rules.fix_radius
            count_step(out, world, arrived, rules.max_steps)
        else:
            continue

        x, y, heading, steps = flight["x"], flight["y"], flight["heading"], out.steps[world]
        others, row = traffic[world, : flight["traffic"]], out.observation[world]
        count, ahead = allowed_turns(out.pieces, rules, others, (x, y, heading), steps)
        publish(out, world, count)
        bearing = np.float32(fix_bearing(rules, x, y, heading))
        row[X], row[Y], row[DISTANCE] = x, y, fix_distance(rules, x, y)
        # Rounding to float32 can land on the open end of either angle's range.
        row[BEARING] = bearing if bearing > -180.0 else 180.0
        row[HEADING] = heading if 0.0 <= np.float32(heading) < 360.0 else 0.0
        row[STEPS], row[LOOK_AHEAD] = steps, ahead * rules.step_seconds
        _observe_traffic(row, rules, others, (x, y, heading), steps)
