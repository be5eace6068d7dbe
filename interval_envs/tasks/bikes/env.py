"""Bike sharing: whole numbers with a fixed total. To make a task of your own, copy this file."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict, MultiDiscrete

from interval_envs.constraints import SumWithin
from interval_envs.wrappers import RestrictActions

PERIODS, BIKES, DOCKS = 16, 90, 35
HOMES, OFFICES, PARK = slice(0, 2), slice(2, 4), 4
MOVE_COST, LOST_TRIP_COST = 1, 5
_MOST_RIDERS = 128  # at a station in a period; the greatest mean is under 70

Observation = dict[str, np.ndarray]


def trip_rates(busy: float, sunny: float) -> np.ndarray:
    """The mean number of trips, by period, origin and destination."""
    morning, midday, later, evening = (
        np.exp(-(((np.arange(PERIODS) - peak) / 2) ** 2))[:, None, None] for peak in (2, 6, 9, 13)
    )
    rates = np.full((PERIODS, 5, 5), 0.8)
    rates[:, HOMES, OFFICES] += 16 * busy * morning
    rates[:, OFFICES, HOMES] += 16 * busy * evening
    rates[:, :PARK, PARK:] += 4 * sunny * midday
    rates[:, PARK:, :PARK] += 8 * sunny * later
    return rates * (1 - np.eye(5))


class Bikes(gym.Env[Any, np.ndarray]):
    """Each period, choose the number of bikes at five stations. The reward is minus the cost."""

    def __init__(self) -> None:
        self.action_space = MultiDiscrete([DOCKS + 1] * 5)
        self.observation_space = Dict(
            period=Box(0, PERIODS), busy=Box(0, 1), sunny=Box(0, 1), bikes=Box(0, BIKES, (5,))
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        # NumPy may change its other distributions, so the Poisson process is made from uniform draws.
        draw = self.np_random.random
        self.busy, self.sunny = 0.6 + 0.4 * draw(), draw()
        surges = 2 * draw((PERIODS, 5, 1))  # The agent cannot foresee these.
        rates = (surges * trip_rates(self.busy, self.sunny)).cumsum(axis=2)[:, :, None]
        arrivals = -np.log1p(-draw((PERIODS, 5, _MOST_RIDERS))).cumsum(axis=2)
        destinations = (draw((PERIODS, 5, _MOST_RIDERS, 1)) * rates[..., -1:] >= rates).sum(axis=3)
        # By period and station: where each rider in the queue wants to go, and then -1.
        self.riders = np.where(arrivals < rates[..., -1], destinations, -1)
        self.time, self.bikes = 0, np.full(5, BIKES // 5)
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        placed, queues = np.array(action), self.riders[self.time]
        served = (queues >= 0) & (np.arange(_MOST_RIDERS) < placed[:, None])
        moved, lost = np.maximum(placed - self.bikes, 0).sum(), (queues >= 0).sum() - served.sum()
        # A rider who finds the docks full leaves the bike beside them, to be moved in the next period.
        self.bikes = placed - served.sum(axis=1) + np.bincount(queues[served], minlength=5)
        self.time += 1
        cost = MOVE_COST * moved + LOST_TRIP_COST * lost
        return self._observe(), -float(cost), self.time == PERIODS, False, {}

    def _observe(self) -> Observation:
        values = {"period": [self.time], "busy": [self.busy], "sunny": [self.sunny], "bikes": self.bikes}
        return {key: np.array(value, np.float32) for key, value in values.items()}


def make_env() -> gym.Env[Any, Any]:
    """Every bike is placed."""
    env = Bikes()
    return RestrictActions(env, penalty=0, constraints=[SumWithin(env.action_space, BIKES, BIKES)])
