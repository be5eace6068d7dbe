"""The reference policies that fly from observations alone."""

from __future__ import annotations

import numpy as np

from ...intervals import batched
from ..core import Observation
from .rules import BEARING


def greedy(observation: Observation) -> np.ndarray:
    """Turn toward the fix, then project."""
    wanted = observation["observation"][..., BEARING, None]
    return batched.project(observation["intervals"], observation["interval_mask"], wanted)
