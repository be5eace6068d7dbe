"""Constraints that couple an action's components, and the set of actions that they leave."""

from .definitions import LinearWithin, SumWithin
from .feasible import FeasibleSet
from .levels import LevelWithin

__all__ = ["FeasibleSet", "LevelWithin", "LinearWithin", "SumWithin"]
