"""Default runs beside those of version 0.2.0, in CPU seconds. The two versions take turns.

Run as a script, this file trains for each line `BASELINE STEPS` of standard input, and prints the CPU seconds
that its process has used so far.
"""

import importlib
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack

BASELINES, STEPS, FEW_STEPS = ("ppo", "td3", "ppo_candidates"), 800_000, 2_000


def test_default_runs_beside_the_second_release(tmp_path, say):
    from oracles import unpack_release

    release = unpack_release(tmp_path, "795e464")
    for name in ("baselines", "benchmark"):
        (release / name).rename(release / "interval_envs" / name)

    def start(folder=""):
        variables = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": str(folder)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = processes.enter_context(
            subprocess.Popen([sys.executable, __file__], env=variables, **pipes)
        )
        assert process.stdout.readline().startswith(str(folder))
        totals = [0.0]

        def seconds(name, steps):
            print(name, steps, file=process.stdin, flush=True)
            totals.append(float(process.stdout.readline()))
            return totals[-1] - totals[-2]

        return seconds

    with ExitStack() as processes:
        versions = start(), start(release)
        # These compile the kernels, so that nothing below does.
        for version in versions:
            for name in BASELINES:
                version(name, FEW_STEPS)
        starts = [start(*folder)("ppo", FEW_STEPS) for folder in ((), (release,))]
        lines = ["a process's start: {:.1f} s, and {:.1f} s in 0.2.0".format(*starts)]
        for name in BASELINES:
            now, then = (version(name, STEPS) for version in versions)
            lines.append(
                f"{name}, {STEPS:,} steps: {now:.1f} s, {now / then:.2f}× the time of 0.2.0;"
                f" {(now + starts[0]) / (then + starts[1]):.2f}× with the start (aim: 1.4× at most)"
            )
    say("\n".join(lines))


if __name__ == "__main__":
    print(importlib.import_module("interval_envs").__file__, flush=True)
    for line in sys.stdin:
        baseline, steps = line.split()
        module = importlib.import_module(f"interval_envs.baselines.{baseline}")
        with tempfile.TemporaryDirectory() as out:
            module.train(module.Args(total_timesteps=int(steps), out=out, progress=False))
        print(time.process_time(), flush=True)
