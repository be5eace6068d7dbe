"""Tracks: an environment with fixed episodes that training and tuning never see."""

from __future__ import annotations

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..envs.discs.scenarios import Scenario, load_scenarios
from ..envs.registration import FOLDERS, VARIANTS
from ..support import checks

TRACKS = {track: variant.env_id for track, variant in VARIANTS.items()}
EPISODES = 100
# Training seeds stay below 2**47, so the three kinds never meet.
FIRST_SEEDS = {"validation": 2**48, "evaluation": 2**49}
FIRST_FRESH_SEED = 2**50
DATA = "tracks.json"


@dataclass(frozen=True)
class Track:
    """Episode `i` is the environment reset with `seeds[i]`, and with `scenarios[i]` if there are any."""

    name: str
    env_id: str
    seeds: Sequence[int]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    # The planner's steps for each agent of each episode. None has them planned at evaluation.
    shortest: Sequence[int] | None = None
    # The mean returns of `random` and `planner`, which score 0 and 1.
    anchors: tuple[float, float] | None = None
    scenarios: Sequence[Scenario] | None = None


def get_track(name: str | Track, split: str = "evaluation") -> Track:
    """A named track, or any environment id on the same range of seeds. Tune on `split="validation"`."""
    first = FIRST_SEEDS[checks.choice("split", split, FIRST_SEEDS)]
    if isinstance(name, Track):
        return name
    name = next((track for track, env_id in TRACKS.items() if env_id == name), name)
    if isinstance(name, str) and (":" in name or name.rpartition("-v")[2].isdigit()):
        return Track(name, name, range(first, first + EPISODES))
    stored = _stored(checks.choice("track", name, TRACKS)).get(f"{name}/{split}")
    if stored is None:
        raise ValueError(
            f"the track {name} has no episodes yet: run python -m interval_envs.evaluation.building"
        )
    seeds = tuple(first + offset for offset in stored["offsets"])
    shortest, anchors = (stored[key] and tuple(stored[key]) for key in ("shortest", "anchors"))
    return Track(name, TRACKS[name], seeds, shortest=shortest, anchors=anchors)


def scenario_track(source: Any) -> Track:
    """One episode for each scenario of a file or a list."""
    scenarios = load_scenarios(source)
    return Track("scenarios", TRACKS["empty"], range(len(scenarios)), scenarios=scenarios)


@functools.cache
def _stored(track: str) -> dict[str, Any]:
    path = FOLDERS[track] / DATA
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
