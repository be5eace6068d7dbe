"""The table of a large sweep, and the memory of a whole training run."""

import json
import subprocess
import sys

import pytest
from harness import COMMAND, finish, start

# A child's peak starts at its parent's, so a small process stands between this one and the command.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_megabytes(command):
    return int(subprocess.check_output([sys.executable, "-c", PEAK, *command])) // 1000


def test_a_table_of_1500_runs(benchmark, capsys, tmp_path):
    one = ["--methods", "dqn-masked", "--seeds", "40", "--out", tmp_path / "one"]
    assert finish(start("run", "thesis", *one)).status == 0
    for path in (tmp_path / "one").glob("*/*/*/result.json"):
        result = json.loads(path.read_text())
        for method in range(50):
            for seed in range(15):
                folder = tmp_path / "many" / f"m{method}" / result["env_id"] / f"seed-{seed}"
                folder.mkdir(parents=True)
                (folder / path.name).write_text(json.dumps({**result, "method": f"m{method}", "seed": seed}))
    peak = benchmark.pedantic(peak_megabytes, ([*COMMAND, "table", tmp_path / "many"],), rounds=3)
    with capsys.disabled():
        print(f"\na table of 1,500 runs takes {peak} MB")


@pytest.mark.parametrize("name", ["pam", "td3"])
def test_a_run_of_800000_steps(benchmark, capsys, tmp_path, name):
    command = [sys.executable, "-m", f"interval_envs.baselines.{name}", "--no-progress", "--out", tmp_path]
    peak = benchmark.pedantic(peak_megabytes, (command,))
    with capsys.disabled():
        print(f"\n{name} takes {peak} MB")
