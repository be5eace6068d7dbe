"""The arguments of the heating task, and their checked form for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...intervals import IntervalSet
from ...support import checks
from ...support.limits import MAX_STEPS
from .days import MAX_PRICE, Climate
from .rules import Plant

# The planner's table doubles with each pump, and has a row for each step.
MAX_PUMPS, MAX_HOURS = 6, 168
SIZES = (0.01, 1e6)


@dataclass(frozen=True)
class HeatingConfig:
    pumps: Sequence[float] = (16.0, 8.0, 4.0)
    min_load: float = 0.4
    tank: float = 12.0
    start_fill: float = 0.5
    hours: int = 24
    forecast_hours: int = 6
    max_steps: int | None = None
    heat_value: float = 0.09
    power_curve: tuple[float, float] = (0.2, 0.14)
    start_cost: float = 0.03
    violation_penalty: float = 1.0
    demand_scale: tuple[float, float] = (4.0, 14.0)
    demand_shape: tuple[float, float] = (0.7, 0.7)
    demand_peaks: tuple[float, float] = (7.0, 19.0)
    demand_drift: float = 0.15
    max_demand: float = 26.0
    price_shape: tuple[float, float] = (0.2, 0.2)
    price_peaks: tuple[float, float] = (8.0, 19.0)
    price_drift: float = 0.06
    price_range: tuple[float, float] = (0.02, 0.8)
    peak_width: float = 2.5
    drift_correlation: float = 0.7

    def plant(self) -> Plant:
        sizes = _sizes(self.pumps)
        # As the published sets hold it.
        min_load = float(np.float32(checks.number("min_load", self.min_load, 0.01, 1.0)))
        tank = checks.number("tank", self.tank, *SIZES)
        hours = checks.whole("hours", self.hours, 1, MAX_HOURS)
        linear, square = checks.pair("power_curve", self.power_curve)
        outputs, counts = _outputs(sizes, min_load)
        return Plant(
            sizes=sizes,
            outputs=outputs,
            counts=counts,
            min_load=min_load,
            tank=tank,
            start_level=tank * checks.number("start_fill", self.start_fill, 0.0, 1.0),
            slack=2.0**-22 * float(sizes.sum()),
            heat_value=checks.number("heat_value", self.heat_value),
            linear=linear,
            square=square,
            start_cost=checks.number("start_cost", self.start_cost),
            violation_penalty=checks.number("violation_penalty", self.violation_penalty),
            forecast=checks.whole("forecast_hours", self.forecast_hours, 1, MAX_HOURS),
            max_steps=hours * len(sizes)
            if self.max_steps is None
            else checks.whole("max_steps", self.max_steps, 1, MAX_STEPS),
        )

    def climate(self, power: float) -> Climate:
        least, most = checks.span("demand_scale", self.demand_scale)
        cheapest, dearest = checks.pair("price_range", self.price_range, -MAX_PRICE, MAX_PRICE)
        if cheapest > dearest:
            raise ValueError(f"price_range must be (least, most), got {checks.shown(self.price_range)}")
        return Climate(
            demand=self._profile("demand", 0.0),
            price=self._profile("price", -MAX_PRICE),
            least_scale=least,
            most_scale=most,
            demand_drift=checks.number("demand_drift", self.demand_drift, 0.0, 10.0),
            price_drift=checks.number("price_drift", self.price_drift),
            correlation=checks.number("drift_correlation", self.drift_correlation, 0.0, 1.0),
            max_demand=min(checks.positive("max_demand", self.max_demand), power),
            cheapest=cheapest,
            dearest=dearest,
        )

    def _profile(self, name: str, low: float) -> np.ndarray:
        """The base plus two bell curves, at each clock hour."""
        base, height = checks.pair(f"{name}_shape", getattr(self, f"{name}_shape"), low)
        peaks = checks.pair(f"{name}_peaks", getattr(self, f"{name}_peaks"), 0.0, 24.0)
        apart = (np.arange(24.0)[:, None] - peaks + 12) % 24 - 12
        width = checks.number("peak_width", self.peak_width, 0.01, 24.0)
        return base + height * np.exp(-0.5 * (apart / width) ** 2).sum(1)


def _sizes(pumps: Any) -> np.ndarray:
    sizes = pumps.tolist() if hasattr(pumps, "tolist") else pumps
    if not isinstance(sizes, list | tuple) or not 1 <= len(sizes) <= MAX_PUMPS:
        raise ValueError(f"pumps must be a list of 1 to {MAX_PUMPS} sizes in kW, got {checks.shown(pumps)}")
    return np.array([checks.number(f"pumps[{index}]", size, *SIZES) for index, size in enumerate(sizes)])


def _outputs(sizes: np.ndarray, min_load: float) -> tuple[np.ndarray, np.ndarray]:
    sets = [[(0.0, 0.0)]]
    for size in sizes[::-1].tolist():
        running = [(low + min_load * size, high + size) for low, high in sets[0]]
        sets.insert(0, list(IntervalSet([*sets[0], *running])))
    counts = np.array([len(each) for each in sets])
    outputs = np.zeros((len(sets), counts.max(), 2))
    for row, each in zip(outputs, sets, strict=True):
        row[: len(each)] = each
    return outputs, counts
