"""Tracks: an environment with fixed episodes that training and tuning never see."""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..envs.discs.scenarios import Scenario, load_scenarios
from ..envs.making import EnvSource, name_of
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
    """An environment with fixed episodes. Episode `i` is a reset with `seeds[i]`, and any options for it.

    Args:
        name: What tables call it.
        env_id: The environment's id, or a function that makes it.
        seeds: One for each episode.
        arguments: Keyword arguments for the environment.
        shortest: The planner's number of steps for each agent of each episode. If None, they are planned at
            evaluation.
        anchors: The mean returns of `random` and `planner`, which score 0 and 1.
        scenarios: A map for each episode, in the obstacle environments.
        options: Further reset options of the vector environment, each with one value for each episode.
    """

    name: str
    env_id: EnvSource
    seeds: Sequence[int]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    shortest: Sequence[int] | None = None
    anchors: tuple[float, float] | None = None
    scenarios: Sequence[Scenario] | None = None
    options: Mapping[str, Sequence[Any]] | None = None

    def reset_options(self, episodes: slice) -> dict[str, Any] | None:
        """The options with which a vector environment plays some of the episodes."""
        columns = {
            **(self.options or {}),
            **({} if self.scenarios is None else {"scenarios": self.scenarios}),
        }
        return {key: column[episodes] for key, column in columns.items()} or None


def get_track(name: EnvSource | Track, split: str = "evaluation") -> Track:
    """A named track, or 100 episodes of any environment on the same range of seeds.

    Args:
        name: A key of `TRACKS`, an environment id, or a function that makes an environment. A `Track` is
            returned as it is.
        split: "evaluation", or "validation" for other episodes, to tune on.
    """
    first = FIRST_SEEDS[checks.choice("split", split, FIRST_SEEDS)]
    if isinstance(name, Track):
        return name
    name = next((track for track, env_id in TRACKS.items() if env_id == name), name)
    if not isinstance(name, str) or ":" in name or name.rpartition("-v")[2].isdigit():
        return Track(name_of(name), name, range(first, first + EPISODES))
    stored = _stored(checks.choice("track", name, TRACKS)).get(f"{name}/{split}")
    if stored is None:
        raise ValueError(
            f"the track {name} has no episodes yet: run python -m interval_envs.evaluation.building"
        )
    seeds = tuple(first + offset for offset in stored["offsets"])
    shortest, anchors = (stored[key] and tuple(stored[key]) for key in ("shortest", "anchors"))
    return Track(name, TRACKS[name], seeds, shortest=shortest, anchors=anchors)


def scenario_track(source: Any) -> Track:
    """An obstacle track with one episode for each of your own maps.

    Args:
        source: The path of a scenario file, or a list of scenarios.
    """
    scenarios = load_scenarios(source)
    return Track("scenarios", TRACKS["empty"], range(len(scenarios)), scenarios=scenarios)


@functools.cache
def _stored(track: str) -> dict[str, Any]:
    path = FOLDERS[track] / DATA
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
