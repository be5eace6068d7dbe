"""The reference policies of the heating task."""

from typing import Any, NamedTuple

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


class _Seen(NamedTuple):
    pump: np.ndarray
    running: np.ndarray  # a bit for each pump
    hour: np.ndarray
    level: np.ndarray
    demand: np.ndarray  # (worlds, forecast)
    price: np.ndarray

    @classmethod
    def of(cls, plant: Plant, batch: Observation) -> "_Seen":
        pumps, state = len(plant.sizes), batch["observation"].astype(np.float64)
        ends = np.cumsum([pumps, pumps, 2, plant.forecast_hours])
        next_pump, running, now, demand, price = np.split(state, ends, 1)
        bits = running.astype(np.int64) @ (1 << np.arange(pumps))
        return cls(next_pump.argmax(1), bits, now[:, 0].astype(np.int64), now[:, 1], demand, price)


def greedy(plant: Plant, batch: Observation) -> np.ndarray:
    """The allowed load with the best reward now: an end, or the top of the reward's parabola."""
    seen, intervals = _Seen.of(plant, batch), batch["intervals"]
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
    seen, pumps, ahead = _Seen.of(plant, batch), len(plant.sizes), plant.forecast_hours
    days, loads = np.zeros((len(seen.hour), 3, ahead)), np.zeros((len(seen.hour), 1), np.float32)
    days[:, DEMAND], days[:, PRICE] = seen.demand, seen.price
    left = plant.hours - seen.hour
    days[:, DEMAND] *= np.arange(ahead) < left[:, None]
    set_reserves(plant, days)
    for world in np.flatnonzero(left > 0):
        stretch = seen.pump[world], pumps * min(left[world], ahead)
        state = seen.level[world], seen.running[world]
        loads[world] = plan(plant, days[world], *stretch, *state, _SCRIPTED_RESOLUTION)[0, 0]
    return batched.project(batch["intervals"], batch["interval_mask"], loads)


def _resolution(plant: Plant, steps: int) -> int:
    ends = np.outer(plant.sizes, (plant.min_load, 1)) * _PLANNER_RESOLUTION / (plant.tank + plant.sizes.sum())
    if np.allclose(ends, ends.round()):
        return _PLANNER_RESOLUTION
    return min(_FINE_RESOLUTION, _MOST_VALUES // (steps << len(plant.sizes)))


class Planner:
    """Follows the best plan for the whole day, and plans again wherever the day or the state is another."""

    def __init__(self, core: Any) -> None:
        self.core, self.days = core, core.days.copy()
        self.last = min(core.plant.hours * len(core.plant.sizes), core.plant.max_steps)
        self.resolution = _resolution(core.plant, self.last)
        self.schedules = np.full((core.num_worlds, self.last + 1, 3), -1.0)

    def __call__(self, batch: Observation) -> np.ndarray:
        core, states = self.core, self.core.states
        now = np.arange(core.num_worlds), core.out.steps
        _, level, running = self.schedules[now].T
        strayed = (abs(level - states["level"]) > core.plant.slack) | (running != states["running"])
        for world in np.flatnonzero((strayed | (self.days != core.days).any((1, 2))) & ~core.out.over):
            step, state = core.out.steps[world], (states["level"][world], states["running"][world])
            self.days[world], self.schedules[world] = core.days[world], -1.0
            best = plan(core.plant, core.days[world], step, self.last, *state, self.resolution)
            self.schedules[world, step:-1] = best
        loads = self.schedules[now][:, :1].astype(np.float32)
        return batched.project(core.out.intervals, core.out.mask, loads)
