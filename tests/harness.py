"""Driving `interval-bench` from tests."""

import contextlib
import io
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import psutil
from interval_envs.benchmark.cli import main
from oracles import ROOT

COMMAND = [sys.executable, "-m", "interval_envs.benchmark"]
# A training script of a user's own that takes no time: its policy depends on its seed and flags.
SCRIPT = """
import argparse, os, pathlib, time
from interval_envs.intervals import batched

def load_policy(folder):
    if os.environ.get("CANNOT_LOAD"):
        raise OSError("the disk is full")
    bias = float((pathlib.Path(folder) / "bias.txt").read_text())
    return lambda o: batched.project(o["intervals"], o["interval_mask"], o["observation"][:, 2] + bias)

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    for flag in ("--env-id", "--total-timesteps", "--seed", "--out", "--bias", "--sleep", "--crash"):
        parser.add_argument(flag, default="0")
    args = parser.parse_args()
    time.sleep(float(args.sleep))
    if args.crash == args.seed:
        raise RuntimeError("the gradient caught fire")
    pathlib.Path(args.out, "bias.txt").write_text(str(float(args.bias) + int(args.seed)))
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def bench(*words):
    """Run a command in this process."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())


def succeeds(*words):
    outcome = bench(*words)
    assert outcome.status == 0, outcome.err
    return outcome.out


def refusal(*words):
    outcome = bench(*words)
    assert (outcome.status != 0, outcome.out, outcome.err.count("\n")) == (True, "", 1), outcome
    return outcome.err


def start(*words, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish(process):
    out, err = process.communicate(timeout=240)
    return Outcome(process.returncode, out, err)


def write_suite(folder, args=(), seeds=(1, 2, 3), name="mine", others=()):
    (folder / "agent.py").write_text(SCRIPT)
    text = f"""
format = 1
methods = {[name, *others]}
seeds = {list(seeds)}

[[training]]
env_id = "IntervalObstacleEmpty-v0"
total_timesteps = 1400
tracks = ["simple", "complex"]

[custom.'{name}']
script = "agent.py"
args = {list(args)}
"""
    (folder / "suite.toml").write_text(text, encoding="utf-8")
    return folder / "suite.toml"


def enter_copies(folder, tracks, **changes):
    """A submission of five runs, each a copy of the reference policy `greedy`."""
    from interval_envs.benchmark.leaderboard import submissions

    source, seeds = ROOT / "leaderboard" / "references" / "greedy", range(5)
    content = submissions.read_submission(source).model_dump()
    recorded, played = submissions.read_actions(source, list(content["tracks"])), {}
    content |= {"method": folder.name, "seeds": list(seeds), **changes}
    content["tracks"] = {name: content["tracks"][name] for name in tracks}
    for name, claim in content["tracks"].items():
        claim["scores"] = {str(seed): claim["scores"]["0"] for seed in seeds}
        claim["by_map"] = claim["by_map"] and {str(seed): claim["by_map"]["0"] for seed in seeds}
        run = recorded[name]
        runs = [run._replace(episodes=run.episodes + np.array([seed, 0, 0, 0])) for seed in seeds]
        played[name] = submissions.Played(*map(np.concatenate, zip(*runs, strict=True)))
    submissions.write_submission(folder, submissions.Submission.model_validate(content), played)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
