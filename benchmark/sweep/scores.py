"""A track's score, map by map, which is what intervals and paired differences are made from."""

import functools
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from interval_envs import TRACKS, Episodes
from interval_envs.envs.making import make_vector
from interval_envs.envs.registration import VARIANTS
from interval_envs.spaces import components

# For a user's own track: the first of these that it has.
_FALLBACKS = ("path_efficiency", "success_rate", "normalised_score", "return")
# How many episodes' actions a result keeps, to draw.
TRAJECTORIES = 4
_ATTRIBUTES = {"path_efficiency": "path_efficiency", "success_rate": "solved"}


def metric_of(track: str, summary: Mapping[str, Any]) -> str:
    declared = [each.metric for each in VARIANTS.values() if track in (each.track, each.env_id)]
    return next((key for key in (*declared, *_FALLBACKS) if summary.get(key) is not None), "return")


def scores_by_map(episodes: Episodes, metric: str) -> dict[str, float]:
    """Score each map. Agents on one map share its luck, so they are averaged."""
    values = np.array([getattr(each, _ATTRIBUTES.get(metric, "total_reward")) for each in episodes], float)
    if metric == "normalised_score" and episodes.anchors:
        values = (values - episodes.anchors[0]) / (episodes.anchors[1] - episodes.anchors[0])
    seeds, places = np.unique([each.seed for each in episodes], return_inverse=True)
    means = np.bincount(places, values) / np.bincount(places)
    return dict(zip(map(str, seeds.tolist()), means.round(6).tolist(), strict=True))


def track_result(track: str, episodes: Episodes) -> dict[str, Any]:
    """What `result.json` keeps of an evaluation."""
    first_seeds = list(dict.fromkeys(episode.seed for episode in episodes))[:TRAJECTORIES]
    summary = episodes.summary()
    return {
        "summary": summary,
        "scores": scores_by_map(episodes, metric_of(track, summary)),
        "profile": episodes.profile(),
        "first_actions": [each.actions.ravel().tolist() for each in episodes if each.seed in first_seeds],
    }


@functools.cache
def action_shape(track: str) -> tuple[int, ...]:
    """The shape of one recorded action. With one component it has no axis."""
    env: Any = make_vector(TRACKS[track], 1)
    with closing(env):
        count = components(env.single_action_space)
    return (count,) if count > 1 else ()
