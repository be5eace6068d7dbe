"""An aircraft that flies to a fix through crossing traffic, within detect-and-avoid heading bands."""

from ..variant import Variant

VARIANTS = [Variant("airspace", "IntervalAirspace-v0", "Airspace", "path_efficiency")]
