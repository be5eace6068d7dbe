"""Does performance fall as the deviation grows? Policies that know nothing of obstacles meet more and more.

python -m examples.deviation      # trains on the track `empty`, and evaluates on the obstacle tracks
"""

import argparse

import numpy as np
from scipy.stats import spearmanr

from interval_envs import TRACKS, baselines, evaluate

OBSTACLE_TRACKS = ("empty", "simple", "moving", "complex", "noisy", "trap", "clutter", "dense")


def correlation(deviations, efficiencies):
    """Spearman's rank correlation, which does not exist if either never varies."""
    return spearmanr(deviations, efficiencies)[0] if np.ptp(deviations) and np.ptp(efficiencies) else np.nan


def measure(policy, track):
    """The deviation, the path efficiency, and the correlation of the two over the track's episodes."""
    episodes = evaluate(policy, track, deviation=True)
    summary = episodes.summary()
    each = [(np.nanmean(episode.deviations), episode.path_efficiency) for episode in episodes]
    return summary["deviation"], summary["path_efficiency"], correlation(*np.transpose(each))


def report(name, policy):
    """Print a line for each track, and the correlation over the tracks."""
    rows = np.array([measure(policy, track) for track in OBSTACLE_TRACKS])
    print(f"\n{name}\ntrack    deviation  efficiency  correlation")
    for track, row in zip(OBSTACLE_TRACKS, rows, strict=True):
        print(f"{track:8} {row[0]:9.3f} {row[1]:11.3f} {row[2]:12.2f}")
    print(f"over the tracks {correlation(rows[:, 0], rows[:, 1]):27.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--total-timesteps", type=int, default=50_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    args = parser.parse_args()
    for name in ("random", "greedy"):
        report(name, name)
    for seed in args.seeds:
        learner = baselines.fit(TRACKS["empty"], total_timesteps=args.total_timesteps, seed=seed)
        report(f"learner, seed {seed}", learner)
