"""Any supported action space as one flat `Box`, with a component for each number."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from .intervals.rounding import Pairs, whole_numbers
from .spaces import action_fault, action_space
from .support import checks
from .support.limits import MAX_COMPONENTS, MAX_INTERVALS

# Whole numbers up to this size are exact in float32.
_LARGEST_WHOLE = 2**24
# Each component's least and greatest value.
Ranges = list[tuple[float, float]]


class FlatActions:
    """The components of a space, in Gymnasium's order. `whole` marks the discrete ones."""

    def __init__(self, space: spaces.Space[Any]) -> None:
        leaves = list(_leaves(space))
        if not 1 <= (count := sum(int(np.prod(leaf.shape)) for leaf in leaves)) <= MAX_COMPONENTS:
            raise ValueError(f"an action may have 1 to {MAX_COMPONENTS} components, got {count:,}")
        self.space, self.size = space, count
        self.low, self.high = np.concatenate([_ends(leaf) for leaf in leaves], 1)
        self.ranges: Ranges = list(zip(self.low.tolist(), self.high.tolist(), strict=True))
        self.dtypes = [leaf.dtype for leaf in leaves for _ in range(int(np.prod(leaf.shape)))]
        self.whole = np.array([dtype.kind != "f" for dtype in self.dtypes])
        self._fingerprint = _fingerprint(space)
        self.is_plain = isinstance(space, spaces.Box) and len(space.shape) == 1 and not self.whole.any()
        floats = [leaf.dtype for leaf in leaves if leaf.dtype.kind == "f"]
        self.dtype = np.dtype(space.dtype if self.is_plain else np.result_type(np.float32, *floats))
        # A discrete component with one value still needs a range.
        high = np.where(self.whole & (self.low == self.high), self.low + 1, self.high)
        self.box = spaces.Box(self.low.astype(self.dtype), high.astype(self.dtype), dtype=self.dtype.type)
        if fault := action_fault(self.box):
            raise ValueError(fault)
        self._counts = np.where(self.whole, self.high - self.low + 1, 0)
        self.most_values = int(self._counts.max())
        if self.most_values > MAX_INTERVALS:
            raise ValueError(
                f"a discrete component may have {MAX_INTERVALS:,} values, got {self.most_values:,}"
            )
        if np.maximum(-self.low, self.high)[self.whole].max(initial=0) > _LARGEST_WHOLE:
            raise ValueError(f"a discrete component's values must lie within ±{_LARGEST_WHOLE:,}")

    def interval_actions(self) -> spaces.Box:
        """The float32 `Box` that a policy sees."""
        counts = self._counts.astype(int).tolist() if self.most_values else None
        return counted_space(self.box.low, self.box.high, counts)

    def ranges_within(self, space: spaces.Space[Any]) -> Ranges:
        """The ranges of the environment's present action space, which it may have narrowed."""
        if _fingerprint(space) == self._fingerprint:
            return self.ranges
        leaves = list(_leaves(space))
        low, high = np.concatenate([_ends(leaf) for leaf in leaves], 1)
        if type(space) is not type(self.space) or len(low) != self.size:
            change = f"from {self.size} components to {checks.shown(space)}"
        elif (wider := ~((low >= self.low) & (high <= self.high))).any():
            at = int(wider.argmax())
            change = f"component {at} from {self.ranges[at]} to {(low.item(at), high.item(at))}"
        else:
            return list(zip(low.tolist(), high.tolist(), strict=True))
        raise ValueError(
            f"the environment changed its action space after it was wrapped: {change}. It may only narrow"
            " that space, so make it with the widest one that it will ever have"
        )

    def whole_sets(self, ranges: Ranges | None = None) -> list[Pairs]:
        """The sets that allow every action. A discrete component has a pair for each value."""
        each = zip(ranges or self.ranges, self.whole, strict=True)
        return [whole_numbers([ends]) if whole else [ends] for ends, whole in each]

    def flatten(self, name: str, action: Any) -> np.ndarray:
        """A user's action, in the space's own type or flat, as values of shape (D,). It must be in range."""
        try:
            with np.errstate(over="ignore"):
                values = np.concatenate(list(_numbers(self.space, action))).astype(self.dtype)
        except (ValueError, TypeError, LookupError):
            values = np.zeros(0)
        inside = len(values) == self.size and ((self.low <= values) & (values <= self.high)).all()
        if not inside or (values != values.round())[self.whole].any():
            raise ValueError(f"{name} must lie in {self.space}, got {checks.shown(action)}")
        return values

    def unflatten(self, values: np.ndarray) -> Any:
        """A new action of the original space from values of shape (D,), or a batch of them from (N, D)."""
        return values.copy() if self.is_plain else _rebuild(self.space, values, 0)[0]


