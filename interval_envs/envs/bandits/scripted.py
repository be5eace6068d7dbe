"""The bandits' scripted policies. They know the task's curve, but of an episode only what they observe."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...intervals import batched
from ...support import rng
from ...support.jit import kernel
from ..core import Observation
from .curve import best_allowed, payoff, peaks
from .rules import EFFECTIVENESS, LENGTH, LIFETIME, MAX_LIFETIME, PLACEMENT, Rules, draw_pump

# The oil field's look-ahead: so many imagined runs of so many pumps.
_FUTURES, _HORIZON = 24, 3
# It tries about so many places along the field, save those that pay this much less than the best.
_PLACES, _MOST_SACRIFICE = 70, 0.6
_PURPOSE = 5
# Pumps that touch do not overlap, whatever the rounding.
_TOUCH = 1e-6


def best_sites(curve: np.ndarray, count: int, apart: int) -> np.ndarray:
    """At most `count` indices, `apart` or more from each other, with the greatest sum of the curve."""
    totals, best = [], np.zeros(len(curve))
    for _ in range(count):
        # With the last site at each index; `best` is for one site fewer, up to each index.
        totals.append(curve + np.pad(best, (apart, 0))[: len(curve)])
        best = np.maximum.accumulate(totals[-1])
    sites, end = [], len(curve)
    while totals and end > 0:
        sites.append(int(totals.pop()[:end].argmax()))
        end = sites[-1] - apart + 1
    return np.array(sites)


class Rotation:
    """Any `block_steps + 1` actions in a row keep their distance, so it repeats the best such set."""

    def __init__(self, rules: Rules, curve: np.ndarray, block_steps: int) -> None:
        self.rules, self.curve = rules, curve
        grid = np.linspace(rules.low, rules.high, len(curve))
        sites = best_sites(curve, block_steps + 1, int(rules.block_radius / (grid[1] - grid[0])) + 1)
        self.sites = grid[sites[np.argsort(-curve[sites])]].astype(np.float32)

    def __call__(self, batch: Observation) -> np.ndarray:
        intervals, mask = batch["intervals"], batch["interval_mask"]
        free = np.column_stack([batched.contains(intervals, mask, site) for site in self.sites])
        otherwise = best_allowed(self.curve, self.rules.low, self.rules.high, intervals, mask)
        return np.where(free.any(1), self.sites[free.argmax(1)], otherwise[:, 0])[:, None]


class _Field(NamedTuple):
    curve: np.ndarray
    low: float
    high: float
    peaks: np.ndarray
    futures: np.ndarray  # (_FUTURES, _HORIZON, 3) pumps


@kernel
def _place_greedily(field: _Field, standing: np.ndarray, row: int, step: int, pump: np.ndarray) -> float:
    """Put the pump in that row, at the best peak or end that the rows before leave. Returns its payoff."""
    half, best, new = 0.5 * pump[LENGTH], -np.inf, standing[row]
    for index in range(len(field.peaks) + 2 * row + 2):
        beside, side = divmod(index - len(field.peaks), 2)
        if beside < 0:
            place = field.peaks[index]
        elif beside == row:
            place = field.high if side else field.low
        elif standing[beside]["expiry"] > step:
            place = standing[beside]["centre"] + (2 * side - 1) * (standing[beside]["half_width"] + half)
        else:
            continue
        place = min(max(place, field.low + half), field.high - half)
        value = payoff(field.curve, field.low, field.high, place)
        if value > best:
            for other in standing[:row]:
                least_distance = other["half_width"] + half - _TOUCH
                if other["expiry"] > step and abs(place - other["centre"]) < least_distance:
                    break
            else:
                best, new["centre"] = value, place
    new["half_width"], new["expiry"] = half, step + int(pump[LIFETIME]) if best > -np.inf else 0
    return best if best > -np.inf else 0.0


@kernel
def _best_place(
    field: _Field, standing: np.ndarray, step: int, pump: np.ndarray, allowed: np.ndarray, richest: float
) -> float:
    """The best of `richest`, which pays most now, and evenly spaced places in each interval."""
    new, best, chosen = standing[MAX_LIFETIME], -np.inf, richest
    new["half_width"], new["expiry"] = 0.5 * pump[LENGTH], step + int(pump[LIFETIME])
    least = payoff(field.curve, field.low, field.high, richest) - _MOST_SACRIFICE / pump[EFFECTIVENESS]
    for row in range(-1, len(allowed)):
        low, high = (richest, richest) if row < 0 else (allowed[row, 0], allowed[row, 1])
        gaps = int(np.ceil(_PLACES * (high - low) / (field.high - field.low)))
        for index in range(gaps + 1):
            new["centre"] = min(low + (high - low) * index / max(gaps, 1), high)
            value = payoff(field.curve, field.low, field.high, new["centre"])
            if value < least:
                continue
            total = len(field.futures) * pump[EFFECTIVENESS] * pump[LIFETIME] * value
            for future in field.futures:
                for ahead in range(1, len(future) + 1):
                    later = future[ahead - 1]
                    total += later[LIFETIME] * _place_greedily(
                        field, standing, MAX_LIFETIME + ahead, step + ahead, later
                    )
            if total > best:
                best, chosen = total, new["centre"]
    return chosen


class Foresight:
    """Places a pump where it and the next few earn most, if each of those takes the best place left.

    When a standing pump will go is not observed, so it remembers those that it placed.
    """

    def __init__(self, rules: Rules, curve: np.ndarray) -> None:
        futures, stream = np.zeros((_FUTURES, _HORIZON, 3)), rng.streams([0], _PURPOSE)
        for pump in futures.reshape(-1, 3):
            draw_pump(stream, 0, pump)
        self.field = _Field(curve, rules.low, rules.high, peaks(curve, rules.low, rules.high), futures)
        self.placed, self.step = np.zeros((0, MAX_LIFETIME), PLACEMENT), 0

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        self.placed["expiry"] = 0

    def __call__(self, batch: Observation) -> np.ndarray:
        field, intervals, mask = self.field, batch["intervals"], batch["interval_mask"]
        pumps = batch["observation"].astype(np.float64)
        if len(self.placed) != len(pumps):
            self.placed = np.zeros((len(pumps), MAX_LIFETIME), PLACEMENT)
        for placed in self.placed.T:
            # A pump whose place is free belonged to an earlier episode.
            placed["expiry"][batched.contains(intervals, mask, placed["centre"])] = 0
        actions = best_allowed(field.curve, field.low, field.high, intervals, mask)[:, 0]
        standing = np.zeros(MAX_LIFETIME + 1 + _HORIZON, PLACEMENT)
        for world in np.flatnonzero(mask[:, 0]):
            standing[:MAX_LIFETIME] = self.placed[world]
            allowed = intervals[world, : mask[world].sum()]
            actions[world] = _best_place(field, standing, self.step, pumps[world], allowed, actions[world])
        placed = self.placed[:, self.step % MAX_LIFETIME]
        placed["centre"], placed["half_width"] = actions, pumps[:, LENGTH] / 2
        placed["expiry"] = (self.step + pumps[:, LIFETIME]) * mask[:, 0]
        self.step += 1
        return actions[:, None]
