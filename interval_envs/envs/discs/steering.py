"""The discs' `greedy` policy."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...intervals import batched

_BEARING = 2
TRAPPED_TURN = 90.0


def greedy(observation: Mapping[str, np.ndarray]) -> np.ndarray:
    """Turn toward the goal, then project. For obstacles and navigation; one observation or a batch."""
    state = observation["observation"]
    if state.shape[-1] != 6:
        raise ValueError("policies.greedy steers a disc; elsewhere use reference_policy('greedy', env)")
    mask = observation["interval_mask"]
    # A trapped disc that kept facing its goal would stay trapped, so it turns aside.
    wanted = np.where(mask[..., :1] != 0, state[..., _BEARING, None], TRAPPED_TURN)
    return batched.project(observation["intervals"], mask, wanted)
