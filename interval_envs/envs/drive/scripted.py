"""Drive's `scripted` policy: the discs' script chooses each turn."""

import numpy as np

from ...intervals import batched
from ..core import Observation
from ..discs.scripted import Script
from ..discs.state import Rules
from ..discs.styles import Style
from .rules import LENGTH, TURNING

_STYLE = Style(turning=0.2, blocked=0.4, earlier=0.4, ahead=1.65, reach=0.8)
# Of a restricted range of lengths. Its longest leaves hardly a choice of turn.
_SHARE = 0.7


class Driver:
    def __init__(self, rules: Rules) -> None:
        self._script = Script(rules, _STYLE)

    def __call__(self, observation: Observation) -> np.ndarray:
        state, intervals, rules = observation["observation"], observation["intervals"], self._script.rules
        in_degrees = {**observation, "intervals": intervals * np.float64(rules.max_turn)}
        turns = self._script.turns(in_degrees, state[:, LENGTH].astype(np.float64) / rules.step_length)
        longest = intervals[:, 0, 1:]
        lengths = np.where(longest < 1, _SHARE * (longest + 1) - 1, longest)
        wanted = np.where(state[:, TURNING, None], turns / rules.max_turn, lengths)
        return batched.project(intervals, observation["interval_mask"], wanted)
