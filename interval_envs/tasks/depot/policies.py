"""Charging at once; a program over the cars that are here; and the same program over the whole day."""

import numpy as np

from ..program import Program
from . import env as task
from .env import CHARGERS, KW_PER_AMPERE, LEAST, MOST, Depot, Observation

# The amperes that `scripted` counts on in later hours fall by this much an hour, to leave room for new cars.
_RESERVED_PER_HOUR, _LEAST_COUNTED_ON = 15, 40


def greedy(observation: Observation) -> np.ndarray:
    """Every car charges as fast as it can, and those that leave first are served first."""
    currents = np.zeros(CHARGERS)
    for charger in observation["hours_left"].argsort(kind="stable"):
        group = task.GROUPS[task.GROUPS[:, charger].argmax()]
        room = min(observation["spare"].item() - currents.sum(), task.GROUP_FUSE - group @ currents, MOST)
        if observation["need"][charger] and room >= LEAST:
            currents[charger] = min(max(observation["need"][charger] / KW_PER_AMPERE, LEAST), room)
    return currents


def scripted(observation: Observation) -> np.ndarray:
    hours = max(int(observation["hours_left"].max()), 1)
    price = np.pad(observation["price"], (0, task.LONGEST_STAY), "edge")[:hours]
    spare = np.maximum(np.mean(task.SPARE_RANGE) - _RESERVED_PER_HOUR * np.arange(hours), _LEAST_COUNTED_ON)
    spare[0] = observation["spare"].item()
    return _schedule(observation["need"][None], observation["hours_left"][None], price, spare, exact_hours=0)[
        0
    ]


def planner(observation: Observation, env: Depot) -> np.ndarray:
    rest = slice(env.time, task.HOURS)
    need, stay = env.arriving_need[rest].copy(), env.arriving_stay[rest].copy()
    need[0], stay[0] = env.need, env.hours_left
    return _schedule(need, stay, env.price[rest], env.spare[rest])


def _schedule(
    need: np.ndarray, stay: np.ndarray, price: np.ndarray, spare: np.ndarray, exact_hours: int = task.HOURS
) -> np.ndarray:
    """The cheapest currents for cars given by hour of arrival and charger. Later hours may ignore the gap."""
    program, shape = Program(), (len(price), CHARGERS)
    current = program.variables(shape, 0, MOST, KW_PER_AMPERE * price[:, None])
    for arrival, charger in np.argwhere(need):
        visit, wanted = (
            current[arrival : arrival + int(stay[arrival, charger]), charger],
            need[arrival, charger],
        )
        missing = program.variables(1, 0, wanted, task.SHORTFALL_COST)
        program.require(wanted, np.inf, (KW_PER_AMPERE, visit), (1, missing))
        for each in visit[: max(exact_hours - arrival, 0)]:
            on = program.variables(1, 0, 1, whole=True)
            program.require(0, np.inf, (1, each), (-LEAST, on))
            program.require(-np.inf, 0, (1, each), (-MOST, on))
    for currents, most in zip(current, spare, strict=True):
        program.require(0, most, (1, currents))
        for group in task.GROUPS:
            program.require(0, task.GROUP_FUSE, (1, currents[group > 0]))
    return program.solve(heuristics=True)[current]
