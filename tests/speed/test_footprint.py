"""A second process's start, and the memory of 1,024 environments."""

import subprocess
import sys

START = (
    "import gymnasium as gym; env = gym.make('interval_envs:IntervalObstacle-v0'); env.reset(); env.step([0])"
)
MEMORY = """
import gymnasium as gym, interval_envs, psutil
before = psutil.Process().memory_info().rss
env = gym.make_vec("IntervalObstacle-v0", 1024)
observation, _ = env.reset(seed=0)
for _ in range(100):
    observation = env.step(interval_envs.policies.greedy(observation))[0]
print((psutil.Process().memory_info().rss - before) // 10**6)
"""


def test_start_from_the_cache(benchmark):
    benchmark.pedantic(subprocess.check_call, ([sys.executable, "-c", START],), rounds=5, warmup_rounds=1)


def test_memory(benchmark, capsys):
    output = benchmark.pedantic(subprocess.check_output, ([sys.executable, "-c", MEMORY],), warmup_rounds=1)
    with capsys.disabled():
        print(f"\n1,024 environments take {int(output)} MB beyond the import")
