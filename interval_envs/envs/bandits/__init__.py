"""Multi-step bandits, in which each action forbids its neighbourhood for a while."""

from ..variant import Variant

VARIANTS = [
    Variant("bandit", "IntervalBandit-v0", "Bandit", "normalised_score", preset="bandit"),
    Variant("oil-field", "IntervalOilField-v0", "OilField", "normalised_score", preset="bandit"),
]
