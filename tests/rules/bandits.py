"""The bandits' rule: an allowed action keeps clear of the last seven, and a pump of those that stand."""

import numpy as np

SLACK = 1e-5


def watcher(core):
    placed = []

    def broken(before, actions, after, rewards, ended):
        if not core.out.steps[0]:
            placed.clear()
            return np.zeros(len(ended), bool)
        centre, state = actions[:, 0], before["observation"]
        is_field = state.shape[1] == 3
        half, life = (state[:, 0] / 2, state[:, 1]) if is_field else (0.05, 8)
        wrong = is_field & (abs(centre - 20) + half > 20 + SLACK)
        for age, (other, other_half, other_life) in enumerate(placed, 1):
            wrong |= (age < other_life) & (abs(centre - other) < half + other_half - SLACK)
        placed[:] = [(centre, half, life), *placed[:6]]
        return wrong

    return broken
