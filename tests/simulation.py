"""Studies with known truths, to check confidence intervals and ranks. `python tests/simulation.py 800`."""

import sys
from typing import NamedTuple

import numpy as np
from interval_envs.benchmark.report.ranking import Performance, places
from interval_envs.benchmark.report.uncertainty import Sample, difference, excludes_zero, measure
from scipy.special import ndtr, ndtri

RUNS, MAPS, TRACKS, GOALS = 6, 100, 8, 5
CORRELATION = 0.7
SEEDS = [str(seed) for seed in range(MAPS)]


class World(NamedTuple):
    """The shares of an episode's variance. The rest is the luck of one run on one map."""

    run: float
    map: float
    # How well a map suits one method, whichever run plays it.
    fit: float
    solved: tuple[float, ...] = (0.55, 0.9, 0.8, 0.7, 0.95)
    # The chance that a run learns nothing, on all its tracks.
    collapse: float = 0.0


WORLDS = {
    "maps matter most": World(0.01, 0.7, 0.1),
    "runs matter most": World(0.3, 0.2, 0.05),
    "luck matters most": World(0.0, 0.05, 0.0),
    "nearly solved": World(0.01, 0.8, 0.1, (0.99,) * GOALS),
}
BEYOND = {"one run in ten collapses": World(0.01, 0.7, 0.1, collapse=0.1)}


def correlated(rng, *shape):
    """Standard normal values for each track, which go together."""
    own = rng.normal(size=(TRACKS, *shape))
    return np.sqrt(CORRELATION) * rng.normal(size=shape) + np.sqrt(1 - CORRELATION) * own


def method(rng, world, maps, skill):
    """A method's samples, and its true score on each track."""
    luck = 1 - world.run - world.map - world.fit
    parts = correlated(rng, RUNS, 1), maps, correlated(rng, 1, MAPS), rng.normal(size=(TRACKS, RUNS, MAPS))
    ease = skill + sum(np.sqrt(share) * part for share, part in zip((*world[:3], luck), parts, strict=True))
    bars = ndtri(world.solved)
    efficiency = (ease[:GOALS] + bars[:, None, None] > 0) * rng.uniform(0.8, 1, (GOALS, RUNS, MAPS))
    scores = np.concatenate([efficiency, 0.8 + 0.15 * ease[GOALS:]])
    scores *= rng.random((RUNS, 1)) >= world.collapse
    truths = np.array([*(0.9 * ndtr(bars + skill)), *[0.8 + 0.15 * skill] * (TRACKS - GOALS)])
    samples = [Sample(range(RUNS), SEEDS, each, track < GOALS) for track, each in enumerate(scores)]
    return samples, truths * (1 - world.collapse)


def covers(found, truth):
    return found.interval[0] <= truth <= found.interval[1]


def study(rng, world, track):
    """Two equal methods and a better one, on the same maps."""
    maps = correlated(rng, 1, MAPS)
    samples, truths = zip(*(method(rng, world, maps, skill) for skill in (0, 0, 0.25)), strict=True)
    outcome = {}
    for name, part in (("track", slice(track, track + 1)), ("overall", slice(None))):
        means, gap = [measure(each[part]) for each in samples], (truths[2] - truths[0])[part].mean()
        contenders = [[Performance("", None, 0, False, one) for one in each[part]] for each in samples]
        first, second, better = sorted(places(contenders))
        outcome |= {
            f"{name} covered": covers(first.score, truths[0][part].mean()),
            f"{name} difference covered": covers(difference(means[2], means[0]), gap),
            f"{name} equals differ significantly": excludes_zero(difference(means[0], means[1])),
            f"{name} equals differ in rank": first.rank != second.rank,
            f"{name} best has rank 1": better.rank == 1,
            f"{name} better found": better.rank < min(first.rank, second.rank),
        }
    return outcome


def rates(world, studies):
    rng = np.random.default_rng(0)
    outcomes = [study(rng, world, number % TRACKS) for number in range(studies)]
    return {name: np.mean([each[name] for each in outcomes]) for name in outcomes[0]}


if __name__ == "__main__":
    for name, world in {**WORLDS, **BEYOND}.items():
        print(name, *(f"{key} {rate:.1%}" for key, rate in rates(world, int(sys.argv[1])).items()), sep="; ")
