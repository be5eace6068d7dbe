import os
import signal
import subprocess
import sys

import psutil
import pytest
from harness import finish, is_alive, refusal, start, succeeds, until, write_suite

pytestmark = pytest.mark.slow


def stamps(out):
    return {path.relative_to(out): path.stat().st_mtime_ns for path in out.glob("[!.]*/*/*/result.json")}


def workers(process):
    return until(lambda: psutil.Process(process.pid).children(recursive=True))


def test_killed_and_concurrent_sweeps_give_the_table_of_an_undisturbed_one(tmp_path):
    suite = write_suite(tmp_path, ["--sleep", "0.4"], seeds=(1, 2, 3, 4))
    whole, out = finish(start("run", suite, "--out", tmp_path / "whole", "--jobs", 2)), tmp_path / "out"
    assert (whole.status, "left]" in whole.err) == (0, True)
    process = start("run", suite, "--out", out, "--jobs", 1)
    until(lambda: stamps(out))
    process.kill()
    finish(process)
    kept = stamps(out)
    together = [start("run", suite, "--out", out) for _ in range(2)]
    assert [finish(process)[:2] for process in together] == [(0, whole.out)] * 2
    assert kept.items() <= stamps(out).items()
    assert succeeds("table", out, "--format", "latex") == succeeds(
        "table", tmp_path / "whole", "--format", "latex"
    )


@pytest.mark.skipif(sys.platform != "linux", reason="Only there are runs forked")
def test_a_script_that_does_not_seed_torch_draws_other_numbers_in_each_run(tmp_path):
    suite = write_suite(tmp_path, seeds=(1, 2))
    with (tmp_path / "agent.py").open("a") as script:
        script.write("    import torch\n    print(torch.rand(1).item())\n")
    assert finish(start("run", suite, "--out", tmp_path / "out")).status == 0
    assert len({path.read_text() for path in tmp_path.glob("out/mine/*/*/log.txt")}) == 2


def test_a_crash_is_reported_while_others_go_on_and_changes_are_redone(tmp_path):
    suite, out = write_suite(tmp_path, ["--crash", "2"], others=["greedy"]), tmp_path / "out"
    outcome = finish(start("run", suite, "--out", out))
    before = stamps(out)
    assert (outcome.status, len(before)) == (1, 3)
    assert "seed 2: FAILED: RuntimeError: the gradient caught fire" in outcome.err
    assert "Traceback" in next((out / "failed").iterdir()).read_text()

    assert finish(start("run", write_suite(tmp_path, others=["greedy"]), "--out", out)).status == 0
    assert [path.parts[0] for path, _ in before.items() & stamps(out).items()] == ["greedy"]
    assert not list((out / "failed").iterdir())
    (out / next(iter(before))).write_text('{"format": 1, "meth')
    assert succeeds("run", suite, "--out", out, "--dry-run").count("to do") == 1


def test_a_run_that_fails_after_its_training_is_not_trained_again(tmp_path):
    words = "run", write_suite(tmp_path, seeds=[1]), "--out", (out := tmp_path / "out")
    outcome = finish(start(*words, env={**os.environ, "CANNOT_LOAD": "1"}))
    assert (outcome.status, stamps(out)) == (1, {})
    assert "FAILED after training, which is kept in" in outcome.err
    (weights,) = out.glob(".partial/*/bias.txt")
    trained = weights.stat().st_mtime_ns
    assert finish(start(*words)).status == 0
    assert [path.stat().st_mtime_ns for path in out.rglob("bias.txt")] == [trained]
    assert len(stamps(out)) == 1


def test_another_sweep_is_refused_and_a_worker_ends_with_a_killed_parent(tmp_path):
    # As on Windows, a worker's parent id never changes.
    code = """
import os, sys
from interval_envs.benchmark.cli import main
os.getppid = lambda parent=os.getpid(): parent
main(sys.argv[1:])
"""
    words = "run", write_suite(tmp_path, ["--sleep", "100"], seeds=[1]), "--out", tmp_path / "out"
    with subprocess.Popen([sys.executable, "-c", code, *words]) as process:
        try:
            until(lambda: list((tmp_path / "out").glob(".partial/*/script.py")))
            children = workers(process)
            write_suite(tmp_path, ["--bias", "5"], seeds=[1])
            assert "another sweep is writing to" in refusal(*words)
        finally:
            process.kill()
        until(lambda: not any(map(is_alive, children)), 20)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_leaves_no_process_and_no_partial_result(tmp_path, stop):
    suite = write_suite(tmp_path, ["--sleep", "100"])
    process = start(
        "run",
        suite,
        "--out",
        tmp_path / "out",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    until(lambda: list((tmp_path / "out").glob(".partial/*/script.py")))
    children = workers(process)
    process.send_signal(stop)
    outcome = finish(process)
    assert (outcome.status, "Traceback" in outcome.err) == (128 + stop, False)
    assert not any(map(is_alive, children))
    assert [path.name for path in (tmp_path / "out").iterdir()] in ([], [".lock"])


def test_a_stop_that_comes_during_a_fork_is_not_lost(tmp_path):
    code = """
import os, signal, sys
from interval_envs.benchmark.cli import main
os.register_at_fork(after_in_parent=lambda: signal.raise_signal(signal.SIGTERM))
sys.exit(main(sys.argv[1:]))
"""
    command = [sys.executable, "-c", code, "run", write_suite(tmp_path), "--out", tmp_path / "out"]
    assert subprocess.run(command, capture_output=True).returncode == 128 + signal.SIGTERM
