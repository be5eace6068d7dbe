"""Navigation's rule: no two discs touch, during a step either, and none touches a wall."""

import numpy as np
from oracles import RADIUS
from rules.airspace import closest

AGENTS, SIDE, SLACK = 8, 15, 1e-5


def watcher(core):
    gone = None

    def broken(before, actions, after, rewards, ended):
        nonlocal gone
        start, end = (
            each["observation"][:, :2].astype(float).view(complex).reshape(-1, AGENTS)
            for each in (before, after)
        )
        gone = np.zeros(start.shape, bool) if gone is None else gone
        apart, closing = (each[:, :, None] - each[:, None] for each in (start, end - start))
        pairs = ~gone[:, :, None] & ~gone[:, None] & ~np.eye(AGENTS, dtype=bool)
        touching = (pairs & (closest(apart, closing) < 2 * RADIUS - SLACK)).any(2)
        gone = (gone | ended.reshape(gone.shape)) & ~gone.all(1, keepdims=True)
        return touching.ravel() | (
            abs(after["observation"][:, :2] - SIDE / 2) > SIDE / 2 - RADIUS + SLACK
        ).any(1)

    return broken
