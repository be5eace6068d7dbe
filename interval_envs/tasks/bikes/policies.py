"""One program, solved for this period's expected trips, for those of the next few, or for the true ones."""

import numpy as np

from ..program import Program
from . import env as task
from .env import BIKES, DOCKS, Bikes, Observation

_PERIODS_AHEAD = 3
# Evenly spread samples of the factor on a station's rates.
_SURGES = np.linspace(0.05, 1.95, 20)


def greedy(observation: Observation) -> np.ndarray:
    return _placements(observation["bikes"], _expected_rides(observation, 1))[0]


def scripted(observation: Observation) -> np.ndarray:
    return _placements(observation["bikes"], _expected_rides(observation, _PERIODS_AHEAD))[0]


def planner(observation: Observation, env: Bikes) -> np.ndarray:
    rides = env.riders[env.time :, :, :DOCKS, None] == np.arange(5)
    return _placements(env.bikes, rides.astype(float), certain=True)


def _expected_rides(observation: Observation, periods: int) -> np.ndarray:
    rates = task.trip_rates(observation["busy"].item(), observation["sunny"].item())
    rates = rates[min(int(observation["period"].item()), task.PERIODS - 1) :][:periods]
    mean = rates.sum(axis=2, keepdims=True)
    surged = _SURGES[:, None, None, None] * mean
    poisson = np.exp(-surged) * np.cumprod(np.insert(surged / np.arange(1, DOCKS), 0, 1, axis=3), axis=3)
    return (1 - poisson.mean(axis=0).cumsum(axis=2))[..., None] * (rates / mean)[:, :, None]


def _placements(bikes: np.ndarray, rides: np.ndarray, certain: bool = False) -> np.ndarray:
    """`rides[period, origin, k, destination]` is the chance that the origin's k-th bike is ridden there."""
    program, periods, taken = Program(), len(rides), rides.sum(axis=3)
    placed = program.variables((periods, 5), 0, DOCKS, whole=certain)
    brought = program.variables((periods, 5), 0, DOCKS, task.MOVE_COST)
    offered = program.variables(taken.shape, 0, taken > 1e-4, -task.LOST_TRIP_COST * taken, whole=certain)
    for period in range(periods):
        program.require(BIKES, BIKES, (1, placed[period]))
        for station in range(5):
            program.require(0, np.inf, (1, placed[period, station]), (-1, offered[period, station]))
            change = (1, brought[period, station]), (-1, placed[period, station])
            if period == 0:
                program.require(-bikes[station], np.inf, *change)
                continue
            inflow = rides[period - 1, :, :, station].copy()
            inflow[station] -= taken[period - 1, station]
            program.require(
                0, np.inf, *change, (1, placed[period - 1, station]), (inflow, offered[period - 1])
            )
    if certain:
        # Riders are served in the order of their queue, not in the one that would suit the plan.
        for period, station, place in np.argwhere(taken[..., 1:]):
            program.require(0, np.inf, ([1, -1], offered[period, station, place : place + 2]))
    return program.solve(gap=0)[placed]
