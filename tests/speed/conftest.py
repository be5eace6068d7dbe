"""Reports each benchmark as a ratio to Pendulum-v1 in the same run. Nothing here asserts a time."""

import pytest

RESULTS = []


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
