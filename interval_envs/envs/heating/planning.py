"""The best loads for a known stretch of hours, by dynamic programming over the tank and the running pumps.

Values are kept at evenly spaced levels and at the bounds. The spacing moves with the demand, so a pump that
stays off goes from one such level to another, and the value's jumps are not blurred from step to step.
"""

import math

import numpy as np

from ...support.jit import kernel, kernel_with_memory
from .days import DEMAND, PRICE, RESERVE
from .rules import Plant, allowed_loads, earnings, next_level

# A step's levels are `origin + k * spacing` for k below `count`, clipped to [low, high].
_GRID = np.dtype(
    [(name, "f8") for name in ("origin", "spacing", "low", "high")] + [("count", "i8")], align=True
)
# Outweighs any day's earnings, so that meeting the demand comes first.
_TRAPPED = -1e30


@kernel
def _look_ahead(
    plant: Plant,
    day: np.ndarray,
    step: int,
    level: float,
    grid: np.void,
    values: np.ndarray,
    pieces: np.ndarray,
    best: np.ndarray,
    loads: np.ndarray,
) -> None:
    """For each set of pumps running after this step: the best value, a start's cost aside, and its load.

    `grid` and `values` are the next step's.
    """
    hour, pump = divmod(step, len(plant.sizes))
    size, price, bit, spacing = plant.sizes[pump], day[PRICE, hour], 1 << pump, grid["spacing"]
    for running in range(len(best)):
        best[running] = -math.inf
    count, penalty = allowed_loads(plant, day, hour, pump, level, pieces), 0.0
    if count == 0:
        count, penalty, pieces[0, 0], pieces[0, 1] = 1, _TRAPPED, 0.0, 0.0
    for row in range(count):
        for end in range(1 + (pieces[row, 0] < pieces[row, 1])):
            load = pieces[row, end]
            after = next_level(plant, day, hour, pump, level, load)
            node = min(max(int((after - grid["origin"]) / spacing), 0), grid["count"] - 2)
            below = max(grid["origin"] + node * spacing, grid["low"])
            above = min(grid["origin"] + (node + 1) * spacing, grid["high"])
            # Within the slack of a level is at it, whatever its neighbour is worth.
            near, far = after - below <= plant.slack, above - after <= plant.slack
            share = 0.0 if near else 1.0 if far else (after - below) / (above - below)
            gain = penalty + earnings(plant, pump, price, load)
            for running in range(len(best)):
                value = gain + (1 - share) * values[node, running] + share * values[node + 1, running]
                if (running & bit != 0) == (load > 0) and value > best[running]:
                    best[running], loads[running] = value, load
        offset = level - (day[DEMAND, hour] if pump == len(plant.sizes) - 1 else 0.0) - grid["origin"]
        first = max(int((offset + size * pieces[row, 0]) / spacing) + 1, 1)
        last = min(int((offset + size * pieces[row, 1]) / spacing), grid["count"] - 2)
        for node in range(first, last + 1):
            load = (node * spacing - offset) / size
            gain, running = earnings(plant, pump, price, load), bit
            while running < len(best):
                if gain + values[node, running] > best[running]:
                    best[running], loads[running] = gain + values[node, running], load
                running = (running + 1) | bit


@kernel
def _lay_grids(
    plant: Plant, day: np.ndarray, first: int, level: float, spacing: float, grids: np.ndarray
) -> None:
    """The levels that matter before each step, in line with `level` at step `first`."""
    made = 0.0
    for step in range(len(grids)):
        hour, pump = divmod(step, len(plant.sizes))
        grid = grids[step]
        if pump == 0:
            low, high, made = day[RESERVE, hour - 1] if hour else 0.0, plant.tank, 0.0
            level -= day[DEMAND, hour - 1] if step > first else 0.0
        else:
            made += plant.sizes[pump - 1]
            later = plant.outputs[pump, plant.counts[pump] - 1, 1]
            high = plant.tank + min(made, day[DEMAND, hour])
            low = min(max(day[DEMAND, hour] + day[RESERVE, hour] - later, 0.0), high)
        grid["origin"] = low - (low - level) % spacing
        grid["spacing"], grid["low"], grid["high"] = spacing, low, high
        grid["count"] = int((high - grid["origin"]) / spacing) + 2


@kernel_with_memory
def plan(
    plant: Plant, day: np.ndarray, first: int, last: int, level: float, running: int, resolution: int
) -> np.ndarray:
    """The best load for each step from `first` up to `last`.

    The spacing of the levels is the tank and an hour's full heat, over `resolution`.
    """
    spacing = (plant.tank + plant.outputs[0, plant.counts[0] - 1, 1]) / resolution
    grids, sets = np.empty(last + 1, _GRID), 1 << len(plant.sizes)
    _lay_grids(plant, day, first, level, spacing, grids)
    values = np.zeros((last + 1, resolution + 3, sets))
    pieces, best, loads = np.zeros((plant.outputs.shape[1] + 1, 2)), np.zeros(sets), np.zeros(sets)
    for step in range(last - 1, first, -1):
        grid, pump = grids[step], step % len(plant.sizes)
        bit, start = 1 << pump, plant.start_cost * plant.sizes[pump]
        for node in range(grid["count"]):
            at = min(max(grid["origin"] + node * spacing, grid["low"]), grid["high"])
            _look_ahead(plant, day, step, at, grids[step + 1], values[step + 1], pieces, best, loads)
            for each in range(sets):
                off, on = best[each & ~bit], best[each | bit] - start * (each & bit == 0)
                values[step, node, each] = max(off, on)
    schedule = np.zeros(last - first)
    for step in range(first, last):
        hour, pump = divmod(step, len(plant.sizes))
        bit, start = 1 << pump, plant.start_cost * plant.sizes[pump]
        _look_ahead(plant, day, step, level, grids[step + 1], values[step + 1], pieces, best, loads)
        runs = best[running | bit] - start * (running & bit == 0) > best[running & ~bit]
        running = running | bit if runs else running & ~bit
        schedule[step - first] = np.float32(loads[running])
        level = next_level(plant, day, hour, pump, level, schedule[step - first])
    return schedule
