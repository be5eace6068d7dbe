"""Drawing a day's demand and prices. A day is an array of shape (3, hours), with the rows below."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...support.checks import number, pair, positive, shown, span
from ...support.jit import kernel
from ...support.rng import index_below, normal, uniform
from ..arguments import Amount, Pair

# The reserve is what the tank must still hold after the hour, for later demand above the pumps' power.
DEMAND, PRICE, RESERVE = range(3)
MAX_PRICE = 1e6


class Climate(NamedTuple):
    demand_scale: Annotated[Pair, span] = (4.0, 14.0)
    demand_shape: Annotated[Pair, pair] = (0.7, 0.7)
    demand_peaks: Annotated[Pair, pair, 0.0, 24.0] = (7.0, 19.0)
    demand_drift: Annotated[float, number, 0.0, 10.0] = 0.15
    max_demand: Annotated[float, positive] = 26.0
    price_shape: Annotated[Pair, pair, -MAX_PRICE] = (0.2, 0.2)
    price_peaks: Annotated[Pair, pair, 0.0, 24.0] = (8.0, 19.0)
    price_drift: Amount = 0.06
    price_range: Annotated[Pair, pair, -MAX_PRICE, MAX_PRICE] = (0.02, 0.8)
    peak_width: Annotated[float, number, 0.01, 24.0] = 2.5
    drift_correlation: Annotated[float, number, 0.0, 1.0] = 0.7
    # By clock hour, before the day's scale and the drift.
    demand: np.ndarray = np.zeros(24)
    price: np.ndarray = np.zeros(24)

    def completed(self, power: float) -> "Climate":
        if self.price_range[0] > self.price_range[1]:
            raise ValueError(f"price_range must be (least, most), got {shown(self.price_range)}")
        demand = self._profile(self.demand_peaks, *self.demand_shape)
        price = self._profile(self.price_peaks, *self.price_shape)
        return self._replace(demand=demand, price=price, max_demand=min(self.max_demand, power))

    def _profile(self, peaks: Pair, base: float, height: float) -> np.ndarray:
        """The base plus two bell curves, at each clock hour."""
        apart = (np.arange(24.0)[:, None] - peaks + 12) % 24 - 12
        return base + height * np.exp(-0.5 * (apart / self.peak_width) ** 2).sum(1)


@kernel
def draw_day(climate: Climate, streams: np.ndarray, world: int, day: np.ndarray) -> int:
    """Fill `day`, and return the clock hour at which it starts."""
    start = index_below(streams, world, 24)
    scale = uniform(streams, world, *climate.demand_scale)
    kept = demand_drift = price_drift = 0.0
    for hour in range(day.shape[1]):
        clock, fresh = (start + hour) % 24, math.sqrt(1.0 - kept * kept)
        demand_drift = kept * demand_drift + fresh * normal(streams, world)
        price_drift = kept * price_drift + fresh * normal(streams, world)
        demand = scale * climate.demand[clock] * math.exp(climate.demand_drift * demand_drift)
        price = climate.price[clock] + climate.price_drift * price_drift
        day[DEMAND, hour] = min(demand, climate.max_demand)
        day[PRICE, hour] = min(max(price, climate.price_range[0]), climate.price_range[1])
        day[RESERVE, hour] = 0.0
        kept = climate.drift_correlation
    return start
