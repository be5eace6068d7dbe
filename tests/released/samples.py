"""What users store, kept small. With a release installed, `python samples.py FOLDER` writes it."""

import contextlib
import subprocess
import sys
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
from interval_envs.baselines import fit

from interval_envs.training import Run, load_policy

SMALL = {"total_timesteps": 400, "seed": 1, "hidden": (6, 5), "progress": False}
FINISHED = {
    "sac-projection-penalty": ("IntervalCommitment-v0", {"validation_every": 200, "validation_episodes": 2}),
    "sac-masking": ("IntervalBikes-v0", {}),
    "interval-ppo": ("IntervalBikes-v0", {}),
    "ppo-candidates": ("IntervalDepot-v0", {"count_simulator_steps": True}),
}
STOPPED = {"sac-projection": "IntervalObstacleDense-v0", "interval-ppo": "IntervalObstacleDense-v0"}
SUITE = """\
format = 1
methods = ["small", "greedy"]
seeds = [1]
count_simulator_steps = true

[[training]]
env_id = "IntervalBikes-v0"
total_timesteps = 400
tracks = ["bikes"]

[custom.small]
baseline = "sac-projection"
args = ["--hidden", "6", "5"]
"""


def stop_halfway(run, seconds, checkpoint=Run.checkpoint):
    if run.task.steps >= SMALL["total_timesteps"] // 2:
        checkpoint(run, 0)
        raise KeyboardInterrupt


def store_choices(env_id, folder):
    policy, env = load_policy(folder), gym.make_vec(env_id, 16)
    observation, _ = env.reset(seed=0)
    for _ in range(6):
        observation, *_ = env.step(policy(observation))
    np.savez_compressed(folder / "choices.npz", actions=load_policy(folder)(observation), **observation)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for method, (env_id, settings) in FINISHED.items():
        fit(env_id, method, out=folder / "trained" / method, **SMALL, **settings)
        store_choices(env_id, folder / "trained" / method)
    for method, env_id in STOPPED.items():
        with mock.patch.object(Run, "checkpoint", stop_halfway), contextlib.suppress(KeyboardInterrupt):
            fit(env_id, method, out=folder / "stopped" / method, **SMALL)
        store_choices(env_id, folder / "stopped" / method)
    (folder / "suite.toml").write_text(SUITE)
    command = [sys.executable, "-m", "interval_envs.benchmark", "run", "suite.toml", "--out", "sweep"]
    subprocess.run(command, cwd=folder, check=True)
    for log in [*folder.rglob("events.out.*"), *folder.rglob("log.txt"), *folder.rglob(".lock")]:
        log.unlink()
