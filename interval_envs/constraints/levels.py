"""A store whose level must stay within bounds, now and at the coming steps."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ..intervals import IntervalSet
from ..intervals.rounding import FLOAT32_STEP, Pairs, inward, merged
from ..support import checks
from ..support.calling import StateFunction
from .definitions import SumWithin
from .pieces import MAX_PIECES

MAX_STEPS = 10_000
_FLOAT32 = np.dtype(np.float32)
# Sums of decimals miss each other by about this share, which must not lose a single safe level.
_FLOAT64_SLACK = 1e-12
# How many float32 roundings a safe inflow may be missed by: always, and where nothing else is left. The
# second is larger, because a store that runs along its limit gathers the roundings of many steps.
_ROUNDINGS = (2, 32)
_FORMS = {
    "level": "a finite number",
    "low": "a number or a sequence of numbers, each finite or -inf",
    "high": "a number or a sequence of numbers, each finite or inf",
    "flows": "a sequence of (low, high) pairs with low <= high",
    "outflow": "a finite number, or a sequence of them or of (least, most) pairs with least <= most",
}


class _Store(NamedTuple):
    """The numbers of one state. `low`, `high` and `outflow` have an entry for each coming step."""

    level: float
    low: list[float]
    high: list[float]
    flows: Pairs
    outflow: Pairs


class LevelWithin(SumWithin):
    """Keeps a battery, a tank or a stock within its bounds, now and at the coming steps.

    A step's net inflow is `x = sum(weights * action)`. The next level is
    `retention * level + f(x) - outflow`, where `f(x)` is `efficiency * x` for a positive `x`, and
    `x / efficiency` otherwise.

    Sequences have one entry for each coming step, and their length is how far it looks ahead. A number, or a
    sequence of one entry, stands for every step. `level`, `low`, `high`, `flows` and `outflow` may each be a
    function of the observation, which may also have parameters named `step`, `info` and `env`.

    Args:
        action_space: The action space of one environment.
        level: The level now.
        low: The least level. The first entry of a sequence bounds the level after this action.
        high: The greatest level, in the same form.
        flows: The `(low, high)` intervals of net inflows that will be available at every later step.
        outflow: What leaves in a step: a number, a sequence of numbers, or a sequence of `(least, most)`
            pairs. The level holds for every outflow in such a range.
        weights: One number, or one for each component.
        efficiency: The share that survives on the way in, and on the way out.
        retention: The share of the level that is left after a step.
    """

    def __init__(
        self,
        action_space: spaces.Space[Any],
        level: Any,
        low: Any,
        high: Any,
        flows: Any,
        outflow: Any = 0,
        weights: Any = 1,
        efficiency: float = 1,
        retention: float = 1,
    ) -> None:
        if callable(weights):
            raise ValueError("weights must be numbers: LevelWithin takes no function for them")
        super().__init__(action_space, -math.inf, math.inf, weights=weights)
        self.efficiency = checks.positive("efficiency", efficiency, 1)
        self.retention = checks.positive("retention", retention, 1)
        self._row = super().numbers(None, {})[0]
        self._weighted = {at: weight for at, weight in enumerate(self._row[0].tolist()) if weight}
        if not self._weighted:
            raise ValueError("weights must not all be 0, or no action would move the level")
        # A store that one component fills needs no row: it narrows that component's intervals.
        self.component = min(self._weighted) if len(self._weighted) == 1 else None
        self.rows = int(self.component is None)
        self._counts_items = efficiency == retention == 1 and all(
            self.actions.whole[at] and weight.is_integer() for at, weight in self._weighted.items()
        )
        self.low, self.high = low, high
        given = {"level": level, "low": low, "high": high, "flows": flows, "outflow": outflow}
        self.functions = {name: StateFunction(name, each) for name, each in given.items() if callable(each)}
        self._fixed = {name: _read(name, each) for name, each in given.items() if not callable(each)}
        fixed = _of_one_length(self._fixed)
        # The row's bounds follow the level, so `mixture_warning` must take them as it takes a function's.
        for name in ("low", "high"):
            if name not in fixed or np.isfinite(fixed[name]).any():
                del self._given[name]
        if fixed.get("flows") == []:
            raise ValueError("flows must hold at least one (low, high) pair")
        for step, (least, most) in enumerate(zip(fixed.get("low", ()), fixed.get("high", ()), strict=False)):
            if least > most:
                raise ValueError(f"low must not be above high, got {least:g} and {most:g} in entry {step}")

    def __call__(self, observation: Any, chosen: Any, **context: Any) -> IntervalSet:
        allowed = super().__call__(observation, chosen, **context)
        if len(chosen) != self.component:
            return allowed
        return IntervalSet(self.narrow(observation, context, self.actions.whole_sets()[len(chosen)]))

    def narrow(self, observation: Any, context: Mapping[str, Any], pairs: Pairs) -> Pairs:
        """Cut the intervals of a store's only component to the safe values."""
        return self._narrowed(self._store(observation, context), pairs)

    def best_effort(self, observation: Any, context: Mapping[str, Any], pairs: Pairs) -> tuple[Pairs, float]:
        """Where `narrow` leaves nothing: the values that keep this step's bounds, and one to aim for."""
        store, (weight,) = self._store(observation, context), self._weighted.values()
        now = store._replace(low=store.low[:1], high=store.high[:1], outflow=store.outflow[:1])
        safe = self._safe_inflows(store)
        inflow = np.clip(0, *safe[0]) if safe else _beyond_reach(store, safe, _scaled(pairs, weight))
        return self._narrowed(now, pairs) or pairs, inflow / weight

    def numbers(
        self, observation: Any, context: Mapping[str, Any], sets: list[Pairs] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The row that keeps the level, whose bounds are the widest range of safe totals within reach."""
        store, totals = self._store(observation, context), self._totals(sets or self.actions.whole_sets())
        safe = self._safe_inflows(store)
        ranges = [(part[0][0], part[-1][1]) for part in self._reached(store, safe, totals, 1.0) if part]
        # Where none is safe, a total beyond reach makes the step trapped, and pulls the level the right way.
        beyond = _beyond_reach(store, safe, totals)
        widest = max(ranges, key=lambda each: each[1] - each[0], default=(beyond, beyond))
        return self._row, np.array([widest])

    def why_trapped(self, observation: Any, context: Mapping[str, Any], sets: list[Pairs]) -> str | None:
        """Say which inflows would be safe, or return None if the components can reach one."""
        store = self._store(observation, context)
        if any(self._reached(store, safe := self._safe_inflows(store), self._totals(sets), 1.0)):
            return None
        needed = " or ".join(f"{start:g} to {end:g}" for start, end in safe[:4])
        return (
            f"the LevelWithin on the components {list(self._weighted)} cannot keep a level of {store.level:g}"
            f" within its bounds ({store.low[0]:g} to {store.high[0]:g} after this step)"
            f" up to {len(store.low)} steps ahead"
            + (f", which takes a net inflow of {needed}" if safe else ", whatever flows in now")
        )

    def _store(self, observation: Any, context: Mapping[str, Any]) -> _Store:
        found = {name: _read(name, each(observation, context)) for name, each in self.functions.items()}
        return _Store(**_of_one_length(self._fixed | found))

    def _narrowed(self, store: _Store, pairs: Pairs) -> Pairs:
        (weight,) = self._weighted.values()
        safe = [inward(*each, _FLOAT32) for each in _scaled(self._safe_inflows(store), 1 / weight)]
        parts = self._reached(store, safe, pairs, abs(weight))
        return merged([each for part in parts for each in part], _FLOAT64_SLACK)

    def _totals(self, sets: list[Pairs]) -> Pairs:
        totals = [(0.0, 0.0)]
        for at, weight in self._weighted.items():
            added = _scaled(sets[at], weight) or [(0.0, 0.0)]
            totals = merged([(a + low, b + high) for a, b in totals for low, high in added], _FLOAT64_SLACK)
            if len(totals) > MAX_PIECES:
                totals = [(totals[0][0], totals[-1][1])]
        return totals

    def _safe_inflows(self, store: _Store) -> Pairs:
        """Works backward from the last step, through the levels from which the later bounds can be kept."""
        gains = [(_gain(start, self.efficiency), _gain(end, self.efficiency)) for start, end in store.flows]
        retention, levels = self.retention, [(-math.inf, math.inf)]
        for step in reversed(range(len(store.low))):
            low, high, (least, most) = store.low[step], store.high[step], store.outflow[step]
            # What the store may hold before this step's outflow, whichever that is.
            targets = []
            for start, end in levels:
                start, end = (start if start > low else low) + most, (end if end < high else high) + least
                if start <= end:
                    targets.append((start, end))
                elif start - end < _FLOAT64_SLACK * (abs(start) + abs(most)):
                    targets.append((end, start))
            if step:
                earlier = [
                    ((a - up) / retention, (b - down) / retention) for a, b in targets for down, up in gains
                ]
                levels = merged(earlier, _FLOAT64_SLACK)
                if len(levels) > MAX_PIECES:
                    raise ValueError(
                        f"the safe levels split into more than {MAX_PIECES:,} pieces, which is the limit:"
                        " widen the band between low and high, or give flows fewer gaps"
                    )
        kept, inverse = retention * store.level, 1 / self.efficiency
        return [(_gain(start - kept, inverse), _gain(end - kept, inverse)) for start, end in targets]

    def _reached(self, store: _Store, safe: Pairs, own: Pairs, weight: float) -> list[Pairs]:
        """For each safe interval, the parts of `own` in it, or the ends that only rounding excludes."""
        exact = self._counts_items and store.level.is_integer() and store.outflow[0][1].is_integer()
        for roundings in _ROUNDINGS:
            parts: list[Pairs] = [[] for _ in safe]
            for part, (low, high) in zip(parts, safe, strict=True):
                for start, end in own:
                    if start <= high and end >= low:
                        part.append((max(start, low), min(end, high)))
                    elif not exact:
                        near, miss = (start, start - high) if start > high else (end, low - end)
                        if miss * weight <= roundings * _rounding(store, near * weight):
                            part.append((near, near))
            if any(parts):
                break
        return parts


def _beyond_reach(store: _Store, safe: Pairs, totals: Pairs) -> float:
    too_full = safe[-1][1] < totals[0][0] if safe else store.level > max(min(store.high), max(store.low))
    return (-1 if too_full else 1) * (2 * max(abs(totals[0][0]), abs(totals[-1][1])) + 1)


def _rounding(store: _Store, inflow: float) -> float:
    """What float32 does to the level. A store at rest still has the error of the move that took it there."""
    moved = max(abs(inflow), *map(abs, store.outflow[0]))
    if not moved:
        sizes = (store.low[0], store.high[0], *(end for pair in store.flows for end in pair))
        moved = min((abs(size) for size in sizes if 0 < abs(size) < math.inf), default=0.0)
    return FLOAT32_STEP * (abs(store.level) + 8 * moved)


def _gain(inflow: float, efficiency: float) -> float:
    return inflow * efficiency if inflow > 0 else inflow / efficiency


def _scaled(pairs: Pairs, factor: float) -> Pairs:
    if factor > 0:
        return [(start * factor, end * factor) for start, end in pairs]
    return [(end * factor, start * factor) for start, end in reversed(pairs)]


def _read(name: str, given: Any) -> Any:
    """A float for the level, and else a list of floats or of pairs."""
    try:
        array = np.asarray(list(given) if isinstance(given, IntervalSet) else given)
    except ValueError:
        array = np.array(None)
    valid = array.dtype.kind in "iuf"
    if valid and name == "level":
        if array.size == 1 and math.isfinite(array.item()):
            return float(array.item())
    elif valid and name in ("low", "high"):
        if array.ndim <= 1 and array.size and (array < np.inf if name == "low" else array > -np.inf).all():
            return array.astype(float).ravel().tolist()
    elif valid and name == "flows" and not array.size:
        return []
    elif valid and array.size:
        pairs = array.reshape(-1, 1).repeat(2, 1) if name == "outflow" and array.ndim <= 1 else array
        ordered = pairs.shape[1:] == (2,) and (pairs[:, 0] <= pairs[:, 1]).all()
        if ordered and (name == "flows" or np.isfinite(pairs).all()):
            return pairs.astype(float).tolist()
    raise ValueError(f"{name} must be {_FORMS[name]}, got {checks.shown(given)}")


def _of_one_length(values: dict[str, Any]) -> dict[str, Any]:
    lengths = {name: len(values[name]) for name in ("low", "high", "outflow") if name in values}
    steps = max(lengths.values(), default=1)
    if steps > MAX_STEPS or not set(lengths.values()) <= {1, steps}:
        found = " and ".join(f"{name} has {length:,}" for name, length in lengths.items() if length > 1)
        raise ValueError(f"the sequences must have one length, of at most {MAX_STEPS:,} entries, but {found}")
    return values | {name: values[name] * steps for name, length in lengths.items() if length == 1}
