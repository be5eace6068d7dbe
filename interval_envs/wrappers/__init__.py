"""Wrappers of one environment. `wrappers.vector` has the same names for vector environments."""

from . import vector
from .policy import WrappedPolicy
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
    WidenPoints,
)

__all__ = [
    "DiscretizeAction",
    "FlattenIntervals",
    "NoisyIntervals",
    "NormalizeAction",
    "ProjectAction",
    "RecordIntervalStatistics",
    "ReplaceAction",
    "RestrictActions",
    "ScaleAction",
    "WidenPoints",
    "WrappedPolicy",
    "vector",
]
