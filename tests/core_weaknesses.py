"""Measures two weaknesses of `core-1` on validation episodes, for the notes in `leaderboard/caveats.py`.

    python tests/core_weaknesses.py

It trains `sac-truncated` nine times as on the leaderboard, which takes about ten minutes of one core.
"""

import numpy as np

from interval_envs import TRACKS, baselines, evaluate, policies

SEEDS = (0, 1, 2)
MARGIN = 15.0


def with_margin(policy):
    """Shows a policy intervals whose ends are moved inward. A narrower interval shrinks to its middle."""

    def act(observation):
        low, high = np.moveaxis(observation["intervals"], -1, 0)
        inward = np.minimum(MARGIN, (high - low) / 2)
        narrowed = np.stack([low + inward, np.maximum(high - inward, low + inward)], -1)
        return policy({**observation, "intervals": narrowed})

    return act


def score(policy, track):
    summary = evaluate(policy, track, split="validation").summary()
    return summary["path_efficiency" if track == "noisy" else "normalised_score"]


def train(track, seed, **settings):
    settings |= {"total_timesteps": 800_000, "seed": seed, "progress": False}
    return baselines.fit(TRACKS[track], method="sac-truncated", **settings)


def report(name, scores):
    print(f"{name}: {np.mean(scores):.3f} ({', '.join(f'{each:.3f}' for each in scores)})", flush=True)


if __name__ == "__main__":
    trained = [train("noisy", seed) for seed in SEEDS]
    for name, runs in {"greedy": [policies.greedy], "sac-truncated": trained}.items():
        report(f"{name} on noisy", [score(each, "noisy") for each in runs])
        report(f"{name} on noisy, with a margin", [score(with_margin(each), "noisy") for each in runs])
    for updates in (1, 4):
        runs = [train("heating", seed, preset="heating", updates_per_step=updates) for seed in SEEDS]
        report(
            f"sac-truncated on heating, {updates} times the updates",
            [score(each, "heating") for each in runs],
        )
