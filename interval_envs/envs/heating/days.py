"""Drawing a day's demand and prices. A day is an array of shape (3, hours), with the rows below."""

import math
from typing import NamedTuple

import numpy as np

from ...support.jit import kernel
from ...support.rng import index_below, normal, uniform

# The reserve is what the tank must still hold after the hour, for later demand above the pumps' power.
DEMAND, PRICE, RESERVE = range(3)
MAX_PRICE = 1e6


class Climate(NamedTuple):
    demand: np.ndarray  # (24,) by clock hour, before the day's scale and the drift
    price: np.ndarray  # (24,)
    least_scale: float
    most_scale: float
    demand_drift: float
    price_drift: float
    correlation: float
    max_demand: float
    cheapest: float
    dearest: float


@kernel
def draw_day(climate: Climate, streams: np.ndarray, world: int, day: np.ndarray) -> int:
    """Fill `day`, and return the clock hour at which it starts."""
    start = index_below(streams, world, 24)
    scale = uniform(streams, world, climate.least_scale, climate.most_scale)
    kept = demand_drift = price_drift = 0.0
    for hour in range(day.shape[1]):
        clock, fresh = (start + hour) % 24, math.sqrt(1.0 - kept * kept)
        demand_drift = kept * demand_drift + fresh * normal(streams, world)
        price_drift = kept * price_drift + fresh * normal(streams, world)
        demand = scale * climate.demand[clock] * math.exp(climate.demand_drift * demand_drift)
        price = climate.price[clock] + climate.price_drift * price_drift
        day[DEMAND, hour] = min(demand, climate.max_demand)
        day[PRICE, hour] = min(max(price, climate.cheapest), climate.dearest)
        day[RESERVE, hour] = 0.0
        kept = climate.correlation
    return start
