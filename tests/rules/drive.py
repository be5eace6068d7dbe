"""Drive's rule: an allowed length leaves a turn, and the turns are clear at that length."""

import numpy as np
from rules import discs


def watcher(core):
    by_shapely = discs.watcher(
        core,
        lambda scene, state: not state[6] or discs.clear(scene, 110 * np.ravel(scene.intervals), state[7]),
    )

    def broken(before, actions, after, rewards, ended):
        turning, length = after["observation"][:, 6] == 1, after["observation"][:, 7]
        wrong = (after["interval_mask"][:, 0] == 0) | (abs(length - 0.625 - 0.375 * actions[:, 0]) > 1e-6)
        return (turning & ~ended & wrong) | by_shapely(before, actions, after, rewards, ended)

    return broken
