"""The heating task's rule for the default arguments, from observations alone."""

import numpy as np

SIZES, TANK, LEAST = np.array([16.0, 8.0, 4.0]), 12.0, 0.4
# The later pumps leave no gap as wide as the tank, so only their full power matters.
LATER = np.array([12.0, 4.0, 0.0])
HOUR, LEVEL, DEMAND, PRICE = 6, 7, 8, 14
KWH = 1e-4


def broken(before, actions, after, rewards, ended):
    """For each slot, whether its step had a wrong set, reward, tank, next observation or ending."""
    old, new = before["observation"].astype(float), after["observation"].astype(float)
    slots, pump = np.arange(len(old)), old[:, :3].argmax(1)
    size, last = SIZES[pump], pump == 2
    real, ends = before["interval_mask"] != 0, before["intervals"].astype(float)

    least, most = old[:, DEMAND] - old[:, LEVEL] - LATER[pump], old[:, DEMAND] - old[:, LEVEL] + TANK
    off, on = real & (ends[..., 1] == 0), real & (ends[..., 1] > 0)
    low, high = np.maximum(least, LEAST * size), np.minimum(most, size)
    shown = (ends * on[..., None]).sum(1) * size[:, None]
    wrong = ~real[:, 0] | (off.any(1) != (least <= 0)) & (abs(least) > KWH)
    wrong |= (on.sum(1) != (low <= high)) & (abs(low - high) > KWH)
    wrong |= on.any(1) & (abs(shown - np.column_stack([low, high])).max(1) > KWH)

    asked = np.asarray(actions, np.float32).reshape(-1, 1).astype(float)
    near = asked.clip(ends[..., 0], ends[..., 1])
    load = near[slots, np.where(real, abs(near - asked), np.inf).argmin(1)]
    starts = (load > 0) & (old[slots, 3 + pump] == 0)
    earned = size * (0.09 * load - old[:, PRICE] * (0.2 * load + 0.14 * load**2) - 0.03 * starts)
    wrong |= ~(abs(earned - (load != asked[:, 0]) - rewards) < 1e-5)

    level = old[:, LEVEL] + size * load - last * old[:, DEMAND]
    wrong |= ~(abs(new[:, LEVEL] - level) < KWH) | last & ((new[:, LEVEL] < 0) | (new[:, LEVEL] > TANK))
    running = old[:, 3:6].copy()
    running[slots, pump] = load > 0
    wrong |= (new[:, :7] != np.column_stack([np.eye(3)[(pump + 1) % 3], running, old[:, HOUR] + last])).any(1)
    for first in (DEMAND, PRICE):
        moved = np.where(last[:, None], old[:, first + 1 : first + 6], old[:, first : first + 5])
        wrong |= (new[:, first : first + 5] != moved).any(1)
    return wrong | (ended != (new[:, HOUR] == 24))
