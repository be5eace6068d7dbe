"""The Python side of the heating kernels."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...intervals import IntervalSet
from ...spaces import box
from ...support import checks
from ...support.limits import MAX_STEPS
from ..arguments import configure
from ..core import Core, Policy
from ..signatures import with_core
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv
from . import drawing, own_days, policies
from .days import DEMAND, MAX_PRICE, PRICE, Climate
from .rules import MAX_PUMPS, SIZES, STATE, Plant, step_plants


def _with_pumps(plant: Plant, pumps: Any) -> Plant:
    given = pumps.tolist() if hasattr(pumps, "tolist") else pumps
    if not isinstance(given, list | tuple) or not 1 <= len(given) <= MAX_PUMPS:
        raise ValueError(f"pumps must be a list of 1 to {MAX_PUMPS} sizes in kW, got {checks.shown(pumps)}")
    sizes = np.array([checks.number(f"pumps[{index}]", size, *SIZES) for index, size in enumerate(given)])
    sets = [[(0.0, 0.0)]]
    for size in sizes[::-1].tolist():
        running = [(low + plant.min_load * size, high + size) for low, high in sets[0]]
        sets.insert(0, list(IntervalSet([*sets[0], *running])))
    counts = np.array([len(each) for each in sets])
    outputs = np.zeros((len(sets), counts.max(), 2))
    for row, each in zip(outputs, sets, strict=True):
        row[: len(each)] = each
    return plant._replace(sizes=sizes, outputs=outputs, counts=counts, slack=2.0**-22 * float(sizes.sum()))


class HeatingCore(Core):
    defaults = Plant(), Climate()
    reset_options = own_days.KEYS
    background, frame = drawing.background, drawing.frame

    def __init__(
        self,
        num_worlds: int,
        pumps: Sequence[float] = (16.0, 8.0, 4.0),
        max_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        plant, climate = configure(self, arguments)
        plant = _with_pumps(plant, pumps)
        steps = plant.hours * len(plant.sizes) if max_steps is None else max_steps
        self.max_steps, power = checks.whole("max_steps", steps, 1, MAX_STEPS), float(plant.sizes.sum())
        self.plant: Plant = plant._replace(max_steps=self.max_steps)
        self.climate = climate = climate.completed(power)
        own_days.warn_of_prices("the drawn price", climate.price.clip(*climate.price_range), plant)
        # Beyond the slack with which a day is accepted.
        most = 1.001 * (plant.tank + power)
        bounds = self._columns((0, most), (0, most), (-MAX_PRICE, MAX_PRICE))
        super().__init__(num_worlds, 1, box(*zip(*bounds, strict=True)), (0.0, 1.0), int(plant.counts[1]) + 1)
        self.check_batch_size("hours", max(plant.hours, plant.forecast_hours))
        self.states, self.days = np.zeros(self.num_worlds, STATE), np.zeros((self.num_worlds, 3, plant.hours))
        usual_prices = (
            max(float(climate.price.min()) - 2 * climate.price_drift, climate.price_range[0]),
            min(float(climate.price.max()) + 2 * climate.price_drift, climate.price_range[1]),
        )
        self.hints = {
            "observation_ranges": self._columns((0, 2 * plant.tank), (0, climate.max_demand), usual_prices),
            "reward_scale": 1.0,
        }

    def day(self, world: int = 0) -> dict[str, list[float]]:
        return {"demand": self.days[world, DEMAND].tolist(), "price": self.days[world, PRICE].tolist()}

    def greedy(self) -> Policy:
        return partial(policies.greedy, self.plant)

    def scripted(self) -> Policy:
        return partial(policies.scripted, self.plant)

    def planner(self) -> Policy:
        def plan(world: int) -> np.ndarray:
            state, step = self.states[world], self.out.steps[world]
            return policies.best_loads(self.plant, self.days[world], step, state["level"], state["running"])

        return self._following(plan)

    def trace(self) -> np.ndarray:
        return np.column_stack([self.states["load"], self.states["level"]])

    def action_labels(self, world: int) -> list[str]:
        return ["off", "50% load", "100%"]

    def _kernel(self) -> tuple[Any, ...]:
        return step_plants, self.plant, self.climate, self.states, self.days

    def _prepare(self, options: Mapping[str, Any], worlds: np.ndarray) -> None:
        days = own_days.read_days(self.plant, options, self.num_worlds)
        self.days[worlds] = np.broadcast_to(days, self.days.shape)[worlds]
        self.states["own_day"][worlds] = True

    def _columns(self, level: Any, demand: Any, price: Any) -> tuple[Any, ...]:
        """A range for each observed value."""
        flags, ahead = 2 * len(self.plant.sizes), self.plant.forecast_hours
        return (*[(0, 1)] * flags, (0, self.plant.hours), level, *[demand] * ahead, *[price] * ahead)


@with_core(HeatingCore)
class HeatingEnv(IntervalEnv):
    """Heat pumps feed a tank from which a building draws heat, under changing prices: `IntervalHeating-v0`.

    **Actions.** An hour has one step for each pump. The action is that pump's load: 0, or from `min_load` to
    1. A load is allowed if the hour's later pumps can still leave the tank between empty and full.

    **Observations.** The key `observation` holds which pump is next (one-hot), which pumps run, the hours
    gone, the tank's level in kWh, and then the demand and the price of `forecast_hours` hours, starting with
    this one. The keys `intervals` and `interval_mask` hold the allowed actions.

    **Rewards.** A pump of size `c` at load `u` earns `heat_value·c·u`, and pays `price·c·(a·u + b·u²)` for
    power, where `power_curve` is `(a, b)`. Starting it costs `start_cost·c`. A forbidden load costs
    `violation_penalty` more, and the nearest allowed one is run. If none is allowed, the pump stays off at
    the same cost.

    **Endings.** An episode terminates after `hours`. It is truncated only if `max_steps` is given.

    **Your own days.** `reset(options={"demand": ..., "price": ...})` plays one, with a value for each hour,
    in kWh and per kWh. A vector environment also takes arrays of shape (num_envs, hours).

    Args:
        pumps: The pumps' sizes in kW, in the order of their steps.
        min_load: The least load of a running pump, from 0.01 to 1.
        tank: The tank's capacity in kWh.
        start_fill: The share of the tank that is full at the start.
        hours: The length of an episode, in hours.
        forecast_hours: The hours of demand and prices that are observed.
        max_steps: The steps after which an episode is truncated, if any.
        heat_value: The reward for a kWh of heat, in the currency of the prices.
        power_curve: The linear and the square term of the power used, per kW of a pump's size.
        start_cost: The cost of starting a pump, per kW of its size.
        violation_penalty: The cost of a forbidden load, and of a step with none allowed.
        demand_scale: The range from which a day's scale of demand is drawn, in kWh. It does not follow
            `pumps`.
        demand_shape: The base of the demand and the height of its two peaks, as multiples of that scale.
        demand_peaks: The clock hours of those peaks.
        demand_drift: The standard deviation of the noise on the demand's logarithm.
        max_demand: The most that a drawn hour demands, in kWh. The pumps' power bounds it too.
        price_shape: The base of the price per kWh, and the height of its two peaks.
        price_peaks: The clock hours of those peaks.
        price_drift: The standard deviation of the noise on the price.
        price_range: The least and greatest price of a drawn day.
        peak_width: The standard deviation of each peak's bell curve, in hours.
        drift_correlation: The correlation of both noises from one hour to the next.
    """

    core: HeatingCore

    def day(self) -> dict[str, list[float]]:
        """The current day's `demand` and `price` for each hour, as `reset(options=...)` takes them."""
        return self.core.day()


@with_core(HeatingCore, like=HeatingEnv)
class HeatingVectorEnv(IntervalVectorEnv):
    """A batch of `HeatingEnv`, stepped in one compiled call."""
