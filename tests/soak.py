"""`make soak`: a thousand million obedient steps across every id, on two processes. It is too long for CI."""

import importlib
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym
import numba
import numpy as np
import psutil

from interval_envs.envs.registration import COMPILED, FOLDERS
from interval_envs.policies import reference_policy

# An id's share of the steps, where it is not 1. Crowded maps take the longest to draw.
SHARES = {"dense": 0.1, "clutter": 0.1, "drive": 0.2, "noisy": 0.1, "complex": 0.3, "airspace": 0.3}
SLOTS, WATCHED, MAX_GROWTH = 8_192, 256, 10**7


@numba.njit
def obedient(intervals, mask, draws):
    """An interval's very end half the time, else a point inside one."""
    actions = np.zeros((len(mask), 1), np.float32)
    for slot in range(len(mask)):
        row, share = divmod(draws[slot] * mask[slot].sum(), 1.0)
        low, high = intervals[slot, int(row), 0], intervals[slot, int(row), 1]
        actions[slot, 0] = min(max(low + (2 * share - 0.5) * (high - low), low), high)
    return actions


def soak(track, target, slots=SLOTS):
    """Every slot is checked for violations and NaN, and the first few by their family's file in `rules/`."""
    env = gym.make_vec(COMPILED[track], slots // gym.make(COMPILED[track]).unwrapped.core.agents)
    core, rng, greedy = env.unwrapped.core, np.random.default_rng(0), reference_policy("greedy", env)
    rules = importlib.import_module(f"rules.{FOLDERS[track].name}")
    broken = rules.watcher(core) if hasattr(rules, "watcher") else rules.broken
    steps, memory, (observation, _) = 0, [], env.reset(seed=0)
    while steps < target:
        # The true sets, since obeying noisy ones does violate.
        truth = {**observation, "intervals": core.out.intervals, "interval_mask": core.out.mask}
        before = {key: value[:WATCHED].copy() for key, value in truth.items()}
        actions = obedient(core.out.intervals, core.out.mask, rng.random(slots))
        # Random play seldom arrives, so some watched slots play `greedy`.
        actions[: WATCHED // 4] = greedy({key: value[: WATCHED // 4] for key, value in before.items()})
        observation, rewards, terminated, truncated, info = env.step(actions)
        assert not info["violation"].any()
        assert all(
            np.isfinite(each).all()
            for each in (rewards, observation["observation"], observation["intervals"])
        )
        after = {key: value[:WATCHED] for key, value in observation.items()}
        wrong = broken(
            before, actions[:WATCHED], after, rewards[:WATCHED], (terminated | truncated)[:WATCHED]
        )
        assert not (wrong & info["_violation"][:WATCHED]).any(), track
        steps += int(info["_violation"].sum())
        if steps * 10 // target > len(memory):
            memory.append(psutil.Process().memory_info().rss)
    growth = memory[-1] - memory[0]
    assert growth < MAX_GROWTH
    print(f"{track}: {steps:,} steps, memory grew {growth / 1e6:.1f} MB", flush=True)
    return steps


if __name__ == "__main__":
    total, started = int(sys.argv[1]) if len(sys.argv) > 1 else 10**9, time.monotonic()
    shares = np.array([SHARES.get(track, 1) for track in COMPILED])
    with ProcessPoolExecutor(2) as pool:
        steps = sum(pool.map(soak, COMPILED, np.ceil(total * shares / shares.sum())))
    print(f"{steps:,} steps in {time.monotonic() - started:.0f} s: no violation, no NaN, no broken rule")
