"""The ranges that settings declare, as in `gamma: Fraction = 0.99`. No other range is checked."""

import dataclasses
import typing
from dataclasses import dataclass
from typing import Annotated, Any

from ..formats.values import declared_types
from ..support import checks


@dataclass(frozen=True)
class Range:
    """Bounds on a setting, or on each of its items: `Annotated[int, Range(2, 100)]`.

    Args:
        low: The least value.
        high: The greatest value.
        exclusive: Whether a float must be above `low`.
    """

    low: float
    high: float
    exclusive: bool = False

    def check(self, name: str, value: Any) -> None:
        """Raise a `ValueError` if the value is out of range."""
        for item in value if isinstance(value, tuple | list) else [value]:
            if type(item) is int and type(self.low) is type(self.high) is int:
                checks.whole(name, item, self.low + self.exclusive, self.high)
            elif type(item) in (int, float):
                checks.number(name, item, self.low, self.high, exclusive=self.exclusive)


Fraction = Annotated[float, Range(0.0, 1.0)]
NonNegative = Annotated[float, Range(0.0, 1e9)]
Positive = Annotated[float, Range(0.0, 1e9, exclusive=True)]
Count = Annotated[int, Range(1, 10**12)]
Widths = Annotated[tuple[int, ...], Range(1, 2**14)]


def declared_ranges(settings_type: type) -> dict[str, Range]:
    """Find each setting's range. One that a subclass declares again without a range keeps its parent's."""
    ranges = {}
    for owner in filter(dataclasses.is_dataclass, reversed(settings_type.__mro__)):
        for name, hint in declared_types(owner).items():
            if found := _ranges_in(hint):
                ranges[name] = found[0]
    return ranges


def _ranges_in(hint: Any) -> list[Range]:
    if isinstance(hint, Range):
        return [hint]
    return [found for part in typing.get_args(hint) for found in _ranges_in(part)]
