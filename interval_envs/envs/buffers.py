"""The arrays that every compiled core writes, and the interval arithmetic they share.

`env` is the index of a sub-environment: one agent of one world. With one agent it is the world's index.
"""

from typing import NamedTuple

import numpy as np

from ..support.jit import inlined

# Rows of `Buffers.flags`. A sub-environment is idle in a step that ignored its action.
TERMINATED, TRUNCATED, VIOLATION, TRAPPED, SUCCESS, IDLE = range(6)
FLAG_COUNT = 6


class Buffers(NamedTuple):
    observation: np.ndarray  # (envs, n) float32
    intervals: np.ndarray  # (envs, K, 2) float32
    mask: np.ndarray  # (envs, K) int8
    reward: np.ndarray  # (envs,) float64
    flags: np.ndarray  # (FLAG_COUNT, envs) bool
    steps: np.ndarray  # (worlds,) int64: steps taken in the episode
    over: np.ndarray  # (worlds,) bool: the episode has ended, so the next step restarts it
    # A call steps the worlds from `first` up to `last`. Each thread has its own of the next two.
    pieces: np.ndarray  # (K + 1, 2) float64: the set being built
    scratch: np.ndarray  # float64, of any shape that the family asks for
    first: int
    last: int


@inlined
def single_precision(value: float) -> float:
    """Actions and ends are compared as float32, so that every type of an action acts alike."""
    return float(np.float32(min(max(value, -1e30), 1e30)))


@inlined
def clear_outcome(out: Buffers, env: int, idle: bool) -> None:
    out.reward[env] = 0.0
    for flag in range(FLAG_COUNT):
        out.flags[flag, env] = False
    out.flags[IDLE, env] = idle


@inlined
def check_action(out: Buffers, env: int, action: float) -> bool:
    """Whether the action is allowed; if not, flag the step as a violation or as trapped."""
    for row in range(out.mask.shape[1]):
        if out.mask[env, row] == 0:
            break
        if out.intervals[env, row, 0] <= action <= out.intervals[env, row, 1]:
            return True
    out.flags[VIOLATION if out.mask[env, 0] else TRAPPED, env] = True
    return False


@inlined
def count_step(out: Buffers, world: int, terminated: bool, max_steps: int) -> None:
    """Finish the step of a world with one agent."""
    out.steps[world] += 1
    out.over[world] = over = terminated or out.steps[world] >= max_steps
    out.flags[TERMINATED, world], out.flags[TRUNCATED, world] = terminated, over and not terminated


@inlined
def start_set(pieces: np.ndarray, low: float, high: float) -> int:
    pieces[0, 0], pieces[0, 1] = low, high
    return 1 if low <= high else 0


@inlined
def cut(pieces: np.ndarray, count: int, low: float, high: float) -> int:
    """Remove the open interval (low, high) from the first `count` pieces, and return their new count."""
    kept = 0
    for row in range(count):
        start, end = pieces[row, 0], pieces[row, 1]
        if (start <= low) & (high <= end):
            for later in range(count, row, -1):
                pieces[later, 0], pieces[later, 1] = pieces[later - 1, 0], pieces[later - 1, 1]
            pieces[row, 1], pieces[row + 1, 0] = low, high
            return count + 1
        start = high if (low < start) & (start < high) else start
        end = low if (low < end) & (end < high) else end
        pieces[kept, 0], pieces[kept, 1] = start, end
        kept += start <= end
    return kept


@inlined
def publish(out: Buffers, env: int, count: int) -> None:
    """Make the first `count` pieces the sub-environment's allowed set."""
    for row in range(out.mask.shape[1]):
        if row < count:
            out.intervals[env, row, 0], out.intervals[env, row, 1] = out.pieces[row, 0], out.pieces[row, 1]
            out.mask[env, row] = 1
        elif out.mask[env, row]:
            out.intervals[env, row, 0] = out.intervals[env, row, 1] = 0.0
            out.mask[env, row] = 0
        else:
            break
