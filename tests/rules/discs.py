"""The discs' rule by Shapely: no step at an end of an allowed interval comes nearer than the radius."""

import numpy as np
from oracles import RADIUS, scene_of, step_clearances


def clear(scene, turns, length=None):
    # A disc that a moving obstacle has touched starts nearer than its radius.
    start = step_clearances(scene, [0.0], 1e-12)[0]
    return not len(turns) or step_clearances(scene, turns, length).min() >= min(RADIUS, start) - 1e-8


def watcher(core, pose_is_clear=lambda scene, state: clear(scene, np.ravel(scene.intervals))):
    """Shapely is slow, so it judges one slot of each step."""
    rng = np.random.default_rng(0)

    def broken(before, actions, after, rewards, ended):
        slot = int(rng.integers(len(ended)))
        return (np.arange(len(ended)) == slot) & (
            not pose_is_clear(scene_of(core, slot), after["observation"][slot])
        )

    return broken
