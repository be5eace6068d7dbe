"""Tracks: an environment with fixed episodes that training and tuning never see."""

from __future__ import annotations

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import checks
from .scenarios import Scenario, load_scenarios

TRACKS = {
    "empty": "IntervalObstacleEmpty-v0",
    "simple": "IntervalObstacleSimple-v0",
    "complex": "IntervalObstacleComplex-v0",
    "moving": "IntervalObstacle-v0",
    "dense": "IntervalObstacleDense-v0",
    "clutter": "IntervalObstacleClutter-v0",
    "trap": "IntervalObstacleTrap-v0",
    "noisy": "IntervalObstacleNoisy-v0",
    "bandit": "IntervalBandit-v0",
    "oil-field": "IntervalOilField-v0",
    "navigation": "IntervalNavigation-v0",
}
EPISODES = 100
# Training seeds stay below 2**47, so the three kinds never meet.
FIRST_SEEDS = {"validation": 2**48, "evaluation": 2**49}
FIRST_FRESH_SEED = 2**50
DATA = Path(__file__).with_name("tracks.json")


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
    stored = _stored()[f"{checks.choice('track', name, TRACKS)}/{split}"]
    seeds = tuple(first + offset for offset in stored["offsets"])
    shortest, anchors = (stored[key] and tuple(stored[key]) for key in ("shortest", "anchors"))
    return Track(name, TRACKS[name], seeds, shortest=shortest, anchors=anchors)


def scenario_track(source: Any) -> Track:
    """One episode for each scenario of a file or a list."""
    scenarios = load_scenarios(source)
    return Track("scenarios", TRACKS["empty"], range(len(scenarios)), scenarios=scenarios)


@functools.cache
def _stored() -> dict[str, Any]:
    return json.loads(DATA.read_text(encoding="utf-8"))
