"""Three baselines beside those of version 0.2.0: CPU seconds and scores. The two versions take turns.

Run as a script, this file trains for each line `BASELINE STEPS SEED` of standard input, and prints the CPU
seconds of the training and the policy's success rate.
"""

import importlib
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack

BASELINES, SEEDS, STEPS, FEW_STEPS = ("ppo", "td3", "ppo_candidates"), (1, 2, 3), 800_000, 2_000


def compare(release, say):
    """`release` is a folder from which Python imports that version."""

    def start(folder=""):
        variables = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": str(folder)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = processes.enter_context(
            subprocess.Popen([sys.executable, __file__], env=variables, **pipes)
        )
        assert process.stdout.readline().startswith(str(folder))

        def train(*words):
            print(*words, file=process.stdin, flush=True)
            return [float(word) for word in process.stdout.readline().split()]

        return train

    with ExitStack() as processes:
        versions = {"now": start(), "0.2.0": start(release)}
        for name in BASELINES:
            # These compile the kernels, so that nothing below does.
            for train in versions.values():
                train(name, FEW_STEPS, 0)
            rounds = [[train(name, STEPS, seed) for train in versions.values()] for seed in SEEDS]
            totals = []
            for version, runs in zip(versions, zip(*rounds, strict=True), strict=True):
                seconds, scores = zip(*runs, strict=True)
                totals.append(sum(seconds))
                say(f"{name}, {version}: {seconds} CPU seconds, success rates {scores}")
            say(f"{name}: {totals[0] / totals[1]:.2f}× the time of 0.2.0 (aim: 1.4× at most)")


def test_beside_the_second_release(tmp_path, say):
    from oracles import unpack_release

    release = unpack_release(tmp_path, "795e464")
    for name in ("baselines", "benchmark"):
        (release / name).rename(release / "interval_envs" / name)
    compare(release, say)


if __name__ == "__main__":
    import interval_envs
    from interval_envs.training import load_policy

    print(interval_envs.__file__, flush=True)
    for line in sys.stdin:
        baseline, steps, seed = line.split()
        module = importlib.import_module(f"interval_envs.baselines.{baseline}")
        with tempfile.TemporaryDirectory() as out:
            started = time.process_time()
            module.train(module.Args(total_timesteps=int(steps), seed=int(seed), out=out, progress=False))
            seconds = time.process_time() - started
            summary = interval_envs.evaluate(load_policy(out), "moving").summary()
        print(f"{seconds:.2f} {summary['success_rate']:.2f}", flush=True)
