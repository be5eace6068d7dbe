"""One mixed-integer program, solved for this hour, for the forecast, or for the true rest of the day."""

import numpy as np

from ..program import Program
from . import env as task
from .env import LEAST, MIN_HOURS, MOST, RAMP, Commitment, Observation


def greedy(observation: Observation) -> np.ndarray:
    return _schedule(observation, observation["net_demand"][:1], observation["demand"])[0]


def scripted(observation: Observation) -> np.ndarray:
    left = max(task.HOURS - int(observation["hour"].item()), 1)
    forecast = observation["net_demand"][:left]
    demand = np.append(observation["demand"], np.full(len(forecast) - 1, task.DEMAND_RANGE[1]))
    return _schedule(observation, forecast, demand, gap=0.01)[0]


def planner(observation: Observation, env: Commitment) -> np.ndarray:
    rest = slice(env.time, task.HOURS)
    return _schedule(observation, env.demand[rest] - env.sun[rest] - env.wind[rest], env.demand[rest])


def _schedule(now: Observation, least: np.ndarray, most: np.ndarray, gap: float = 1e-3) -> np.ndarray:
    """The cheapest actions whose totals lie within these bounds. Row 0 of a variable is the past hour."""
    program, hours = Program(), len(least)
    shape, was_on = (1 + hours, 4), now["output"] > 0
    locked = np.arange(1 + hours)[:, None] <= now["locked_hours"]
    on = program.variables(shape, locked & was_on, ~locked | was_on, task.RUNNING_COST, whole=True)
    start, stop = program.variables(shape, 0, 1, task.START_COST), program.variables(shape, 0, 1)
    output = program.variables(shape, 0, MOST, now["fuel_price"])
    given, taken = program.variables((2, 1 + hours), 0, task.POWER)
    for unit, past in enumerate(now["output"].tolist()):
        program.require(past, past, (1, output[0, unit]))
    for hour in range(1, 1 + hours):
        program.require(
            least[hour - 1], most[hour - 1], (1, output[hour]), (1, given[hour]), (-1, taken[hour])
        )
        so_far, charge = slice(1, hour + 1), now["charge"].item()
        program.require(
            -charge, task.CAPACITY - charge, (task.EFFICIENCY, taken[so_far]), (-1, given[so_far])
        )
        for unit in range(4):
            running, power = on[hour, unit], output[hour, unit]
            program.require(0, np.inf, (1, power), (-LEAST[unit], running))
            program.require(-np.inf, 0, (1, power), (-MOST[unit], running))
            switch = (-1, start[hour, unit]), (1, stop[hour, unit])
            program.require(0, 0, ([-1, 1], on[hour - 1 : hour + 1, unit]), *switch)
            recent = slice(max(hour - MIN_HOURS[unit], 0) + 1, hour + 1)
            program.require(-np.inf, 0, (1, start[recent, unit]), (-1, running))
            program.require(-np.inf, 1, (1, stop[recent, unit]), (1, running))
            # A start ramps up from the least output, and a stop may come from any.
            rise = [-1, 1], output[hour - 1 : hour + 1, unit]
            program.require(-np.inf, 0, rise, (-RAMP[unit], running), (-LEAST[unit], start[hour, unit]))
            program.require(0, np.inf, rise, (RAMP[unit], running), (MOST[unit], stop[hour, unit]))
    values = program.solve(gap)
    return np.column_stack([values[output] * values[on].round(), values[given] - values[taken]])[1:]
