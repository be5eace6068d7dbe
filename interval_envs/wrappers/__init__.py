"""Wrappers of one environment. `vector` has them for vector environments, and `multiagent` for PettingZoo."""

from . import multiagent, vector
from .policy import InTurn, WrappedPolicy
from .restriction import Restriction
from .single import (
    DiscretizeAction,
    FlattenIntervals,
    NoisyIntervals,
    NormalizeAction,
    ProjectAction,
    RecordIntervalStatistics,
    ReplaceAction,
    RestrictActions,
    ScaleAction,
    SequentialActions,
    WidenPoints,
)

__all__ = [
    "DiscretizeAction",
    "FlattenIntervals",
    "InTurn",
    "NoisyIntervals",
    "NormalizeAction",
    "ProjectAction",
    "RecordIntervalStatistics",
    "ReplaceAction",
    "RestrictActions",
    "Restriction",
    "ScaleAction",
    "SequentialActions",
    "WidenPoints",
    "WrappedPolicy",
    "multiagent",
    "vector",
]
