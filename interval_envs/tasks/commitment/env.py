"""Unit commitment: a sum with gaps, ramps and two bounds. To make a task of your own, copy this file."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict

from interval_envs.constraints import SumWithin
from interval_envs.wrappers import RestrictActions

HOURS, FORECAST_HOURS = 24, 8
# The units are base, middle, small and peaking.
LEAST, MOST = np.array([40, 25, 15, 10]), np.array([100, 70, 45, 260])  # MW
RAMP = np.array([30, 40, 45, 260])  # MW an hour
MIN_HOURS = np.array([6, 3, 2, 1])  # on after a start, and off after a stop
RUNNING_COST, START_COST = np.array([600, 400, 250, 100]), np.array([5000, 3000, 1500, 50])  # €
CHEAPEST, DEAREST = np.array([10, 10, 10, 60]), np.array([90, 90, 90, 110])  # € a MWh
POWER, CAPACITY, EFFICIENCY = 40, 120, 0.9  # the battery's MW and MWh, and the share that charging keeps
# Units that may not stop can always fall to 115 MW, and the peaking unit alone covers 250. So nothing traps.
DEMAND_RANGE, MOST_WIND, MOST_SUN = (115, 250), 70, 50

Observation = dict[str, np.ndarray]


class Commitment(gym.Env[Any, np.ndarray]):
    """Each hour, choose the MW of four generators and a battery. The reward is minus the cost in €."""

    def __init__(self) -> None:
        self.action_space = Box(np.array([0, 0, 0, 0, -POWER]), np.array([*MOST, POWER]))
        self.observation_space = Dict(
            hour=Box(0, HOURS),
            demand=Box(*DEMAND_RANGE),
            net_demand=Box(-MOST_WIND - MOST_SUN, DEMAND_RANGE[1], (1 + FORECAST_HOURS,)),
            fuel_price=Box(0, DEAREST.max(), (4,)),
            output=Box(0, MOST.max(), (4,)),
            locked_hours=Box(0, MIN_HOURS.max(), (4,)),
            charge=Box(0, CAPACITY),
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        # NumPy may change its other distributions, and rounding hides the last bits of `exp`.
        draw, hours = self.np_random.random, np.arange(HOURS + 1 + FORECAST_HOURS)
        morning, evening = (np.exp(-(((hours % 24 - peak) / 2.5) ** 2)) for peak in (8, 19))
        demand = 115 + 25 * draw() + (30 + 60 * draw()) * morning + (50 + 60 * draw()) * evening
        self.demand = demand.clip(*DEMAND_RANGE).round()
        self.sun = (MOST_SUN * draw() * np.exp(-(((hours % 24 - 13) / 3) ** 2))).round()
        wind = [MOST_WIND * draw()]
        for gust in draw(HOURS):
            wind.append(min(max(wind[-1] + 70 * (gust - 0.5), 0), MOST_WIND))
        self.wind = np.round(wind)
        self.fuel_price = (CHEAPEST + (DEAREST - CHEAPEST) * draw(4)).round()
        self.time, self.charge = 0, CAPACITY / 2
        self.output, self.locked_hours = np.zeros(4), np.zeros(4)
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        output, battery = np.array(action[:4], float), float(action[4])
        on, was_on = output > 0, self.output > 0
        cost = (self.fuel_price * output + RUNNING_COST * on + START_COST * (on & ~was_on)).sum()
        self.locked_hours = np.where(on != was_on, MIN_HOURS - 1, np.maximum(self.locked_hours - 1, 0))
        self.charge = min(max(self.charge - (battery if battery > 0 else EFFICIENCY * battery), 0), CAPACITY)
        self.time, self.output = self.time + 1, output
        return self._observe(), -float(cost), self.time == HOURS, False, {}

    def _observe(self) -> Observation:
        # The forecast takes the wind to stay as it is, so its error grows with the hours ahead.
        ahead = slice(self.time, self.time + 1 + FORECAST_HOURS)
        values = {
            "hour": [self.time],
            "demand": [self.demand[self.time]],
            "net_demand": self.demand[ahead] - self.sun[ahead] - self.wind[self.time],
            "fuel_price": self.fuel_price,
            "output": self.output,
            "locked_hours": self.locked_hours,
            "charge": [self.charge],
        }
        return {key: np.array(value, np.float32) for key, value in values.items()}


def allowed(observation: Observation) -> list[list[tuple[float, float]]]:
    """A unit is off, or within a ramp of its last output. While it is locked, it cannot start or stop."""
    sets, outputs, charge = [], observation["output"].tolist(), observation["charge"].item()
    for unit, locked in enumerate(observation["locked_hours"].tolist()):
        level = max(outputs[unit], LEAST[unit])
        running, off = (max(level - RAMP[unit], LEAST[unit]), min(level + RAMP[unit], MOST[unit])), (0, 0)
        sets.append([running if outputs[unit] else off] if locked else [off, running])
    return [*sets, [(-(CAPACITY - charge) / EFFICIENCY, charge)]]


def net_demand(observation: Observation) -> float:
    return observation["net_demand"][0]


def demand(observation: Observation) -> float:
    return observation["demand"][0]


def make_env() -> gym.Env[Any, Any]:
    """The total is at least what wind and sun leave of the demand, and at most the demand."""
    env = Commitment()
    balance = SumWithin(env.action_space, low=net_demand, high=demand)
    return RestrictActions(env, allowed, max_intervals=2, penalty=0, constraints=[balance])
