"""The Python side of the bandit kernels."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ...intervals import batched
from ...spaces import box
from ...support import checks
from ...support.limits import MAX_INTERVALS, MAX_MAP_SIDE
from ..arguments import Dependent, as_float32, configure
from ..core import Core, Policy
from ..signatures import with_core
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv
from . import drawing, scripted
from .curve import draw_curve, peaks
from .rules import MAX_LIFETIME, PLACEMENT, PUMP_HIGH, PUMP_LOW, Rules, step_fields


class Curve(NamedTuple):
    curve_seed: Annotated[int, checks.whole, 0, 2**64]
    length_scale: Dependent


class FieldCore(Core):
    background, frame = drawing.background, drawing.frame

    def __init__(
        self, num_worlds: int, rules: Rules, curve: np.ndarray, state: spaces.Box, ring: int
    ) -> None:
        super().__init__(num_worlds, 1, state, (rules.low, rules.high), ring + 1)
        self.rules = rules._replace(curve=curve, peaks=peaks(curve, rules.low, rules.high))
        self.max_steps, self.hints = rules.max_steps, {"reward_scale": 1.0}
        self.rings = np.zeros((self.num_worlds, ring), PLACEMENT)

    def greedy(self) -> Policy:
        curve = self.rules.curve
        best = np.float32(np.linspace(self.rules.low, self.rules.high, len(curve))[curve.argmax()])
        return lambda batch: batched.project(batch["intervals"], batch["interval_mask"], best)[..., None]

    def planner(self) -> Policy:
        return lambda batch: scripted.best_allowed(self.rules, self.out.intervals, self.out.mask)

    def trace(self) -> np.ndarray:
        return self._last_actions

    def _kernel(self) -> tuple[Any, ...]:
        return step_fields, self.rules, self.rings


class BanditCore(FieldCore):
    defaults = Curve(curve_seed=8, length_scale=0.08), Rules()

    def __init__(
        self, num_worlds: int, block_radius: float = 0.1, block_steps: int = 7, **arguments: Any
    ) -> None:
        recipe, rules = configure(self, arguments)
        rules = rules._replace(block_radius=checks.number("block_radius", block_radius, 1e-4, 2.0))
        ring = checks.whole("block_steps", block_steps, 1, MAX_INTERVALS - 1)
        curve = draw_curve(recipe.curve_seed, rules.low, rules.high, recipe.length_scale)
        scaled = (curve - curve.min()) / np.ptp(curve)
        super().__init__(num_worlds, rules, scaled, box([0], [rules.max_steps]), ring)

    def scripted(self) -> Policy:
        return scripted.Rotation(self.rules, self.rings.shape[1])


class OilFieldCore(FieldCore):
    defaults = Curve(curve_seed=13, length_scale=3.0), Rules(reward_noise=0.2, violation_penalty=10.0)

    def __init__(self, num_worlds: int, field_length: float = 40.0, **arguments: Any) -> None:
        recipe, rules = configure(self, arguments)
        length = as_float32("field_length", field_length, PUMP_HIGH[0], MAX_MAP_SIDE)
        rules = rules._replace(pumps=True, low=0.0, high=length)
        curve = draw_curve(recipe.curve_seed, 0.0, length, recipe.length_scale)
        super().__init__(num_worlds, rules, curve, box(PUMP_LOW, PUMP_HIGH), MAX_LIFETIME)

    def scripted(self) -> Policy:
        return scripted.Foresight(self.rules)


@with_core(BanditCore)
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


@with_core(BanditCore, like=BanditEnv)
class BanditVectorEnv(IntervalVectorEnv):
    """A batch of `BanditEnv`, stepped in one compiled call."""


@with_core(OilFieldCore, like=BanditEnv)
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


@with_core(OilFieldCore, like=OilFieldEnv)
class OilFieldVectorEnv(IntervalVectorEnv):
    """A batch of `OilFieldEnv`, stepped in one compiled call."""
