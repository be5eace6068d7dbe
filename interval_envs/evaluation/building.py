"""Choosing a track's episodes. `python -m interval_envs.evaluation.building` stores those of new tracks."""

import dataclasses
from typing import Any

from ..envs.infos import core_of
from ..envs.making import make_vector
from ..envs.registration import FOLDERS
from ..support import files
from .playing import evaluate
from .tracks import DATA, EPISODES, FIRST_SEEDS, TRACKS, Track

_MOST_TRIES = 100


def build_track(name: str, first_seed: int, episodes: int = EPISODES) -> Track:
    """Choose a track's episodes: the first seeds on whose maps the planner finds every goal."""
    env: Any = make_vector(TRACKS[name], 1)
    core: Any = core_of(env)
    if core is None or not core.has_goal:
        track = Track(name, TRACKS[name], range(first_seed, first_seed + episodes))
        worst, best = (evaluate(policy, track).summary()["return"] for policy in ("random", "planner"))
        return dataclasses.replace(track, anchors=(worst, best))
    seeds: list[int] = []
    shortest: list[int] = []
    seed = first_seed
    while len(seeds) < episodes:
        if seed - first_seed > _MOST_TRIES * (len(seeds) + 1):
            raise ValueError(f"the planner of {name} finds a path on fewer than 1 in {_MOST_TRIES} maps")
        env.reset(seed=seed)
        lengths = [len(core.plan(index, alone=True)) for index in range(core.agents)]
        if all(lengths):
            seeds.append(seed)
            shortest += lengths
        seed += 1
    return Track(name, TRACKS[name], tuple(seeds), shortest=tuple(shortest))


def main() -> None:
    """Build and store the episodes of every track that has none yet."""
    for name, folder in FOLDERS.items():
        stored = files.read_json(folder / DATA) if (folder / DATA).is_file() else {}
        for split, first in FIRST_SEEDS.items():
            if f"{name}/{split}" not in stored:
                track = build_track(name, first)
                offsets = [seed - first for seed in track.seeds]
                stored[f"{name}/{split}"] = {
                    "offsets": offsets,
                    "shortest": track.shortest,
                    "anchors": track.anchors,
                }
                files.write_json(folder / DATA, stored)


if __name__ == "__main__":
    main()
