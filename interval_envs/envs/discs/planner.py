"""A* over real steps, with full knowledge of the obstacles and of where they will be."""

import heapq
import math

import numpy as np

from ...support.angles import direction, moved, wrap
from ...support.jit import kernel_with_memory
from ..buffers import single_precision
from .rules import goal_distance, with_step
from .state import Rules, Worlds
from .turns import turns_at

# States in one cell count as one: a fifth of a step by 20 degrees, and one time if anything moves.
_CELLS_PER_STEP = 5.0
_CELL_DEGREES = 20.0
_TURN_SPACING = 10.0
MAX_STATES = 2_000_000


@kernel_with_memory
def _moves_to_try(length: float, allowed: np.ndarray, bearing: float) -> list[tuple[float, float]]:
    turns = []
    for row in range(len(allowed)):
        low, high = allowed[row, 0], allowed[row, 1]
        if low <= bearing <= high:
            turns.append(bearing)
        gaps = max(math.ceil((high - low) / _TURN_SPACING), 1)
        for gap in range(gaps + 1):
            turns.append(low + (high - low) * gap / gaps if gap < gaps else high)
    return [(length, single_precision(turn)) for turn in turns]


@kernel_with_memory
def shortest_moves(
    rules: Rules,
    worlds: Worlds,
    env: int,
    now: int,
    lengths: np.ndarray,
    first_length: float,
    first_turns: np.ndarray,
    max_intervals: int,
) -> np.ndarray:
    """The length and turn of each move of the shortest path found from the disc's pose, or none.

    The first move is of `first_length` and within the intervals `first_turns`, unless there are none.
    Other discs are not foreseen.
    """
    disc, world = worlds.discs[env], env // rules.agents
    timed = (worlds.obstacles[world, : worlds.maps[world]["obstacles"]]["points"] > 1).any()
    sets = np.zeros((1, max_intervals + 1, 2))
    cell_size = rules.step_length / _CELLS_PER_STEP

    # A state is x, y, heading, steps taken, the length and turn that led to it, and its parent.
    states = [(disc["x"], disc["y"], disc["heading"], now, 0.0, 0.0, -1)]
    frontier = [(0.0, 0, (-1, -1, -1, -1))]
    best = {(-1, -1, -1, -1): 0.0}
    while frontier and len(states) < MAX_STATES:
        estimate, index, cell = heapq.heappop(frontier)
        if estimate > best[cell]:
            continue
        best[cell] = -1.0
        x, y, heading, steps, _, _, _ = states[index]
        bearing = wrap(direction(disc["goal_x"] - x, disc["goal_y"] - y) - heading)
        if index == 0 and len(first_turns):
            moves = _moves_to_try(first_length, first_turns, bearing)
        else:
            moves = []
            for length in lengths:
                count = turns_at(sets, with_step(rules, length), worlds, world, x, y, heading, steps)
                moves.extend(_moves_to_try(length, sets[0, :count], bearing))
        for length, turn in moves:
            next_x, next_y, next_heading = moved(x, y, heading, turn, length)
            left = (goal_distance(rules, disc, next_x, next_y) - rules.goal_tolerance) / rules.step_length
            if left <= 0.0:
                path = [(length, turn)]
                while index > 0:
                    path.append((states[index][4], states[index][5]))
                    index = states[index][6]
                return np.array(path[::-1])
            estimate = steps + 1 + left
            time = steps if timed else 0
            cell = (int(next_x / cell_size), int(next_y / cell_size), int(next_heading / _CELL_DEGREES), time)
            if estimate <= rules.max_steps and (cell not in best or estimate < best[cell]):
                best[cell] = estimate
                heapq.heappush(frontier, (estimate, len(states), cell))
                states.append((next_x, next_y, next_heading, steps + 1, length, turn, index))
    return np.zeros((0, 2))
