"""One step of the heating task: one pump's load for one hour."""

from typing import Annotated, NamedTuple

import numpy as np

from ...intervals.compiled import nearest
from ...support.checks import number, pair, whole
from ...support.jit import inlined, kernel
from ..arguments import Amount, Pair, as_float32
from ..buffers import Buffers, check_action, clear_outcome, count_step, publish, single_precision
from .days import DEMAND, PRICE, RESERVE, Climate, draw_day

# The planner's table doubles with each pump, and has a row for each step.
MAX_PUMPS, MAX_HOURS = 6, 168
SIZES = (0.01, 1e6)
STATE = np.dtype(
    [
        ("level", "f8"),  # of the tank, with this hour's heat so far
        ("load", "f8"),  # that the last step ran
        ("running", "i8"),  # a bit for each pump
        ("clock", "i8"),  # the clock hour at which the day starts
        ("own_day", "?"),  # the next episode plays the day that is in place
    ],
    align=True,
)


class Plant(NamedTuple):
    min_load: Annotated[float, as_float32, 0.01, 1.0] = 0.4
    tank: Annotated[float, number, *SIZES] = 12.0
    start_fill: Annotated[float, number, 0.0, 1.0] = 0.5
    hours: Annotated[int, whole, 1, MAX_HOURS] = 24
    forecast_hours: Annotated[int, whole, 1, MAX_HOURS] = 6
    heat_value: Amount = 0.09
    power_curve: Annotated[Pair, pair] = (0.2, 0.14)
    start_cost: Amount = 0.03
    violation_penalty: Amount = 1.0
    max_steps: int = 0
    sizes: np.ndarray = np.zeros(0)
    # Row i holds the heat that the pumps from i on can give together, as `counts[i]` rising intervals.
    outputs: np.ndarray = np.zeros((0, 0, 2))
    counts: np.ndarray = np.zeros(0)
    # More heat than rounding a load to float32 can gain or lose.
    slack: float = 0.0


@kernel
def allowed_loads(
    plant: Plant, day: np.ndarray, hour: int, pump: int, level: float, pieces: np.ndarray
) -> int:
    """Write the loads after which the later pumps can keep the tank within bounds, and return their count.

    Each pump forgives more rounding than the one before it, so that no end leads to a dead end.
    """
    size, slack = plant.sizes[pump], (pump + 1) * plant.slack
    least = day[DEMAND, hour] + day[RESERVE, hour] - level
    most = day[DEMAND, hour] + plant.tank - level
    count = 0
    for row in range(plant.counts[pump + 1] - 1, -1, -1):
        low, high = least - plant.outputs[pump + 1, row, 1], most - plant.outputs[pump + 1, row, 0]
        # Both ends rise from row to row, so "off" is found before any load.
        if count == 0 and low <= slack and high >= -slack:
            pieces[0, 0] = pieces[0, 1] = 0.0
            count = 1
        if low <= size + slack and high >= plant.min_load * size - slack:
            first = single_precision(min(max(low / size, plant.min_load), 1.0))
            if count == 0 or first > pieces[count - 1, 1]:
                pieces[count, 0] = first
                count += 1
            pieces[count - 1, 1] = single_precision(min(max(high / size, plant.min_load), 1.0))
    return count


@inlined
def earnings(plant: Plant, pump: int, price: float, load: float) -> float:
    """The heat's value less the power's cost."""
    linear, square = plant.power_curve
    return plant.sizes[pump] * load * (plant.heat_value - price * (linear + square * load))


@inlined
def next_level(plant: Plant, day: np.ndarray, hour: int, pump: int, level: float, load: float) -> float:
    level += plant.sizes[pump] * load
    if pump < len(plant.sizes) - 1:
        return level
    level -= day[DEMAND, hour]
    # What rounding took from the reserve is put back, so that it cannot add up over the hours.
    if level > day[RESERVE, hour] - (pump + 2) * plant.slack:
        level = max(level, day[RESERVE, hour])
    return min(max(level, 0.0), plant.tank)


@inlined
def _observe(plant: Plant, states: np.ndarray, days: np.ndarray, out: Buffers, world: int) -> None:
    state, day, seen, pumps = states[world], days[world], out.observation[world], len(plant.sizes)
    hour, pump = divmod(out.steps[world], pumps)
    for each in range(pumps):
        seen[each], seen[pumps + each] = each == pump, state["running"] >> each & 1
    seen[2 * pumps], seen[2 * pumps + 1] = hour, state["level"]
    last = day.shape[1] - 1
    for ahead in range(plant.forecast_hours):
        seen[2 * pumps + 2 + ahead] = day[DEMAND, min(hour + ahead, last)]
        seen[2 * pumps + 2 + plant.forecast_hours + ahead] = day[PRICE, min(hour + ahead, last)]
    publish(out, world, allowed_loads(plant, day, min(hour, last), pump, state["level"], out.pieces))


@kernel
def step_plants(
    plant: Plant,
    climate: Climate,
    states: np.ndarray,
    days: np.ndarray,
    streams: np.ndarray,
    out: Buffers,
    actions: np.ndarray,
    marked: np.ndarray,
) -> None:
    for world in range(out.first, out.last):
        state, day = states[world], days[world]
        if len(actions):
            clear_outcome(out, world, marked[world])
        if marked[world]:
            state["clock"] = 0 if state["own_day"] else draw_day(climate, streams, world, day)
            state["level"], state["load"], state["running"] = plant.tank * plant.start_fill, 0.0, 0
            out.steps[world], out.over[world], state["own_day"] = 0, False, False
        elif len(actions):
            hour, pump = divmod(out.steps[world], len(plant.sizes))
            load, reward = single_precision(actions[world]), 0.0
            if not check_action(out, world, load):
                # Where no load is allowed, the pump stays off.
                load = nearest(out.intervals[world], out.mask[world], load) if out.mask[world, 0] else 0.0
                reward = -plant.violation_penalty
            if load > 0 and not state["running"] >> pump & 1:
                reward -= plant.start_cost * plant.sizes[pump]
            out.reward[world] = reward + earnings(plant, pump, day[PRICE, hour], load)
            state["running"] = state["running"] & ~(1 << pump) | (load > 0) << pump
            state["level"], state["load"] = next_level(plant, day, hour, pump, state["level"], load), load
            count_step(out, world, out.steps[world] + 1 == plant.hours * len(plant.sizes), plant.max_steps)
        else:
            continue
        _observe(plant, states, days, out, world)