def counted_space(low: Any, high: Any, counts: list[int] | None) -> spaces.Box:
    """An action space that carries its `value_counts` to wherever it goes, a saved model included."""
    space: Any = action_space(low, high)
    space.value_counts = counts
    return space


def value_counts(space: Any) -> list[int] | None:
    """If a component is discrete: each one's number of evenly spaced values, or 0 if it is continuous."""
    return getattr(space, "value_counts", None)


def discrete_components(space: Any) -> list[int]:
    """The components whose values are all whole numbers, which they may no longer be on [-1, 1]."""
    counts, widths = value_counts(space) or (), space.high - space.low
    return [at for at, count in enumerate(counts) if count and widths[at] % max(count - 1, 1) == 0]


def _fingerprint(space: Any) -> Any:
    """Quick enough for every step. It also notices bounds that were changed in place."""
    if isinstance(space, spaces.Box):
        return np.asarray(space.low).tobytes(), np.asarray(space.high).tobytes()
    if isinstance(space, spaces.Discrete):
        return int(space.n), int(space.start)
    if isinstance(space, spaces.MultiDiscrete):
        return space.nvec.tobytes(), space.start.tobytes()
    if isinstance(space, spaces.MultiBinary):
        return space.shape
    return [_fingerprint(leaf) for leaf in _leaves(space)]


def _numbers(space: Any, action: Any) -> Iterator[np.ndarray]:
    if isinstance(space, spaces.Dict) and isinstance(action, Mapping):
        for key, part in space.items():
            yield from _numbers(part, action[key])
    elif isinstance(space, spaces.Tuple) and isinstance(action, tuple | list) and len(action) == len(space):
        for part, value in zip(space, action, strict=True):
            yield from _numbers(part, value)
    else:
        yield np.asarray(action, np.float64).ravel()


def _leaves(space: spaces.Space[Any]) -> Iterator[Any]:
    if isinstance(space, spaces.Tuple | spaces.Dict):
        for part in space.spaces.values() if isinstance(space, spaces.Dict) else space.spaces:
            yield from _leaves(part)
    elif isinstance(space, spaces.Box | spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary):
        yield space
    else:
        raise ValueError(
            "the action space must be a bounded Box, Discrete, MultiDiscrete, MultiBinary, or a Tuple or Dict"
            f" of those, got {checks.shown(space)}"
        )


def _ends(leaf: Any) -> np.ndarray:
    if isinstance(leaf, spaces.Box):
        ends = (
            np.where(leaf.bounded_below, leaf.low, -np.inf),
            np.where(leaf.bounded_above, leaf.high, np.inf),
        )
    elif isinstance(leaf, spaces.MultiBinary):
        ends = np.zeros(leaf.shape), np.ones(leaf.shape)
    else:
        counts = leaf.n if isinstance(leaf, spaces.Discrete) else leaf.nvec
        ends = leaf.start, np.add(leaf.start, counts, dtype=np.float64) - 1
    return np.array(ends, np.float64).reshape(2, -1)


def _rebuild(space: Any, values: np.ndarray, first: int) -> tuple[Any, int]:
    """The part of the action that begins at component `first`, and where the next part begins."""
    if isinstance(space, spaces.Tuple | spaces.Dict):
        named, parts = isinstance(space, spaces.Dict), []
        for each in space.values() if isinstance(space, spaces.Dict) else space:
            part, first = _rebuild(each, values, first)
            parts.append(part)
        return dict(zip(space.spaces, parts, strict=True)) if named else tuple(parts), first
    last = first + int(np.prod(space.shape))
    part = values[..., first:last].reshape(values.shape[:-1] + space.shape).astype(space.dtype)
    return part[()] if isinstance(space, spaces.Discrete) else part, last
