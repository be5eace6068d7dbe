"""The bandits' scripted policies. They know the task's curve, but of an episode only what they observe."""

from collections.abc import Sequence

import numpy as np

from ...intervals import batched
from ...support import rng
from ...support.jit import kernel
from ..core import Observation
from .curve import payoff
from .rules import EFFECTIVENESS, LENGTH, LIFETIME, MAX_LIFETIME, PLACEMENT, Rules, draw_pump

# The oil field's look-ahead: so many imagined runs of so many pumps.
_FUTURES, _HORIZON = 24, 3
# It tries about so many places along the field, save those that pay this much less than the best.
_PLACES, _MOST_SACRIFICE = 70, 0.6
_PURPOSE = 5
# Pumps that touch do not overlap, whatever the rounding.
_TOUCH = 1e-6


def best_allowed(rules: Rules, intervals: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Each set's best action, of shape (sets, 1): an end of an interval, or a peak inside one."""
    grid = np.linspace(rules.low, rules.high, len(rules.curve))
    targets = np.concatenate([[rules.low, rules.high], rules.peaks]).astype(np.float32)
    candidates = np.clip(targets, intervals[..., :1], intervals[..., 1:])
    values = np.where(mask[..., None] != 0, np.interp(candidates, grid, rules.curve), -np.inf)
    best = values.reshape(len(mask), -1).argmax(1)
    return np.take_along_axis(candidates.reshape(len(mask), -1), best[:, None], 1)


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

    def __init__(self, rules: Rules, block_steps: int) -> None:
        self.rules, curve = rules, rules.curve
        grid = np.linspace(rules.low, rules.high, len(curve))
        sites = best_sites(curve, block_steps + 1, int(rules.block_radius / (grid[1] - grid[0])) + 1)
        self.sites = grid[sites[np.argsort(-curve[sites])]].astype(np.float32)

    def __call__(self, batch: Observation) -> np.ndarray:
        intervals, mask = batch["intervals"], batch["interval_mask"]
        free = np.column_stack([batched.contains(intervals, mask, site) for site in self.sites])
        otherwise = best_allowed(self.rules, intervals, mask)
        return np.where(free.any(1), self.sites[free.argmax(1)], otherwise[:, 0])[:, None]


@kernel
def _place_greedily(rules: Rules, standing: np.ndarray, row: int, step: int, pump: np.ndarray) -> float:
    """Put the pump in that row, at the best peak or end that the rows before leave. Returns its payoff."""
    half, best, new = 0.5 * pump[LENGTH], -np.inf, standing[row]
    for index in range(len(rules.peaks) + 2 * row + 2):
        beside, side = divmod(index - len(rules.peaks), 2)
        if beside < 0:
            place = rules.peaks[index]
        elif beside == row:
            place = rules.high if side else rules.low
        elif standing[beside]["expiry"] > step:
            place = standing[beside]["centre"] + (2 * side - 1) * (standing[beside]["half_width"] + half)
        else:
            continue
        place = min(max(place, rules.low + half), rules.high - half)
        value = payoff(rules.curve, rules.low, rules.high, place)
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
    rules: Rules, futures: np.ndarray, standing: np.ndarray, step: int, pump: np.ndarray, spans: np.ndarray
) -> float:
    """The best of evenly spaced places in each span. The first span is the one place that pays most now."""
    richest = spans[0, 0]
    new, best, chosen = standing[MAX_LIFETIME], -np.inf, richest
    new["half_width"], new["expiry"] = 0.5 * pump[LENGTH], step + int(pump[LIFETIME])
    least = payoff(rules.curve, rules.low, rules.high, richest) - _MOST_SACRIFICE / pump[EFFECTIVENESS]
    for row in range(len(spans)):
        low, high = spans[row, 0], spans[row, 1]
        gaps = int(np.ceil(_PLACES * (high - low) / (rules.high - rules.low)))
        for index in range(gaps + 1):
            new["centre"] = min(low + (high - low) * index / max(gaps, 1), high)
            value = payoff(rules.curve, rules.low, rules.high, new["centre"])
            if value < least:
                continue
            total = len(futures) * pump[EFFECTIVENESS] * pump[LIFETIME] * value
            for future in futures:
                for ahead, later in enumerate(future, 1):
                    paid = _place_greedily(rules, standing, MAX_LIFETIME + ahead, step + ahead, later)
                    total += later[LIFETIME] * paid
            if total > best:
                best, chosen = total, new["centre"]
    return chosen


class Foresight:
    """Places a pump where it and the next few earn most, if each of those takes the best place left.

    When a standing pump will go is not observed, so it remembers those that it placed.
    """

    def __init__(self, rules: Rules) -> None:
        futures, stream = np.zeros((_FUTURES, _HORIZON, 3)), rng.streams([0], _PURPOSE)
        for pump in futures.reshape(-1, 3):
            draw_pump(stream, 0, pump)
        self.rules, self.futures = rules, futures
        self.placed, self.step = np.zeros((0, MAX_LIFETIME), PLACEMENT), 0

    def begin_episodes(self, seeds: Sequence[int]) -> None:
        self.placed["expiry"] = 0

    def __call__(self, batch: Observation) -> np.ndarray:
        intervals, mask = batch["intervals"], batch["interval_mask"]
        pumps = batch["observation"].astype(np.float64)
        if len(self.placed) != len(pumps):
            self.placed = np.zeros((len(pumps), MAX_LIFETIME), PLACEMENT)
        for placed in self.placed.T:
            # A pump whose place is free belonged to an earlier episode.
            placed["expiry"][batched.contains(intervals, mask, placed["centre"])] = 0
        actions = best_allowed(self.rules, intervals, mask)[:, 0]
        standing = np.zeros(MAX_LIFETIME + 1 + _HORIZON, PLACEMENT)
        for world in np.flatnonzero(mask[:, 0]):
            standing[:MAX_LIFETIME] = self.placed[world]
            spans = np.concatenate([np.full((1, 2), actions[world]), intervals[world, : mask[world].sum()]])
            actions[world] = _best_place(self.rules, self.futures, standing, self.step, pumps[world], spans)
        placed = self.placed[:, self.step % MAX_LIFETIME]
        placed["centre"], placed["half_width"] = actions, pumps[:, LENGTH] / 2
        placed["expiry"] = (self.step + pumps[:, LIFETIME]) * mask[:, 0]
        self.step += 1
        return actions[:, None]
