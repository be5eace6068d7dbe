"""Our PPO and TD3 beside the first release's, and beside those of Stable-Baselines3 and SBX.

The learners take turns on one core, so the machine's drift falls on all. A first round, in which each
compiles whatever it compiles, is not counted.
"""

import os
import statistics
import subprocess
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pytest

ROUNDS = Path(__file__).with_name("learner_rounds.py")
PEERS = {"Stable-Baselines3": "stable_baselines3", "SBX": "sbx"}
WARM_UP = 3_840
pytestmark = pytest.mark.parametrize("algorithm", ["PPO", "TD3"])


@pytest.fixture
def start(algorithm):
    """Start and warm a learner. The result trains for some steps and returns the seconds taken."""

    def learner(library, setup, folder=None):
        process = processes.enter_context(
            subprocess.Popen(
                [sys.executable, ROUNDS, library, algorithm, setup],
                env={**os.environ, "OMP_NUM_THREADS": "1", **({"PYTHONPATH": folder} if folder else {})},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        )
        assert process.stdout.readline().startswith(str(folder or ""))

        def seconds(steps):
            print(steps, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        seconds(WARM_UP)
        return seconds

    with ExitStack() as processes:
        yield learner


def test_a_default_run_beside_the_release(algorithm, start, release, say):
    now, before = start("interval_envs", "default"), start("interval_envs", "default", release)
    first, theirs, second = (learner(800_000) for learner in (now, before, now))
    ours = (first + second) / 2
    say(f"default {algorithm}, 800,000 steps: {ours:.1f} s, {theirs / ours:.2f}× the release (aim: 1.3×)")


def test_beside_the_peers(algorithm, start, say):
    if not find_spec("sbx"):
        pytest.skip("the comparison needs SBX: pip install -e '.[peers]'")
    steps = 7_680
    learners = {name: start(each, "equal") for name, each in {"ours": "interval_envs", **PEERS}.items()}
    rounds = [{name: learner(steps) for name, learner in learners.items()} for _ in range(5)]
    rates = (f"{name} {steps / statistics.median(each[name] for each in rounds):,.0f}" for name in learners)
    ratio = min(statistics.median(each[name] / each["ours"] for each in rounds) for name in PEERS)
    say(f"{algorithm} steps a second: {', '.join(rates)}; {ratio:.2f}× the faster peer (aim: 2.6×)")
