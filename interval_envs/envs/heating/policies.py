"""The reference policies of the heating task."""

import numpy as np

from ...intervals import batched
from ..core import Observation
from .days import DEMAND, PRICE
from .own_days import set_reserves
from .planning import plan
from .rules import Plant

# With the default sizes these space the levels by 0.1 and 0.4 kWh, which divide every least and full output.
_PLANNER_RESOLUTION, _SCRIPTED_RESOLUTION = 400, 100
# Where that is not so the planner takes finer levels, as far as a table of 256 MB allows.
_FINE_RESOLUTION, _MOST_VALUES = 1_600, 2**25


class _Seen:
    """A batch's observations, with a row for each world. `running` has a bit for each pump."""

    def __init__(self, plant: Plant, batch: Observation) -> None:
        pumps, state = len(plant.sizes), batch["observation"].astype(np.float64)
        ends = np.cumsum([pumps, pumps, 2, plant.forecast_hours])
        next_pump, running, now, self.demand, self.price = np.split(state, ends, 1)
        self.pump, self.running = next_pump.argmax(1), running.astype(np.int64) @ (1 << np.arange(pumps))
        self.hour, self.level = now[:, 0].astype(np.int64), now[:, 1]


def greedy(plant: Plant, batch: Observation) -> np.ndarray:
    """The allowed load with the best reward now: an end, or the top of the reward's parabola."""
    seen, intervals = _Seen(plant, batch), batch["intervals"]
    price, (linear, square) = seen.price[:, :1, None], plant.power_curve
    slope, bend = plant.heat_value - price * linear, price * square
    top = (slope / (2 * np.maximum(bend, 1e-12))).astype(np.float32)
    loads = np.concatenate([intervals, top.clip(intervals[..., :1], intervals[..., 1:])], 2)
    start = plant.start_cost * (seen.running >> seen.pump & 1 == 0)[:, None, None]
    rewards = loads * (slope - bend * loads) - start * (loads > 0)
    rewards[batch["interval_mask"] == 0] = -np.inf
    best = rewards.reshape(len(loads), -1).argmax(1)
    return np.take_along_axis(loads.reshape(len(loads), -1), best[:, None], 1)


def scripted(plant: Plant, batch: Observation) -> np.ndarray:
    """The first load of the best plan for the hours in the forecast."""
    seen, pumps, ahead = _Seen(plant, batch), len(plant.sizes), plant.forecast_hours
    days, loads = np.zeros((len(seen.hour), 3, ahead)), np.zeros((len(seen.hour), 1), np.float32)
    days[:, DEMAND], days[:, PRICE] = seen.demand, seen.price
    left = plant.hours - seen.hour
    days[:, DEMAND] *= np.arange(ahead) < left[:, None]
    set_reserves(plant, days)
    for world in np.flatnonzero(left > 0):
        stretch = seen.pump[world], pumps * min(left[world], ahead)
        state = seen.level[world], seen.running[world]
        loads[world] = plan(plant, days[world], *stretch, *state, _SCRIPTED_RESOLUTION)[0]
    return batched.project(batch["intervals"], batch["interval_mask"], loads)


def best_loads(plant: Plant, day: np.ndarray, step: int, level: float, running: int) -> np.ndarray:
    """The planner's loads for the rest of the day."""
    last = min(plant.hours * len(plant.sizes), plant.max_steps)
    ends = np.outer(plant.sizes, (plant.min_load, 1)) * _PLANNER_RESOLUTION / (plant.tank + plant.sizes.sum())
    fine = min(_FINE_RESOLUTION, _MOST_VALUES // (last << len(plant.sizes)))
    resolution = _PLANNER_RESOLUTION if np.allclose(ends, ends.round()) else fine
    return plan(plant, day, step, last, level, running, resolution)
