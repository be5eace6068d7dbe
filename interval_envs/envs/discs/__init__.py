"""A disc that steers among obstacles."""

from typing import Any

from ..variant import Variant


def _variant(track: str, name: str = "Obstacle", **arguments: Any) -> Variant:
    still = {"obstacle_speed": 0.0, **arguments}
    return Variant(track, f"IntervalObstacle{track.title()}-v0", name, "path_efficiency", still)


_COMPLEX: Any = {"num_obstacles": 14, "position_variance": 4.0, "size_range": (0.5, 1.5)}
_SMALL: Any = {"size_mean": 0.25, "size_deviation": 0.075, "size_range": (0.1, 0.4)}
DENSE: Any = {"num_obstacles": 75, "position_variance": 40.0, **_SMALL, "gap": 0.65}
VARIANTS = [
    _variant("empty", num_obstacles=0),
    _variant("simple", num_obstacles=1, generator="centre", size_range=(0.2, 6.8)),
    _variant("complex", **_COMPLEX),
    Variant("moving", "IntervalObstacle-v0", "Obstacle", "path_efficiency"),
    _variant("dense", **DENSE),
    _variant("clutter", num_obstacles=30, position_variance=10.0, size_range=(0.5, 1.5), gap=0.3),
    _variant(
        "trap", generator="traps", num_obstacles=3, position_variance=1.0, size_range=(3.0, 6.0), gap=0.3
    ),
    _variant("noisy", "NoisyObstacle", **_COMPLEX),
]
