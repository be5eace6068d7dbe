"""One library's learner in a process of its own, on one core: `learner_rounds.py LIBRARY ALGORITHM`.

Each line of standard input is the length of a run, and is answered with the CPU seconds of the whole run and
those of its steady part, scaled to the same length.
"""

import importlib
import os
import sys
import tempfile
import time

ID, ENVS, LAYERS = "IntervalObstacle-v0", 16, [64, 64]
ROLLOUT, MINIBATCH, EPOCHS, BATCH = 24, 96, 4, 128
FIRST_STEPS = 3 * ROLLOUT * ENVS


def seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def ours(algorithm):
    """Our start, logs and run folder are charged in both figures."""
    module = importlib.import_module(f"interval_envs.baselines.{algorithm.lower()}")
    equal = {
        "PPO": {"rollout_steps": ROLLOUT, "minibatch_size": MINIBATCH, "epochs": EPOCHS},
        "TD3": {"batch_size": BATCH, "learning_starts": BATCH, "updates_per_step": 1.0},
    }
    settings = {"num_envs": ENVS, **equal[algorithm]}

    def learn(steps):
        with tempfile.TemporaryDirectory() as folder:
            arguments = module.Args(ID, steps, out=folder, progress=False, **settings)
            whole = seconds(lambda: module.train(arguments))
        return whole, whole

    return learn


def peer(library, algorithm):
    """The steady part leaves out making the model and its first steps, in which JAX traces it."""
    import gymnasium as gym
    import torch

    from interval_envs.sb3 import as_vec_env
    from interval_envs.wrappers import vector

    torch.set_num_threads(1)
    relu = importlib.import_module("flax.linen").relu if library == "sbx" else torch.nn.ReLU
    equal = {
        "PPO": {"n_steps": ROLLOUT, "batch_size": MINIBATCH, "n_epochs": EPOCHS},
        "TD3": {"batch_size": BATCH, "learning_starts": BATCH, "buffer_size": 200_000},
    }
    networks = {"net_arch": LAYERS, "activation_fn": relu}
    kind = getattr(importlib.import_module(library), algorithm)

    def learn(steps):
        started = time.process_time()
        envs = vector.ProjectAction(gym.make_vec(ID, ENVS, autoreset_mode="same-step"))
        envs = as_vec_env(vector.FlattenIntervals(vector.NormalizeAction(envs)))
        model = kind("MlpPolicy", envs, policy_kwargs=dict(networks), seed=0, **equal[algorithm])
        rest = steps - model.learn(FIRST_STEPS, log_interval=None).num_timesteps
        steady = seconds(lambda: model.learn(rest, log_interval=None, reset_num_timesteps=False))
        assert model.num_timesteps == steps
        return time.process_time() - started, steady * steps / rest

    return learn


if __name__ == "__main__":
    library, algorithm = sys.argv[1:]
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    learn = ours(algorithm) if library == "interval_envs" else peer(library, algorithm)
    for line in sys.stdin:
        print(*learn(int(line)), flush=True)
