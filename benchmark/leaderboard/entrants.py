"""The policies behind a submission, one for each seed, and playing them."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from interval_envs import Episodes, Track, evaluate
from interval_envs.formats import run_folder

from ..policy_sources import is_run, resolve
from ..sweep.jobs import RESULT
from ..sweep.results import find_files, read_result


class Entrant(NamedTuple):
    """One seed's policy."""

    # A run folder, a `module:callable` or a reference policy's name.
    source: str
    seed: int
    # Empty unless the source is a run folder.
    record: dict[str, Any]


def gather(sources: Sequence[str], seeds: Sequence[int] | None) -> list[Entrant]:
    """An entrant for each seed, from folders that hold runs at any depth, or from one `module:callable`."""
    if not any(map(is_run, sources)):
        if len(sources) > 1 or not seeds:
            raise ValueError(
                f"give run folders, or one module:callable with --seeds; {sources[0]} is no folder"
            )
        return [Entrant(sources[0], seed, {}) for seed in seeds]
    entrants: dict[int, Entrant] = {}
    for source in sources:
        folders = [path.parent for path in find_files(Path(source), run_folder.RECORD)]
        if not folders:
            raise ValueError(f"{source} holds no finished run")
        for folder in folders:
            record = run_folder.read_record(folder)
            if (folder / RESULT).is_file():
                record["method"] = read_result(folder / RESULT).method
            first = next(iter(entrants.values()), None)
            if first is not None and _kind(first.record) != _kind(record):
                raise ValueError(
                    f"{folder} and {first.source} differ in method, environment, budget or settings"
                )
            if record["seed"] in entrants:
                raise ValueError(
                    f"{folder} repeats the seed {record['seed']} of {entrants[record['seed']].source}"
                )
            entrants[record["seed"]] = Entrant(str(folder), record["seed"], record)
    if seeds and sorted(seeds) != sorted(entrants):
        raise ValueError(f"--seeds differs from the runs' own seeds: {', '.join(map(str, sorted(entrants)))}")
    return [entrants[seed] for seed in sorted(entrants)]


def play(entrants: Sequence[Entrant], tracks: Sequence[Track]) -> dict[str, dict[int, Episodes]]:
    played: dict[str, dict[int, Episodes]] = {track.name: {} for track in tracks}
    with redirect_stdout(sys.stderr):
        for entrant in entrants:
            policy = resolve(entrant.source, entrant.seed)
            for track in tracks:
                played[track.name][entrant.seed] = evaluate(policy, track)
    return played


def _kind(record: dict[str, Any]) -> Any:
    settings = {
        key: value for key, value in record.get("settings", {}).items() if key not in run_folder.INCIDENTAL
    }
    return record["method"], record["env_id"], record["total_timesteps"], settings
