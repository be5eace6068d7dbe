"""A heating day as a mixed-integer programme, with the cost of power in linear pieces.

`python tests/heating_optimum.py DAYS` compares the planner with it on the first days of the validation split.
"""

import dataclasses
import sys

import gymnasium as gym
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from interval_envs import evaluate, get_track


def optimum(demand, price, pumps=(16, 8, 4), tank=12, min_load=0.4, pieces=12):
    """The best return with loads as mixtures of evenly spaced ones. For each hour and pump, the variables are
    the weights of those loads, whether it runs, and whether it starts.
    """
    hours, loads = len(demand), np.linspace(min_load, 1, pieces + 1)
    size, tariff = np.tile(pumps, hours)[:, None], np.repeat(price, len(pumps))[:, None]
    each, before = sparse.eye(len(size)), sparse.eye(len(size), k=-len(pumps))
    gains = size * (0.09 * loads - tariff * (0.2 * loads + 0.14 * loads**2))
    so_far = np.kron(np.tri(hours), np.outer(pumps, loads).ravel())
    rows = sparse.bmat(
        [
            [sparse.kron(each, np.ones(len(loads))), -each, None],
            [None, before - each, each],
            [so_far, None, None],
        ]
    )
    needed, zeros = np.cumsum(demand) - tank / 2, np.zeros(len(size))
    limits = np.concatenate([zeros, zeros, needed]), np.concatenate([zeros, zeros + 2, needed + tank])
    # At a negative price the cost is concave, and a mixture would earn more than the load that it stands for.
    whole = np.concatenate([np.repeat(tariff < 0, len(loads)), zeros + 1, zeros])
    costs = np.concatenate([-gains.ravel(), zeros, 0.03 * size[:, 0]])
    found = milp(costs, constraints=LinearConstraint(rows, *limits), integrality=whole, bounds=Bounds(0, 1))
    assert found.success
    return -found.fun


if __name__ == "__main__":
    track = get_track("heating", "validation")
    env, gaps = gym.make(track.env_id), []
    for episode in evaluate("planner", dataclasses.replace(track, seeds=track.seeds[: int(sys.argv[1])])):
        env.reset(seed=episode.seed)
        gaps.append(
            (optimum(**env.unwrapped.day(), pieces=24) - episode.total_reward) / np.ptp(track.anchors)
        )
    print(f"optimum less planner, as a score: mean {np.mean(gaps):.5f}, {min(gaps):.5f} to {max(gaps):.5f}")
