"""Heat pumps that are either off or above a least load, and the tank that they feed."""

from ..variant import Variant

VARIANTS = [Variant("heating", "IntervalHeating-v0", "Heating", "normalised_score", preset="heating")]
