"""Any supported action space as one flat `Box`, with a component for each number."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from .spaces import action_fault
from .support import checks
from .support.limits import MAX_COMPONENTS, MAX_INTERVALS

# Whole numbers up to this size are exact in float32.
_LARGEST_WHOLE = 2**24
DISCRETE = "discrete_components"


class FlatActions:
    """The components of a space, in Gymnasium's order. `whole` marks the discrete ones."""

    def __init__(self, space: spaces.Space[Any]) -> None:
        leaves = list(_leaves(space))
        if not 1 <= (count := sum(int(np.prod(leaf.shape)) for leaf in leaves)) <= MAX_COMPONENTS:
            raise ValueError(f"an action may have 1 to {MAX_COMPONENTS} components, got {count:,}")
        self.space, self.size = space, count
        self.low, self.high = np.concatenate([_ends(leaf) for leaf in leaves], 1)
        self.whole = np.concatenate([np.full(leaf.shape, leaf.dtype.kind != "f").ravel() for leaf in leaves])
        self.is_plain = isinstance(space, spaces.Box) and len(space.shape) == 1 and not self.whole.any()
        floats = [leaf.dtype for leaf in leaves if leaf.dtype.kind == "f"]
        self.dtype = np.dtype(space.dtype if self.is_plain else np.result_type(np.float32, *floats))
        # A discrete component with one value still needs a range.
        high = np.where(self.whole & (self.low == self.high), self.low + 1, self.high)
        self.box = spaces.Box(self.low.astype(self.dtype), high.astype(self.dtype), dtype=self.dtype.type)
        if fault := action_fault(self.box):
            raise ValueError(fault)
        self.most_values = int((self.high - self.low + 1)[self.whole].max(initial=0))
        if self.most_values > MAX_INTERVALS:
            raise ValueError(
                f"a discrete component may have {MAX_INTERVALS:,} values, got {self.most_values:,}"
            )
        if np.maximum(-self.low, self.high)[self.whole].max(initial=0) > _LARGEST_WHOLE:
            raise ValueError(f"a discrete component's values must lie within ±{_LARGEST_WHOLE:,}")

    def described_in(self, metadata: dict[str, Any]) -> dict[str, Any]:
        """An environment's metadata with the discrete components, which the flat `Box` does not show."""
        indices = np.flatnonzero(self.whole).tolist()
        return {**metadata, DISCRETE: indices} if indices else metadata

    def unflatten(self, values: np.ndarray) -> Any:
        """A new action of the original space from values of shape (D,), or a batch of them from (N, D)."""
        return values.copy() if self.is_plain else _rebuild(self.space, values, 0)[0]


def without_discrete(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata of a wrapper whose sets are no longer the inner environment's single points."""
    return {key: value for key, value in metadata.items() if key != DISCRETE}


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
