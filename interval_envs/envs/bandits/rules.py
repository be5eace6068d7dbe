"""One step of either bandit.

Both keep a ring of placements, one entry for each of the last few steps. A placement forbids an open
interval about its centre until it expires; in the oil field it also pays for as long as it stands.
"""

from typing import NamedTuple

import numpy as np

from ...support.jit import inlined, kernel
from ...support.rng import capped_poisson, clipped_normal, normal
from ..arguments import Amount, Steps
from ..buffers import (
    VIOLATION,
    Buffers,
    check_action,
    clear_outcome,
    count_step,
    cut,
    publish,
    single_precision,
    start_set,
)
from .curve import payoff

PLACEMENT = np.dtype([("centre", "f8"), ("half_width", "f8"), ("income", "f8"), ("expiry", "i8")], align=True)
LENGTH, LIFETIME, EFFECTIVENESS = range(3)
PUMP_LOW, PUMP_HIGH = (1.0, 1.0, 0.5), (3.0, 5.0, 2.0)
MAX_LIFETIME = 5


class Rules(NamedTuple):
    reward_noise: Amount = 0.1
    violation_penalty: Amount = 1.0
    max_steps: Steps = 100
    pumps: bool = False
    low: float = -1.0
    high: float = 1.0
    block_radius: float = 0.0
    curve: np.ndarray = np.zeros(0)
    peaks: np.ndarray = np.zeros(0)


@inlined
def draw_pump(streams: np.ndarray, world: int, pump: np.ndarray) -> None:
    pump[LENGTH] = clipped_normal(streams, world, 2.0, 1.0, PUMP_LOW[0], PUMP_HIGH[0])
    pump[LIFETIME] = max(capped_poisson(streams, world, 3.0, MAX_LIFETIME), 1)
    pump[EFFECTIVENESS] = clipped_normal(streams, world, 1.0, 0.3, PUMP_LOW[2], PUMP_HIGH[2])


@kernel
def _observe(rules: Rules, ring: np.ndarray, streams: np.ndarray, out: Buffers, world: int) -> None:
    half_length = 0.0
    if rules.pumps:
        pump = out.observation[world]
        draw_pump(streams, world, pump)
        half_length = 0.5 * pump[LENGTH]
    else:
        out.observation[world, 0] = out.steps[world]
    low, high = single_precision(rules.low + half_length), single_precision(rules.high - half_length)
    count = start_set(out.pieces, low, high)
    for placement in ring:
        if placement["expiry"] > out.steps[world]:
            centre, reach = placement["centre"], placement["half_width"] + half_length
            count = cut(out.pieces, count, single_precision(centre - reach), single_precision(centre + reach))
    publish(out, world, count)


@kernel
def _overlap(rules: Rules, ring: np.ndarray, steps: int, action: float, length: float) -> float:
    """How much of a pump would lie on standing ones or off the field."""
    start = min(max(action, rules.low - length), rules.high + length) - 0.5 * length
    end = start + length
    overlap = length - max(min(end, rules.high) - max(start, rules.low), 0.0)
    for placement in ring:
        if placement["expiry"] > steps:
            centre, half_width = placement["centre"], placement["half_width"]
            overlap += max(min(end, centre + half_width) - max(start, centre - half_width), 0.0)
    return overlap


@kernel
def _reward(rules: Rules, ring: np.ndarray, out: Buffers, world: int, action: float, noise: float) -> float:
    steps, pump = out.steps[world], out.observation[world]
    income = 0.0
    if check_action(out, world, action):
        placement = ring[steps % len(ring)]
        placement["centre"] = action
        income = payoff(rules.curve, rules.low, rules.high, action)
        if rules.pumps:
            placement["half_width"], placement["expiry"] = 0.5 * pump[LENGTH], steps + int(pump[LIFETIME])
            placement["income"] = pump[EFFECTIVENESS] * income
        else:
            placement["half_width"], placement["expiry"] = rules.block_radius, steps + 1 + len(ring)
    elif out.flags[VIOLATION, world]:
        extent = _overlap(rules, ring, steps, action, pump[LENGTH]) if rules.pumps else 1.0
        return -rules.violation_penalty * extent
    if rules.pumps:
        income = 0.0
        for placement in ring:
            if placement["expiry"] > steps:
                income += placement["income"]
    return income + noise


@kernel
def step_fields(
    rules: Rules,
    rings: np.ndarray,
    streams: np.ndarray,
    out: Buffers,
    actions: np.ndarray,
    marked: np.ndarray,
) -> None:
    for world in range(out.first, out.last):
        if len(actions):
            clear_outcome(out, world, marked[world])
        if marked[world]:
            out.steps[world], out.over[world] = 0, False
            for placement in rings[world]:
                placement["expiry"] = 0
        elif len(actions):
            # Drawn whatever the action, so that one seed gives every policy the same pumps and noise.
            noise = rules.reward_noise * normal(streams, world)
            action = single_precision(actions[world])
            out.reward[world] = _reward(rules, rings[world], out, world, action, noise)
            count_step(out, world, False, rules.max_steps)
        else:
            continue
        _observe(rules, rings[world], streams, out, world)
