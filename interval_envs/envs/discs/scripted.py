"""The discs' `scripted` policy. It tries turns a few degrees apart, and takes the one that costs least.

A turn costs the distance that its step leaves to the aim, plus the penalties of a `Style`. Lengths are in
steps, and points are complex numbers.
"""

import math
from typing import Any

import numpy as np

from ...support.angles import direction, unit_vector, wrap
from ...support.jit import kernel
from ..core import Observation
from .state import Rules
from .steering import TRAPPED_TURN
from .styles import Style

_TURN_SPACING = 4.0
_MARK_SPACING = 20.0
_MARKS = 128
# A mark is a place that the disc stood on, or that a forbidden turn would have led to.
_MARK = np.dtype([("at", "c16"), ("step", "f8"), ("visited", "?")], align=True)
_MEMORY = np.dtype([("step", "f8"), ("start", "c16"), ("marks", "i8")])


class Script:
    """A disc's memory starts afresh whenever its count of steps does not follow on."""

    def __init__(self, rules: Rules, style: Style) -> None:
        self.rules, self.style = rules, style
        self._memories, self._marks = np.zeros(0, _MEMORY), np.zeros((0, _MARKS), _MARK)

    def __call__(self, observation: Observation) -> np.ndarray:
        return self.turns(observation, np.ones(len(observation["observation"])))

    def turns(self, observation: Observation, lengths: np.ndarray) -> np.ndarray:
        """For steps of these shares of the full length. A disc with a share of 0 is passed over."""
        states, intervals = (np.array(observation[key], np.float64) for key in ("observation", "intervals"))
        if len(states) != len(self._memories):
            self._memories = np.zeros(len(states), _MEMORY)
            self._marks = np.zeros((len(states), _MARKS), _MARK)
            self._memories["step"] = math.inf
        counts, turns = (observation["interval_mask"] != 0).sum(1), np.zeros((len(states), 1), np.float32)
        memory = self._memories, self._marks, np.zeros((_MARKS, 5))
        _steer(self.rules, self.style, states, intervals, counts, lengths, *memory, turns)
        return turns


@kernel
def _toward(angle: float) -> complex:
    x, y = unit_vector(angle)
    return complex(x, y)


@kernel
def _mark(memory: Any, marks: np.ndarray, at: complex, visited: bool) -> None:
    mark = marks[memory["marks"] % _MARKS]
    mark["at"], mark["step"], mark["visited"] = at, memory["step"], visited
    memory["marks"] += 1


@kernel
def _aim(style: Style, start: complex, here: complex, goal: complex) -> complex:
    if style.detour == 0.0 or start == goal:
        return goal
    share = (here - start) / (goal - start)
    if share.real >= style.detour_end:
        return goal
    aside = math.copysign(max(abs(share.imag), style.detour), share.imag + 1e-6)
    return start + (goal - start) * complex(share.real + style.detour_lead, aside)


@kernel
def _recall(style: Style, memory: Any, marks: np.ndarray, here: complex, bumps: np.ndarray) -> int:
    """Write the marks that matter as rows of x, y, how far ahead they are felt, reach and weight."""
    count = 0
    for index in range(min(memory["marks"], _MARKS)):
        offset, age = marks[index]["at"] - here, memory["step"] - marks[index]["step"]
        visited = marks[index]["visited"]
        ahead, reach = (1.0, style.revisit_reach) if visited else (style.ahead, style.reach)
        if offset.real**2 + offset.imag**2 < (ahead + reach) ** 2:
            weight = style.earlier if age else style.blocked
            bump = bumps[count]
            bump[0], bump[1], bump[2], bump[3] = offset.real, offset.imag, ahead, reach
            bump[4] = style.revisit if visited else weight
            count += bump[4] != 0.0
    return count


@kernel
def _cheapest(
    rules: Rules,
    style: Style,
    bands: np.ndarray,
    bumps: np.ndarray,
    heading: float,
    length: float,
    aim: complex,
    goal: complex,
) -> float:
    """`aim` and `goal` are taken from the disc."""
    least, best, wanted = math.inf, 0.0, wrap(direction(aim.real, aim.imag) - heading)
    arrival = (rules.radius + rules.goal_tolerance) / rules.step_length - 1e-4
    for row in range(len(bands)):
        low, high = bands[row, 0], bands[row, 1]
        gaps = max(math.ceil((high - low) / _TURN_SPACING), 1)
        for gap in range(-1, gaps + 1):
            turn = min(max(wanted if gap < 0 else low + (high - low) * gap / gaps, low), high)
            along = _toward(heading + turn)
            step = length * along
            cost = math.sqrt((aim - step).real ** 2 + (aim - step).imag ** 2)
            for end in (low, high):
                depth = abs(turn - end) / style.edge_degrees
                if abs(end) < rules.max_turn and depth < 4.0:
                    cost += style.edge * math.erfc(depth)
            if (goal - step).real ** 2 + (goal - step).imag ** 2 < arrival**2:
                cost -= 1.0
            else:
                cost += style.turning * (turn / 90.0) ** 2
                for index in range(len(bumps)):
                    bump = bumps[index]
                    squared = (bump[0] - bump[2] * along.real) ** 2 + (bump[1] - bump[2] * along.imag) ** 2
                    cost += bump[4] * max(1.0 - squared / bump[3] ** 2, 0.0) ** 2
            if cost < least:
                least, best = cost, turn
    return best


@kernel
def _steer(
    rules: Rules,
    style: Style,
    states: np.ndarray,
    intervals: np.ndarray,
    counts: np.ndarray,
    lengths: np.ndarray,
    memories: np.ndarray,
    marks: np.ndarray,
    bumps: np.ndarray,
    turns: np.ndarray,
) -> None:
    for env in range(len(states)):
        length = lengths[env]
        if length == 0.0:
            continue
        state, memory, bands = states[env], memories[env], intervals[env, : counts[env]]
        here, heading = complex(state[0], state[1]) / rules.step_length, state[4]
        if state[5] != memory["step"] + 1.0:
            memory["start"], memory["marks"] = here, 0
        memory["step"], turns[env, 0] = state[5], TRAPPED_TURN
        if len(bands) == 0:
            continue
        for number in range(int(2.0 * rules.max_turn / _MARK_SPACING)):
            turn, free = (number + 0.5) * _MARK_SPACING - rules.max_turn, False
            for row in range(len(bands)):
                free |= bands[row, 0] - rules.safety_angle <= turn <= bands[row, 1] + rules.safety_angle
            if not free:
                _mark(memory, marks[env], here + length * _toward(heading + turn), False)
        goal = here + _toward(heading + state[2]) * (state[3] + rules.radius) / rules.step_length
        felt, aim = _recall(style, memory, marks[env], here, bumps), _aim(style, memory["start"], here, goal)
        turns[env, 0] = _cheapest(rules, style, bands, bumps[:felt], heading, length, aim - here, goal - here)
        _mark(memory, marks[env], here, True)
