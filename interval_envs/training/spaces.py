"""An environment's spaces, as a run folder stores them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..flat_actions import discrete_components
from ..support import checks
from ..support.scaling import StateScaler


class ArraySpec(NamedTuple):
    """One key of a single observation."""

    shape: tuple[int, ...]
    dtype: str


@dataclass(frozen=True)
class Spaces:
    """All that an agent needs to know of an environment in order to build its networks.

    Args:
        low: The lower end of each component's range.
        high: The upper end of each component's range.
        scaler: The scaling that the environment's hints or bounds suggest.
        observation: The shape and dtype of each key of the observation that holds an array.
        discrete: The indices of the components whose sets hold only single points, as discrete ones do.
    """

    low: list[float]
    high: list[float]
    scaler: StateScaler
    observation: dict[str, ArraySpec]
    discrete: tuple[int, ...] = ()

    @classmethod
    def of(cls, env: Any) -> Spaces:
        """Describe one sub-environment."""
        observations, actions = env.single_observation_space, env.single_action_space
        arrays = {
            key: ArraySpec(tuple(map(int, space.shape)), space.dtype.name)
            for key, space in observations.items()
            if space.shape is not None
        }
        scaler = StateScaler.of(observations["observation"], env.metadata)
        discrete = tuple(discrete_components(actions))
        return cls(actions.low.tolist(), actions.high.tolist(), scaler, arrays, discrete)

    def described(self) -> dict[str, Any]:
        """Name what a network's shape and meaning depend on, to compare with other spaces."""
        ranges = enumerate(zip(self.low, self.high, strict=True))
        return {
            "the number of action components": len(self.low),
            **{f"the shape of observation[{key!r}]": each.shape for key, each in self.observation.items()},
            **{f"the range of component {index}": ends for index, ends in ranges},
            "the list of discrete components": list(self.discrete),
            "the list of observed angles": list(self.scaler.angles),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Spaces:
        """Read stored spaces."""
        arrays = {
            key: ArraySpec(tuple(map(checks.as_whole, shape)), dtype)
            for key, (shape, dtype) in stored["observation"].items()
        }
        low, high = ([float(end) for end in stored[key]] for key in ("low", "high"))
        discrete = tuple(map(checks.as_whole, stored.get("discrete", ())))
        return cls(low, high, StateScaler.from_json(stored["scaler"]), arrays, discrete)
