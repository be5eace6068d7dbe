import signal
import subprocess
import sys

import psutil
import pytest
from harness import finish, is_alive, start, succeeds, until, write_suite


def stamps(out):
    return {path.relative_to(out): path.stat().st_mtime_ns for path in out.glob("[!.]*/*/*/result.json")}


def workers(process):
    return until(lambda: psutil.Process(process.pid).children(recursive=True))


def test_killed_and_concurrent_sweeps_give_the_table_of_an_undisturbed_one(tmp_path):
    suite = write_suite(tmp_path, ["--sleep", "0.4"], seeds=(1, 2, 3, 4), others=["cs-td3"])
    whole, out = finish(start("run", suite, "--out", tmp_path / "whole", "--jobs", 2)), tmp_path / "out"
    assert (whole.status, "left]" in whole.err) == (0, True)
    for finished in (0, 2, 5):
        process = start("run", suite, "--out", out, "--jobs", 2)
        until(lambda finished=finished: len(stamps(out)) >= finished)
        children = workers(process)
        process.kill()
        finish(process)
        until(lambda children=children: not any(map(is_alive, children)), 10)
    kept = stamps(out)
    together = [start("run", suite, "--out", out) for _ in range(2)]
    assert [finish(process)[:2] for process in together] == [(0, whole.out)] * 2
    assert kept.items() <= stamps(out).items()
    assert succeeds("table", out, "--format", "latex") == succeeds(
        "table", tmp_path / "whole", "--format", "latex"
    )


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
