"""Airspace's rules, checked from default-argument observations with none of the product's code."""

import numpy as np

STEP, SEPARATION, MILES_A_KNOT = 3.75, 5.0, 30 / 3600
# Observations are float32.
SLACK = 1e-4


def closest(position, velocity, steps=1.0):
    """The least distance from the origin within `steps`, for complex positions and velocities."""
    when = -(position * velocity.conj()).real / np.maximum(abs(velocity) ** 2, 1e-300)
    return abs(position + velocity * np.clip(when, 0, steps))


def _traffic(state):
    """Positions, and velocities in miles a step, relative to the aircraft's position and heading."""
    both = np.ascontiguousarray(state[:, 7:]).view(np.complex128)
    return both[:, 0::2], both[:, 1::2] * MILES_A_KNOT


def broken(before, actions, after, rewards, ended):
    """Which slots' steps broke a rule. Idle slots are for the caller to leave out.

    An allowed turn must keep the separation from the observed traffic throughout the look-ahead in force.
    The step is also traced back from its end, which covers an aircraft that came into view during it.
    """
    old, new = (each["observation"].astype(np.float64) for each in (before, after))
    turn = np.float32(actions).reshape(-1, 1)
    low, high = before["intervals"].transpose(2, 0, 1)
    obeyed = ((low <= turn) & (turn <= high) & (before["interval_mask"] != 0)).any(1)
    turn = np.radians(turn.astype(np.float64))
    position, velocity = _traffic(old)
    ahead = closest(position, velocity - STEP * np.exp(1j * turn), old[:, 6:7] / 30)
    position, velocity = _traffic(new)
    behind = closest(position, STEP - velocity)
    start, end = (state[:, 0] + 1j * state[:, 1] for state in (old, new))
    flew = (
        (np.minimum(ahead, behind).min(1) >= SEPARATION - SLACK)
        & (abs(start + STEP * np.exp(1j * (np.radians(old[:, 4]) + turn[:, 0])) - end) < SLACK)
        & (abs((abs(120 - start) - abs(120 - end)) / STEP - 1 - rewards) < SLACK)
        & ((ended == ((abs(120 - end) <= 5) | (new[:, 5] == 64))) | (abs(abs(120 - end) - 5) < SLACK))
    )
    return ~np.where(obeyed, flew, ended & (rewards == -20))
