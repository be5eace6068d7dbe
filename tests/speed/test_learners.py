"""Our PPO and TD3 beside those of Stable-Baselines3 and SBX.

The learners take turns on one core, so the machine's drift falls on all. A first run, which fills each one's
cache of compiled code, is not counted.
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
# Unless JAX is given a cache, SBX compiles again for every model.
AS_INSTALLED = "SBX without a cache"
WARM_UP, STEPS = 1_536, 15_360
pytestmark = pytest.mark.parametrize("algorithm", ["PPO", "TD3"])


@pytest.fixture
def start(algorithm, tmp_path):
    """Start and warm a learner. The result makes a run, and returns its whole and its steady seconds."""
    variables = {
        **os.environ,
        "OMP_NUM_THREADS": "1",
        "JAX_PLATFORMS": "cpu",
        # JAX keeps all that it compiles, as our kernels are kept.
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }

    def learner(library, **more):
        process = processes.enter_context(
            subprocess.Popen(
                [sys.executable, ROUNDS, library, algorithm],
                env={**variables, **more},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        )

        def seconds(steps):
            print(steps, file=process.stdin, flush=True)
            return [float(word) for word in process.stdout.readline().split()]

        seconds(WARM_UP)
        return seconds

    with ExitStack() as processes:
        yield learner


def test_beside_the_peers(algorithm, start, say):
    if not find_spec("sbx"):
        pytest.skip("the comparison needs SBX: pip install -e '.[peers]'")
    learners = {name: start(each) for name, each in {"ours": "interval_envs", **PEERS}.items()}
    learners[AS_INSTALLED] = start("sbx", JAX_ENABLE_COMPILATION_CACHE="false")
    rounds = [{name: learner(STEPS) for name, learner in learners.items()} for _ in range(3)]
    rate = STEPS / statistics.median(each["ours"][0] for each in rounds)
    lines = [f"our {algorithm}: {rate:,.0f} steps a second"]
    for name in [*PEERS, AS_INSTALLED]:
        whole, steady = (
            statistics.median(each[name][part] / each["ours"][part] for each in rounds) for part in (0, 1)
        )
        lines.append(f"  {whole:.2f}× {name} over runs of {STEPS:,} steps, {steady:.2f}× less its start")
    say("\n".join(lines))
