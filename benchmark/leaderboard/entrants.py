"""The policies behind a submission, one for each seed, and playing them."""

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
    # A run folder, a `module:callable` or a reference policy's name.
    source: str
    seed: int
    # Empty unless the source is a run folder.
    record: dict[str, Any]


def gather(sources: Sequence[str], seeds: Sequence[int] | None) -> list[Entrant]:
    """An entrant for each seed, from folders that hold runs at any depth, or from one `module:callable`."""
    first, *others = gather_by_environment(sources, seeds)
    if others:
        raise ValueError(f"{first[0].source} and {others[0][0].source} differ in environment")
    return first


def gather_by_environment(sources: Sequence[str], seeds: Sequence[int] | None) -> list[list[Entrant]]:
    """As `gather`, for runs that may have been trained on several environments."""
    if not any(map(is_run, sources)):
        if len(sources) > 1 or not seeds:
            raise ValueError(
                f"give run folders, or one module:callable with --seeds; {sources[0]} is no folder"
            )
        return [[Entrant(sources[0], seed, {}) for seed in seeds]]
    groups: dict[str, list[Entrant]] = {}
    for source in sources:
        folders = [path.parent for path in find_files(Path(source), run_folder.RECORD)]
        if not folders:
            raise ValueError(f"{source} holds no finished run")
        for folder in folders:
            record = run_folder.read_record(folder)
            if (folder / RESULT).is_file():
                record["method"] = read_result(folder / RESULT).method
            group = groups.setdefault(record["env_id"], [])
            for other in group:
                if _kind(other.record) != _kind(record):
                    raise ValueError(f"{folder} and {other.source} differ in method, budget or settings")
                if other.seed == record["seed"]:
                    raise ValueError(f"{folder} repeats the seed {other.seed} of {other.source}")
            group.append(Entrant(str(folder), record["seed"], record))
    for group in groups.values():
        group.sort(key=lambda each: each.seed)
        if seeds and sorted(seeds) != (own := [each.seed for each in group]):
            raise ValueError(f"--seeds differs from the runs' own seeds: {', '.join(map(str, own))}")
    if len(methods := sorted({group[0].record["method"] for group in groups.values()})) > 1:
        raise ValueError(f"the runs differ in method: {', '.join(methods)}")
    return list(groups.values())


def play(entrants: Sequence[Entrant], tracks: Sequence[Track]) -> dict[str, dict[int, Episodes]]:
    played: dict[str, dict[int, Episodes]] = {track.name: {} for track in tracks}
    with redirect_stdout(sys.stderr):
        for entrant in entrants:
            policy = resolve(entrant.source, entrant.seed)
            for track in tracks:
                played[track.name][entrant.seed] = evaluate(policy, track)
    return played


def _kind(record: dict[str, Any]) -> Any:
    settings = record.get("settings", {})
    deciding = {key: value for key, value in settings.items() if key not in run_folder.INCIDENTAL}
    return record["method"], record["total_timesteps"], deciding
