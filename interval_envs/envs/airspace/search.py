"""A beam search over real steps. `planner` gives it all the traffic, and `scripted` what is observed."""

import math

import numpy as np

from ...support.angles import moved
from ...support.jit import kernel, kernel_with_memory
from ..buffers import single_precision
from .bands import Pose, allowed_turns
from .config import Rules
from .rules import fix_bearing, fix_distance

_STATE = np.dtype([("x", "f8"), ("y", "f8"), ("heading", "f8"), ("turn", "f8"), ("parent", "i8")])
# Turns tried across the whole range, besides the ends of the bands and the turn toward the fix.
_TURNS = 8
# The beam keeps one state of each cell, so that it does not fill with near copies of its best.
_CELLS_PER_STEP = 2.0
_CELL_DEGREES = 10.0
# Bounds the memory and time of a search where `max_steps` is huge.
_DEPTH = 2_000


@kernel
def _admit(ranking: np.ndarray, size: int, cost: float, cell: float) -> tuple[int, int]:
    """Enter a state in the columns (cost, cell, place) of `ranking`, which are sorted by cost.

    Returns the place at which to store it, or -1 if it is not wanted, and the beam's new size.
    """
    width, at = ranking.shape[1] - 1, 0
    if size == width and cost >= ranking[0, size - 1]:
        return -1, size
    while at < size and ranking[1, at] != cell:
        at += 1
    at = min(at, width - 1)
    if at < size and cost >= ranking[0, at]:
        return -1, size
    place, size = (ranking[2, at] if at < size else float(size)), max(size, at + 1)
    while at > 0 and cost < ranking[0, at - 1]:
        for row in range(3):
            ranking[row, at] = ranking[row, at - 1]
        at -= 1
    ranking[0, at], ranking[1, at], ranking[2, at] = cost, cell, place
    return int(place), size


@kernel_with_memory
def best_flight(
    rules: Rules, width: int, traffic: np.ndarray, pose: Pose, now: int, bands: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The turns of the best flight that a beam of this width finds from step `now`, and whether it arrives.

    `bands` are the turns allowed at `pose`. If every flight is trapped, the longest is the best.
    """
    depth = min(max(rules.max_steps - now, 0), _DEPTH)
    states, ranking = np.zeros((depth + 1, width), _STATE), np.zeros((3, width + 1))
    start, pieces = states[0, 0], np.zeros((rules.max_intervals + 1, 2))
    start["x"], start["y"], start["heading"] = pose
    steps, size, best, arrives = 0, 1, 0, False
    fineness = _CELLS_PER_STEP / rules.step_length
    while steps < depth and not arrives:
        parents, size = size, 0
        for parent in range(parents):
            state = states[steps, parent]
            x, y, heading = state["x"], state["y"], state["heading"]
            if steps > 0:
                bands = pieces[: allowed_turns(pieces, rules, traffic, (x, y, heading), now + steps)[0]]
            bearing = fix_bearing(rules, x, y, heading)
            for row in range(len(bands)):
                low, high = bands[row, 0], bands[row, 1]
                gaps = max(math.ceil(_TURNS * (high - low) / (2.0 * rules.max_turn)), 1)
                for gap in range(-1, gaps + 1):
                    wanted = bearing if gap < 0 else low + (high - low) * gap / gaps
                    turn = single_precision(min(max(wanted, low), high))
                    next_x, next_y, next_heading = moved(x, y, heading, turn, rules.step_length)
                    cell = np.floor(next_x * fineness) * 2.0**20 + np.floor(next_y * fineness)
                    cell = cell * 64.0 + np.floor(next_heading / _CELL_DEGREES)
                    place, size = _admit(ranking, size, fix_distance(rules, next_x, next_y), cell)
                    if place >= 0:
                        child = states[steps + 1, place]
                        child["x"], child["y"], child["heading"] = next_x, next_y, next_heading
                        child["turn"], child["parent"] = turn, parent
        if size == 0:
            break
        steps, best, arrives = steps + 1, int(ranking[2, 0]), ranking[0, 0] <= rules.fix_radius
    turns = np.zeros(steps)
    for step in range(steps, 0, -1):
        turns[step - 1], best = states[step, best]["turn"], states[step, best]["parent"]
    return turns, arrives
