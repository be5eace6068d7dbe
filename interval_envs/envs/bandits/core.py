"""The Python side of the bandit kernels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from ...intervals import batched
from ...spaces import box
from ...support import checks
from ...support.limits import MAX_INTERVALS, MAX_MAP_SIDE, MAX_STEPS
from ..buffers import Buffers
from ..core import Core, Policy, configure
from ..signatures import with_arguments
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv
from . import drawing, scripted
from .curve import best_allowed, draw_curve
from .rules import MAX_LIFETIME, PLACEMENT, PUMP_HIGH, PUMP_LOW, Fields, Rules, step_fields

# The curve's table resolves about this many length scales.
_MOST_SCALES = 200


@dataclass(frozen=True)
class BanditConfig:
    block_radius: float = 0.1
    block_steps: int = 7
    curve_seed: int = 8
    length_scale: float = 0.08
    reward_noise: float = 0.1
    violation_penalty: float = 1.0
    max_steps: int = 100


@dataclass(frozen=True)
class OilFieldConfig:
    field_length: float = 40.0
    curve_seed: int = 13
    length_scale: float = 3.0
    reward_noise: float = 0.2
    violation_penalty: float = 10.0
    max_steps: int = 100


def _rules(
    config: BanditConfig | OilFieldConfig, low: float, high: float, block_radius: float = 0.0
) -> Rules:
    return Rules(
        pumps=isinstance(config, OilFieldConfig),
        low=low,
        high=high,
        block_radius=block_radius,
        reward_noise=checks.number("reward_noise", config.reward_noise),
        violation_penalty=checks.number("violation_penalty", config.violation_penalty),
        max_steps=checks.whole("max_steps", config.max_steps, 1, MAX_STEPS),
    )


def _curve(config: BanditConfig | OilFieldConfig, rules: Rules) -> np.ndarray:
    width = rules.high - rules.low
    length_scale = checks.number("length_scale", config.length_scale, width / _MOST_SCALES, 10 * width)
    seed = checks.whole("curve_seed", config.curve_seed, 0, 2**64)
    return draw_curve(seed, rules.low, rules.high, length_scale)


class FieldCore(Core):
    def __init__(
        self, num_worlds: int, rules: Rules, curve: np.ndarray, state: spaces.Box, ring: int
    ) -> None:
        super().__init__(num_worlds, 1, state, (rules.low, rules.high), ring + 1)
        self.rules, self.max_steps = rules, rules.max_steps
        self.hints = {"reward_scale": 1.0}
        self.fields = Fields(curve, np.zeros(self.num_worlds), np.zeros((self.num_worlds, ring), PLACEMENT))

    def begin(self, out: Buffers, worlds: np.ndarray) -> None:
        step_fields(self.rules, self.fields, self.streams, out, np.zeros(0), worlds)

    def advance(self, out: Buffers, actions: np.ndarray) -> None:
        step_fields(self.rules, self.fields, self.streams, out, actions, out.over)

    def greedy(self) -> Policy:
        curve = self.fields.curve
        best = np.float32(np.linspace(self.rules.low, self.rules.high, len(curve))[curve.argmax()])
        return lambda batch: batched.project(batch["intervals"], batch["interval_mask"], best)[..., None]

    def planner(self) -> Policy:
        curve, low, high = self.fields.curve, self.rules.low, self.rules.high
        return lambda batch: best_allowed(curve, low, high, self.out.intervals, self.out.mask)

    def trace(self) -> np.ndarray:
        return self.fields.last_action

    background, frame = drawing.background, drawing.frame


class BanditCore(FieldCore):
    def __init__(self, num_worlds: int, **arguments: Any) -> None:
        config = configure(BanditConfig, arguments)
        rules = _rules(config, -1.0, 1.0, checks.number("block_radius", config.block_radius, 1e-4, 2.0))
        curve = _curve(config, rules)
        ring = checks.whole("block_steps", config.block_steps, 1, MAX_INTERVALS - 1)
        scaled = (curve - curve.min()) / np.ptp(curve)
        super().__init__(num_worlds, rules, scaled, box([0], [rules.max_steps]), ring)

    def scripted(self) -> Policy:
        return scripted.Rotation(self.rules, self.fields.curve, self.fields.placements.shape[1])


class OilFieldCore(FieldCore):
    def __init__(self, num_worlds: int, **arguments: Any) -> None:
        config = configure(OilFieldConfig, arguments)
        length = checks.number("field_length", config.field_length, PUMP_HIGH[0], MAX_MAP_SIDE)
        rules = _rules(config, 0.0, float(np.float32(length)))
        super().__init__(num_worlds, rules, _curve(config, rules), box(PUMP_LOW, PUMP_HIGH), MAX_LIFETIME)

    def scripted(self) -> Policy:
        return scripted.Foresight(self.rules, self.fields.curve)


@with_arguments(BanditConfig)
class BanditEnv(IntervalEnv):
    """A bandit on a line, in which each action forbids its neighbourhood for a while: `IntervalBandit-v0`.

    **Actions.** A point from -1 to 1. It is forbidden within `block_radius` of any of the last `block_steps`
    allowed actions.

    **Observations.** The key `observation` holds the steps taken. The keys `intervals` and `interval_mask`
    hold the allowed actions. The payoff curve is never observed.

    **Rewards.** The curve at the action, scaled to [0, 1], plus noise. A forbidden action costs
    `violation_penalty` instead. A step with nothing allowed costs nothing.

    **Endings.** An episode never terminates, not even on a forbidden action. It is truncated after
    `max_steps`.

    Args:
        block_radius: How far to each side an action forbids later ones.
        block_steps: How many of the latest allowed actions do so.
        curve_seed: Fixes the payoff curve, a draw from a Gaussian process that is the same in every episode.
        length_scale: The distance over which the curve varies. At least 1/200 of the action range.
        reward_noise: The standard deviation of the noise on a reward.
        violation_penalty: The cost of a forbidden action.
        max_steps: The steps after which an episode is truncated.
    """

    core_type = BanditCore


@with_arguments(BanditConfig, like=BanditEnv)
class BanditVectorEnv(IntervalVectorEnv):
    """A batch of `BanditEnv`, stepped in one compiled call."""

    core_type = BanditCore


@with_arguments(OilFieldConfig, like=BanditEnv)
class OilFieldEnv(IntervalEnv):
    """Pumps are placed along an oil field, one a step, and may not overlap: `IntervalOilField-v0`.

    **Actions.** The next pump's centre, from 0 to `field_length`. It is forbidden if the pump would overlap a
    standing one or an end of the field.

    **Observations.** The key `observation` holds the length (1 to 3), lifetime (1 to 5 steps) and
    effectiveness (0.5 to 2) of the pump to place. The keys `intervals` and `interval_mask` hold the allowed
    actions. The payoff curve is never observed.

    **Rewards.** The sum over the standing pumps of effectiveness times the curve, plus noise. A forbidden
    action costs `violation_penalty` times the overlap instead. A step with nothing allowed places nothing.

    **Endings.** An episode never terminates, not even on a forbidden action. It is truncated after
    `max_steps`.

    Args:
        field_length: The length of the field.
        violation_penalty: The cost of each unit of overlap.
    """

    core_type = OilFieldCore


@with_arguments(OilFieldConfig, like=OilFieldEnv)
class OilFieldVectorEnv(IntervalVectorEnv):
    """A batch of `OilFieldEnv`, stepped in one compiled call."""

    core_type = OilFieldCore
