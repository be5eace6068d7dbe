"""The Python side of the heating kernels."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...spaces import box
from ...support.jit import call_without_dispatch
from ..buffers import Buffers
from ..core import Core, Policy, configure
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv
from . import drawing, own_days, policies
from .config import HeatingConfig
from .days import DEMAND, MAX_PRICE, PRICE
from .rules import STATE, restart_plants, step_plants


class HeatingCore(Core):
    reset_options = own_days.KEYS

    def __init__(self, num_worlds: int, **arguments: Any) -> None:
        config = configure(HeatingConfig, arguments)
        self.plant = plant = config.plant()
        self.hours, power = int(config.hours), float(plant.sizes.sum())
        self.climate = climate = config.climate(power)
        # Beyond the slack with which a day is accepted.
        most = 1.001 * (plant.tank + power)
        bounds = self._columns((0, most), (0, most), (-MAX_PRICE, MAX_PRICE))
        super().__init__(num_worlds, 1, box(*zip(*bounds, strict=True)), (0.0, 1.0), int(plant.counts[1]) + 1)
        self.max_steps = plant.max_steps
        self.check_batch_size("hours", max(self.hours, plant.forecast))
        self.states, self.days = np.zeros(self.num_worlds, STATE), np.zeros((self.num_worlds, 3, self.hours))
        usual_prices = (
            max(float(climate.price.min()) - 2 * climate.price_drift, climate.cheapest),
            min(float(climate.price.max()) + 2 * climate.price_drift, climate.dearest),
        )
        self.hints = {
            "observation_ranges": self._columns((0, 2 * plant.tank), (0, climate.max_demand), usual_prices),
            "reward_scale": 1.0,
        }

    def begin(self, out: Buffers, worlds: np.ndarray) -> None:
        restart_plants(self.plant, self.climate, self.states, self.days, self.streams, out, worlds)

    def advance(self, out: Buffers, actions: np.ndarray) -> None:
        state = self.plant, self.climate, self.states, self.days, self.streams, out
        call_without_dispatch(step_plants, *state, actions)

    def day(self, world: int = 0) -> dict[str, list[float]]:
        """The current day, as `reset` takes it."""
        return {"demand": self.days[world, DEMAND].tolist(), "price": self.days[world, PRICE].tolist()}

    def greedy(self) -> Policy:
        return partial(policies.greedy, self.plant)

    def scripted(self) -> Policy:
        return partial(policies.scripted, self.plant, self.hours)

    def planner(self) -> Policy:
        return policies.Planner(self)

    def trace(self) -> np.ndarray:
        return np.column_stack([self.states["load"], self.states["level"]])

    def action_labels(self, world: int) -> list[str]:
        return ["off", "50% load", "100%"]

    stage, moment = drawing.stage, drawing.moment

    def _prepare(self, options: Mapping[str, Any], worlds: np.ndarray) -> None:
        days = own_days.read_days(self.plant, options, self.num_worlds, self.hours)
        self.days[worlds] = np.broadcast_to(days, self.days.shape)[worlds]
        self.states["own_day"][worlds] = True

    def _columns(self, level: Any, demand: Any, price: Any) -> tuple[Any, ...]:
        """A range for each observed value."""
        flags, ahead = 2 * len(self.plant.sizes), self.plant.forecast
        return (*[(0, 1)] * flags, (0, self.hours), level, *[demand] * ahead, *[price] * ahead)


class HeatingEnv(IntervalEnv):
    core_type = HeatingCore

    def day(self) -> dict[str, list[float]]:
        """The current day's demand and prices, as `reset(options=...)` takes them."""
        return self.core.day()  # type: ignore[attr-defined]


class HeatingVectorEnv(IntervalVectorEnv):
    core_type = HeatingCore
