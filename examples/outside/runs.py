"""The tasks of the comparison, and one run of one learner on one of them."""

import importlib
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import torch

import interval_envs
from examples import robots
from examples.outside import battery, budget, lander, peer, pendulum
from interval_envs import baselines


class Task(NamedTuple):
    """A task, its budget, and what `ours` is compared with."""

    make_env: Callable[[], gym.Env]
    total_timesteps: int
    make_peer_env: Callable[[], gym.Env] | None = None
    # Given the simulator at an episode's start, it returns an object with `get_action(simulator)`.
    heuristic: Callable[[gym.Env], Any] | None = None

    @property
    def learners(self) -> list[str]:
        """Those that run on this task."""
        return ["random", *["heuristic"] * bool(self.heuristic), *["peer"] * bool(self.make_peer_env), "ours"]


def _with_projecting_peer(make_env: Callable[[], gym.Env], total_timesteps: int) -> Task:
    return Task(make_env, total_timesteps, lambda: peer.Projected(make_env()))


def _charging() -> gym.Env:
    # Imported late, since the other tasks do not need the simulator's many packages.
    return importlib.import_module("examples.outside.charging").make_env()


def _round_robin(simulator: gym.Env) -> Any:
    return importlib.import_module("ev2gym.baselines.heuristics").RoundRobin_GF_off_allowed(simulator)


TASKS = {
    "battery": _with_projecting_peer(battery.make_env, 200_000),
    "pendulum": _with_projecting_peer(pendulum.make_env, 200_000),
    "lander": _with_projecting_peer(lander.make_env, 300_000),
    "budget": Task(budget.make_env, 200_000, lambda: peer.Softmax(budget.Budget())),
    "hopper": _with_projecting_peer(partial(robots.make_env, "HopperPositivePower-v0"), 1_000_000),
    "half-cheetah": Task(partial(robots.make_env, "HalfCheetahAbsPower-v0"), 1_000_000),
    "walker": Task(partial(robots.make_env, "Walker2dPositivePower-v0"), 1_000_000),
    "walker-two-limits": Task(partial(robots.make_env, "Walker2dAbsPowerAndSine-v0"), 1_000_000),
    "charging": Task(_charging, 200_000, heuristic=_round_robin),
}
TRAINED = ("peer", "ours")


class Counted(gym.Wrapper):
    """Add the steps and the forbidden requests to `counts`, which the sub-environments share."""

    def __init__(self, env: gym.Env, counts: Counter) -> None:
        super().__init__(env)
        self.counts = counts

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict]:
        result = self.env.step(action)
        self.counts["steps"] += 1
        if result[4].get("violation"):
            self.counts["violations"] += 1
        return result


def run(task: Task, learner: str, seed: int, split: str) -> dict[str, Any]:
    """Train a learner on one thread, and evaluate it on the 100 episodes of a split.

    Args:
        task: The task, with its budget.
        learner: One of `task.learners`.
        seed: The seed of training.
        split: "evaluation", or "validation" for tuning.

    Returns:
        The mean return and the violations; for a trained learner, also training's CPU time and counts.
    """
    torch.set_num_threads(1)
    # `evaluate` gives these seeds to every environment that is not one of ours.
    seeds = interval_envs.get_track("Pendulum-v1", split).seeds
    if learner == "heuristic":
        return _run_heuristic(task, seeds)
    if learner == "peer":
        policy, training = _timed(peer.train, task.make_peer_env, task.total_timesteps, seed)
        mean_return, violations = peer.evaluate(policy, task.make_peer_env, seeds)
        return {"return": mean_return, "violations": violations, **training}
    policy, training = "random", {}
    if learner == "ours":
        importlib.import_module("interval_envs.baselines.interval_ppo")
        policy, training = _timed(baselines.fit, task.make_env, task.total_timesteps, seed)
    summary = interval_envs.evaluate(policy, task.make_env, split=split).summary()
    return {"return": summary["return"], "violations": summary["violations"], **training}


def _run_heuristic(task: Task, seeds: Sequence[int]) -> dict[str, Any]:
    """It knows nothing of our limits, so its requests are projected free of charge, as the peer's are."""
    total, counts = 0.0, Counter()
    with closing(Counted(task.make_env(), counts)) as env:
        for seed in seeds:
            env.reset(seed=seed)
            heuristic, ended = task.heuristic(env.unwrapped), False
            while not ended:
                _, reward, terminated, truncated, _ = env.step(heuristic.get_action(env.unwrapped))
                total, ended = total + reward, terminated or truncated
    violations = counts["violations"]
    return {"return": (total + peer.PENALTY * violations) / len(seeds), "violations": violations}


def _timed(train: Callable, make_env: Callable[[], gym.Env], steps: int, seed: int) -> tuple[Any, dict]:
    # The first optimiser and the first environment import modules, which is start-up and not training.
    torch.optim.Adam([torch.zeros(1, requires_grad=True)]).step()
    with closing(make_env()) as env:
        env.reset(seed=0)
        env.step(env.action_space.sample())
    counts, start = Counter(), time.process_time()
    policy = train(lambda: Counted(make_env(), counts), total_timesteps=steps, seed=seed)
    return policy, {
        "cpu_seconds": round(time.process_time() - start, 2),
        "training_steps": counts["steps"],
        "training_violations": counts["violations"],
    }
