"""The discs' `greedy` policy."""

from collections.abc import Mapping

import numpy as np

from ...intervals import batched

_BEARING = 2
TRAPPED_TURN = 90.0
# How many rows of intervals the ids have, and every disc environment made in this process.
KNOWN_ROWS = {16}
# Of x, y, the bearing, the distance, the heading and the steps. A disc's centre is never on a wall.
_LEAST = np.array([1e-6, 1e-6, -180, 0, 0, 0])
_MOST = np.array([np.inf, np.inf, 180, np.inf, 360, np.inf])


def greedy(observation: Mapping[str, np.ndarray]) -> np.ndarray:
    """Turn toward the goal as far as the intervals allow. Only for the obstacle and navigation environments.

    An observation does not say where it is from, so any that those could not have given is refused.

    Args:
        observation: One observation, or a batch.

    Returns:
        The turn in degrees, of shape (1,) or (batch, 1).
    """
    if not _is_of_discs(observation["observation"], observation["interval_mask"]):
        raise ValueError(
            "policies.greedy steers a disc, and this is no observation of the obstacle or navigation"
            " environments. On this package's others use reference_policy('greedy', env); on your own,"
            " 'random'"
        )
    return steer(observation)


def steer(observation: Mapping[str, np.ndarray]) -> np.ndarray:
    """`greedy`, for observations known to be a disc's."""
    mask = observation["interval_mask"]
    # A trapped disc that kept facing its goal would stay trapped, so it turns aside.
    wanted = np.where(mask[..., :1] != 0, observation["observation"][..., _BEARING, None], TRAPPED_TURN)
    return batched.project(observation["intervals"], mask, wanted)


def _is_of_discs(state: np.ndarray, mask: np.ndarray) -> bool:
    if state.shape != (*mask.shape[:-1], len(_LEAST)) or mask.shape[-1] not in KNOWN_ROWS:
        return False
    possible = ((state >= _LEAST) & (state <= _MOST)).all(-1) & (state[..., -1] % 1 == 0)
    # Vectorisers fill the place of a disc that has left with zeros.
    return bool((possible | (mask[..., 0] == 0)).all())
