"""`make soak`: 100 million obedient steps across the obstacle variants. It is too long for CI."""

import sys
import time

import gymnasium as gym
import numpy as np
import psutil
from oracles import RADIUS, obedient, scene_of, step_clearances

from interval_envs import TRACKS
from interval_envs.policies import greedy

# Dense maps take the longest to draw.
SHARES = {
    "empty": 10,
    "simple": 20,
    "complex": 15,
    "moving": 30,
    "dense": 2,
    "clutter": 5,
    "trap": 15,
    "noisy": 3,
}
SLOTS, MAX_GROWTH = 2_048, 10**7


def soak(track, target):
    env, rng = gym.make_vec(TRACKS[track], SLOTS), np.random.default_rng(0)
    core, steps, checked, memory = env.unwrapped.core, 0, 0, []
    observation, _ = env.reset(seed=0)
    while steps < target:
        # The true sets, since obeying noisy ones does violate.
        truth = {**observation, "intervals": core.out.intervals[:, :8], "interval_mask": core.out.mask[:, :8]}
        actions = obedient({**truth, "intervals": core.out.intervals, "interval_mask": core.out.mask}, rng)
        actions[::2] = greedy({key: value[::2] for key, value in truth.items()})
        scene = scene_of(core, slot := int(rng.integers(SLOTS)))
        if scene.intervals:
            # A disc that a moving obstacle has touched starts nearer than its radius.
            start = step_clearances(scene, [0.0], 1e-12)[0]
            turns = [actions[slot, 0], *np.ravel(scene.intervals)]
            assert step_clearances(scene, turns).min() >= min(RADIUS, start) - 1e-8, scene
            checked += 1
        observation, rewards, _, _, info = env.step(actions)
        assert not info["violation"].any()
        assert all(
            np.isfinite(each).all()
            for each in (rewards, observation["observation"], observation["intervals"])
        )
        steps += int(info["_violation"].sum())
        if steps * 10 // target > len(memory):
            memory.append(psutil.Process().memory_info().rss)
    growth = memory[-1] - memory[0]
    assert growth < MAX_GROWTH
    print(
        f"{track}: {steps:,} steps, {checked:,} poses checked, memory grew {growth / 1e6:.1f} MB", flush=True
    )
    return steps, checked


if __name__ == "__main__":
    total, started = int(sys.argv[1]) if len(sys.argv) > 1 else 10**8, time.monotonic()
    steps, checked = np.sum([soak(track, total * share // 100) for track, share in SHARES.items()], 0)
    print(
        f"{steps:,} steps and {checked:,} poses in {time.monotonic() - started:.0f} s: no violation, no NaN"
    )
