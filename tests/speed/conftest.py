"""Reports each benchmark as a ratio to Pendulum-v1 in the same run. Nothing here asserts a time."""

import statistics
import timeit

import pytest
from oracles import unpack_release

RESULTS = []


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A folder from which Python imports the first release as `interval_envs`."""
    folder = unpack_release(tmp_path_factory.mktemp("release"))
    for name in ("baselines", "benchmark"):
        (folder / name).rename(folder / "interval_envs" / name)
    return folder


@pytest.fixture
def say(capsys):
    def write(line):
        with capsys.disabled():
            print(f"\n{line}")

    return write


@pytest.fixture
def compare(say):
    """Time two players in turn, so that the machine's drift falls on both, and give the median ratio."""

    def run(name, play, other_name, other, aim, rounds=7):
        steps = play() / other()
        ratios = [
            steps * timeit.timeit(other, number=1) / timeit.timeit(play, number=1) for _ in range(rounds)
        ]
        low, middle, high = statistics.quantiles(ratios, method="inclusive")
        say(
            f"{name}: {middle:.2f}× the rate of {other_name}, quartiles {low:.2f} to {high:.2f} (aim: {aim}×)"
        )

    return run


@pytest.fixture
def measure(benchmark):
    """Time `play`, which returns how many steps it took, and note the rate of its median round."""

    def run(name, play, target=None, rounds=15):
        steps = []
        benchmark.pedantic(lambda: steps.append(play()), rounds=rounds, warmup_rounds=1)
        RESULTS.append((name, sum(steps) / len(steps) / benchmark.stats["median"], target))

    return run


def pytest_terminal_summary(terminalreporter):
    rates = {name: rate for name, rate, _ in RESULTS}
    terminalreporter.section("steps a second")
    for name, rate, target in RESULTS:
        line = f"{name:48}{rate:12,.0f}"
        if target is not None and target[0] in rates:
            line += f"{rate / rates[target[0]]:9.2f}× {target[0]} (aim: {target[1]}×)"
        terminalreporter.line(line)
