"""Wrappers of one environment. `wrappers.vector` has the same names for vector environments."""

from . import vector
from .policy import InTurn, WrappedPolicy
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
    "ScaleAction",
    "SequentialActions",
    "WidenPoints",
    "WrappedPolicy",
    "vector",
]
