"""A disc that also chooses how far it steps, on the kernels of `discs`."""

from ..discs import DENSE
from ..variant import Variant

VARIANTS = [
    Variant("drive", "IntervalObstacleDrive-v0", "Drive", "path_efficiency", {"obstacle_speed": 0.0, **DENSE})
]
