"""The audit of the coupled tracks, on their validation episodes. It fails if a track is too easy.

python tests/tasks/audit.py             # the rules that learn nothing: about five minutes
python tests/tasks/audit.py RUNS        # the learners in the folder of `interval-bench run coupled-1`
"""

import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
from interval_envs.benchmark.policy_sources import policy_of_run
from interval_envs.benchmark.report.uncertainty import Sample, difference, measure

from interval_envs import TRACKS, evaluate, get_track
from interval_envs.constraints import FeasibleSet
from interval_envs.intervals import batched

COUPLED = ("commitment", "depot", "bikes")
MOST_BLIND, MOST_GREEDY_ON_COMMITMENT, MOST_LEARNED = 0.6, 0.8, 0.95
SEARCH_EPISODES = 20


def constant(action, observation):
    """The environment replaces the request with the nearest feasible action."""
    return np.tile(action, (len(observation["observation"]), 1))


def same_place(share, observation):
    """Each component in turn, at one share of the values that it may still take."""
    feasible, actions = FeasibleSet(observation), np.zeros(observation["intervals"].shape[:2], np.float32)
    for turn in range(actions.shape[1]):
        actions[:, turn] = batched.scale(
            *feasible.next_intervals(actions[:, :turn]), np.full(len(actions), share)
        )
    return actions


def best_constant(track, space):
    """The best of eight equal shares of the ranges, and then two passes of a search along each component."""

    def mean_return(action):
        episodes = evaluate(partial(constant, action), track, split="validation", episodes=SEARCH_EPISODES)
        return episodes.summary()["return"]

    grid = np.linspace(space.low, space.high, 8)
    best = max(grid, key=mean_return)
    for component in 2 * list(range(len(best))):
        here = np.arange(len(best)) == component
        best = max((np.where(here, values, best) for values in grid), key=mean_return)
    return best


def scores(policy, track):
    episodes, (worst, best) = (
        evaluate(policy, track, split="validation"),
        get_track(track, "validation").anchors,
    )
    assert not episodes.summary()["trapped"], f"a policy was trapped on {track}"
    return (np.array([each.total_reward for each in episodes]) - worst) / (best - worst)


def audit_rules(track):
    space = gym.make(TRACKS[track]).action_space
    blind = {
        "least": partial(same_place, 0.0),
        "most": partial(same_place, 1.0),
        "middle of the allowed values": partial(same_place, 0.5),
        "middle of the range": partial(constant, (space.low + space.high) / 2),
        f"constant {(found := best_constant(track, space)).round(1).tolist()}": partial(constant, found),
    }
    for name, policy in {"greedy": "greedy", **blind, "scripted": "scripted"}.items():
        score = scores(policy, track).mean()
        print(f"{track}: {name} {score:.3f}", flush=True)
        assert name not in blind or score <= MOST_BLIND
        assert (track, name) != ("commitment", "greedy") or score <= MOST_GREEDY_ON_COMMITMENT


def audit_learners(track, folder):
    """Significance is the leaderboard's: a 95% interval over runs and episodes, paired by episode."""
    runs = defaultdict(dict)
    for path in sorted(folder.glob(f"*/{TRACKS[track]}/seed-*/run.json")):
        runs[path.parents[2].name][path.parent.name] = scores(policy_of_run(path.parent), track)
    days = get_track(track, "validation").seeds
    measured = {
        method: measure([Sample(list(each), days, np.array(list(each.values())))])
        for method, each in runs.items()
    }
    ranked = sorted(measured, key=lambda method: -measured[method].mean)
    for method in ranked:
        print(f"{track}: {method} {measured[method].mean:.3f}, {len(runs[method])} runs", flush=True)
    best, median = measured[ranked[0]], measured[ranked[len(ranked) // 2]]
    lead = difference(best, median)
    print(f"{track}: the best leads the median by {lead.mean:.3f}, {np.round(lead.interval, 3)}")
    assert best.mean <= MOST_LEARNED and lead.interval[0] > 0


if __name__ == "__main__":
    for name in COUPLED:
        audit_learners(name, Path(sys.argv[1])) if sys.argv[1:] else audit_rules(name)
