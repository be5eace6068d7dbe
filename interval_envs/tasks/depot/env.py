"""A charging depot: sums with gaps under nested fuses. To make a task of your own, copy this file."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict

from interval_envs.constraints import SumWithin
from interval_envs.wrappers import RestrictActions

HOURS, PRICE_HOURS, CHARGERS = 24, 8, 12
LEAST, MOST, KW_PER_AMPERE = 6, 32, 0.4
GROUPS, GROUP_FUSE = np.repeat(np.eye(3), 4, axis=1), 63  # a row for each group's chargers; A
SPARE_RANGE, LONGEST_STAY = (70, 150), 12  # A; hours
SHORTFALL_COST = 1.0  # € for each kWh that a car leaves without

Observation = dict[str, np.ndarray]


class Depot(gym.Env[Any, np.ndarray]):
    """Each hour, choose the amperes of twelve chargers. The reward is minus the cost in €."""

    def __init__(self) -> None:
        self.action_space = Box(0, MOST, (CHARGERS,))
        self.observation_space = Dict(
            hour=Box(0, HOURS),
            spare=Box(*SPARE_RANGE),
            price=Box(0, 0.5, (PRICE_HOURS,)),
            need=Box(0, MOST * KW_PER_AMPERE * LONGEST_STAY, (CHARGERS,)),
            hours_left=Box(0, LONGEST_STAY, (CHARGERS,)),
        )

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        # NumPy may change its other distributions, and rounding hides the last bits of `cos`.
        draw, hours = self.np_random.random, np.arange(HOURS + PRICE_HOURS)
        swing = 0.17 * np.cos(2 * np.pi * (hours / 24 - draw()))
        self.price = (0.25 + swing + 0.14 * (draw(len(hours)) - 0.5)).round(3)
        self.spare = (SPARE_RANGE[0] + (SPARE_RANGE[1] - SPARE_RANGE[0]) * draw(HOURS + 1)).round()
        # By hour and charger: the kWh that an arriving car needs, and the hours that it stays.
        self.arriving_need, self.arriving_stay = np.zeros((2, HOURS + 1, CHARGERS))
        for charger in range(CHARGERS):
            hour = int(5 * draw())
            while hour <= HOURS - 3:
                stay = min(3 + int((LONGEST_STAY - 2) * draw()), HOURS - hour)
                need = round((0.15 + 0.3 * draw()) * MOST * KW_PER_AMPERE * stay, 1)
                self.arriving_need[hour, charger], self.arriving_stay[hour, charger] = need, stay
                hour += stay + int(5 * draw())
        self.time, self.need, self.hours_left = 0, self.arriving_need[0], self.arriving_stay[0]
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        energy = KW_PER_AMPERE * np.array(action, float)
        # To the watt-hour, so that a rounding error leaves no car waiting for more.
        need, leaving = np.maximum(self.need - energy, 0).round(3), self.hours_left == 1
        cost = self.price[self.time] * energy.sum() + SHORTFALL_COST * need[leaving].sum()
        self.time += 1
        self.need = np.where(leaving, 0, need) + self.arriving_need[self.time]
        self.hours_left = np.maximum(self.hours_left - 1, 0) + self.arriving_stay[self.time]
        return self._observe(), -float(cost), self.time == HOURS, False, {}

    def _observe(self) -> Observation:
        values = {
            "hour": [self.time],
            "spare": [self.spare[self.time]],
            "price": self.price[self.time : self.time + PRICE_HOURS],
            "need": self.need,
            "hours_left": self.hours_left,
        }
        return {key: np.array(value, np.float32) for key, value in values.items()}


def allowed(observation: Observation) -> list[list[tuple[float, float]]]:
    """A charger is off, or gives from its least current up to what would fill its car."""
    return [
        [(0, 0), (LEAST, max(need / KW_PER_AMPERE, LEAST))] if need else [(0, 0)]
        for need in observation["need"].tolist()
    ]


def spare(observation: Observation) -> float:
    return observation["spare"][0]


def make_env() -> gym.Env[Any, Any]:
    """Each group has a fuse, and all of them share the current that the site can spare."""
    env = Depot()
    fuses = [SumWithin(env.action_space, 0, GROUP_FUSE, weights=group) for group in GROUPS]
    site = SumWithin(env.action_space, 0, spare)
    return RestrictActions(env, allowed, max_intervals=2, penalty=0, constraints=[*fuses, site])
