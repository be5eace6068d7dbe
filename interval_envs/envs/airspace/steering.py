"""The reference policies that fly from observations alone."""

import numpy as np

from ...intervals import batched
from ..core import Observation
from .config import MAX_TRAFFIC, Rules
from .rules import ABSENT, BEARING, HEADING, OWN_VALUES, STEPS, X, Y
from .search import best_flight

_WIDTH = 100
# In degrees and in miles: far more than float32 observations are out by, and too little to matter.
_SAME = 0.02


def greedy(observation: Observation) -> np.ndarray:
    """Turn toward the fix, then project."""
    wanted = observation["observation"][..., BEARING, None]
    return batched.project(observation["intervals"], observation["interval_mask"], wanted)


class _Flight:
    """What one sub-environment has seen of its episode, and what it means to do."""

    def __init__(self) -> None:
        self.steps, self.traffic, self.turns = -1, np.zeros((0, 4)), np.zeros(0)


class Pilot:
    """Remembers each aircraft that it has observed, and searches for a way to the fix among those.

    It searches again when it sees another one, or when the bands close its way.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._flights: dict[int, _Flight] = {}

    def __call__(self, observation: Observation) -> np.ndarray:
        intervals, mask = observation["intervals"], observation["interval_mask"]
        wanted = observation["observation"][:, BEARING, None].copy()
        for world, state in enumerate(observation["observation"].astype(np.float64)):
            steps, flight = int(state[STEPS]), self._flights.get(world)
            if flight is None or steps != flight.steps + 1:
                flight = self._flights[world] = _Flight()
            bands, flight.steps = intervals[world, mask[world] != 0].astype(np.float64), steps
            news = self._take_in(flight, state)
            clear = any(low - _SAME < turn < high + _SAME for turn in flight.turns[:1] for low, high in bands)
            if news or not clear:
                pose = state[X], state[Y], state[HEADING]
                flight.turns, _ = best_flight(self.rules, _WIDTH, flight.traffic, pose, steps, bands)
            if len(flight.turns):
                wanted[world], flight.turns = flight.turns[0], flight.turns[1:]
        return batched.project(intervals, mask, wanted)

    def _take_in(self, flight: _Flight, state: np.ndarray) -> bool:
        """Add the observed aircraft that the flight does not know, and say whether there were any."""
        seen = state[OWN_VALUES:].view(np.complex128).reshape(-1, 2)
        seen = seen[(seen != (ABSENT, 0)).any(1)] * np.exp(1j * np.radians(state[HEADING]))
        seen[:, 1] *= self.rules.knot
        seen[:, 0] += complex(state[X], state[Y]) - seen[:, 1] * flight.steps
        lines = seen.view(np.float64)
        new = lines[~(abs(lines[:, None] - flight.traffic) < _SAME).all(2).any(1)]
        flight.traffic = np.concatenate([flight.traffic, new])[-MAX_TRAFFIC:]
        return len(new) > 0
