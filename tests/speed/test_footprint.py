"""A process's start, the memory of many environments, and both beside the first release."""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from oracles import ROOT

START = (
    "import gymnasium as gym; env = gym.make('interval_envs:IntervalObstacle-v0'); env.reset(); env.step([0])"
)
# Allocations are traced, since the resident size hides a small batch in memory that the imports freed.
MEMORY = """
import gymnasium as gym, interval_envs, psutil, sys, tracemalloc
env = gym.make_vec("IntervalObstacle-v0", 1)
env.step(interval_envs.policies.greedy(env.reset()[0]))
before = psutil.Process().memory_info().rss
tracemalloc.start()
env = gym.make_vec("IntervalObstacle-v0", int(sys.argv[1]))
observation, _ = env.reset(seed=0)
for _ in range(100):
    observation = env.step(interval_envs.policies.greedy(observation))[0]
print(before / 1e6, tracemalloc.get_traced_memory()[1] / 1e6)
"""


def python(code, *words, **options):
    return subprocess.check_output([sys.executable, "-c", code, *words], text=True, **options)


def test_first_use_and_rates_beside_the_release(release, tmp_path, say):
    places = {
        folder: {"cwd": folder, "env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / name)}}
        for name, folder in (("now", ROOT), ("then", release))
    }

    def seconds(folder):
        started = time.perf_counter()
        python(START, **places[folder])
        return time.perf_counter() - started

    now, then = map(seconds, places)
    say(f"first use: {now:.1f} s, {now / then:.2f}× the release's {then:.1f} s (aim: 0.5× at most)")
    say(f"a later start: {statistics.median(seconds(ROOT) for _ in range(3)):.1f} s")
    players = Path(__file__).with_name("players.py").read_text()
    rounds = [[json.loads(python(players, **place)) for place in places.values()] for _ in range(3)]
    for name in rounds[0][0]:
        ratio = statistics.median(now[name] / then[name] for now, then in rounds)
        say(f"{name}: {ratio:.2f}× the release's rate")


def test_memory(say):
    python(START)
    for count in (1_024, 10_240):
        base, added = map(float, python(MEMORY, str(count)).split())
        say(f"{count:,} environments add {added:.1f} MB to the process's {base:.0f} MB")
