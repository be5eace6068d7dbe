"""The methods that train on a `Task`, beside those of version 0.3.0: weights, CPU seconds and scores.

The two versions take turns. Run as a script, this file trains for each line `METHOD FLAGS...` of standard
input, and prints the CPU seconds of the training, a checksum of the weights, and the validation return.
"""

import importlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
import zlib
from contextlib import ExitStack

import pytest

SEEDS = (1, 2, 3)
WITH_RUNNING_SCALES = ("ppo-projection", "ppo-truncated", "dqn-candidates")


@pytest.fixture(scope="module")
def compare(tmp_path_factory):
    from oracles import unpack_release

    release = unpack_release(tmp_path_factory.mktemp("release"), "a0f0055")
    for name in ("baselines", "benchmark"):
        (release / name).rename(release / "interval_envs" / name)

    def start(folder=""):
        variables = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": str(folder)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = processes.enter_context(
            subprocess.Popen([sys.executable, __file__], env=variables, **pipes)
        )
        assert process.stdout.readline().startswith(str(folder))
        return process

    def train(process, *words):
        print(*words, file=process.stdin, flush=True)
        return [float(word) for word in process.stdout.readline().split()]

    def run(method, flags):
        # These compile the kernels, so that nothing below does.
        for version in versions:
            train(version, method, flags, "--total-timesteps 1200")
        rounds = [[train(version, method, flags, "--seed", seed) for version in versions] for seed in SEEDS]
        now, before = (list(zip(*runs, strict=True)) for runs in zip(*rounds, strict=True))
        return (
            f"{method}: {sum(now[0]) / sum(before[0]):.2f}× the time of 0.3.0 (aim: 1.15× at most),"
            f" {'the same' if now[1] == before[1] else 'other'} weights, returns {now[2]} and {before[2]}"
        )

    with ExitStack() as processes:
        versions = start(), start(release)
        yield run


def test_with_hints(compare, say):
    from interval_envs.benchmark.methods import METHODS

    for name, method in METHODS.items():
        if method.baseline not in ("interval_ppo", "sac"):
            say(compare(name, "--env-id IntervalObstacle-v0 --total-timesteps 6000"))


@pytest.mark.parametrize("method", WITH_RUNNING_SCALES)
def test_with_running_scales(method, compare, say):
    """The environment is compiled, so the scalers' share of the time is as large as it gets."""
    say(compare(method, "--env-id IntervalObstacle-v0 --normalize True --total-timesteps 10000"))


if __name__ == "__main__":
    import torch
    from interval_envs.benchmark.methods import METHODS

    import interval_envs
    from interval_envs.training import load_policy
    from interval_envs.training.settings import parse

    warnings.simplefilter("ignore")
    print(interval_envs.__file__, flush=True)
    for line in sys.stdin:
        name, *flags = line.split()
        module = importlib.import_module(f"interval_envs.baselines.{METHODS[name].baseline}")
        with tempfile.TemporaryDirectory() as out:
            args = parse(module.Args, [*METHODS[name].args, *flags, "--out", out, "--no-progress"])
            started = time.process_time()
            module.train(args)
            seconds = time.process_time() - started
            policy = load_policy(out)
        weights = torch.nn.utils.parameters_to_vector(policy.agent.parameters()).numpy(force=True)
        summary = interval_envs.evaluate(policy, "moving", split="validation").summary()
        print(seconds, zlib.crc32(weights.tobytes()), f"{summary['return']:.2f}", flush=True)
