"""The least that a family needs. A test copies it into `interval_envs/envs/`."""

from ..variant import Variant

VARIANTS = [Variant("ceiling", "IntervalCeiling-v0", "Ceiling", "normalised_score")]
