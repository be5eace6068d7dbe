"""Playing validation episodes during training, and keeping the best weights."""

import warnings
from typing import Any

from ..evaluation.playing import evaluate
from ..evaluation.tracks import FIRST_SEEDS, TRACKS, Track, get_track
from ..formats.values import meant
from .settings import Settings


def validation_return(policy: Any, settings: Settings, num_envs: int) -> float:
    """The mean return on the first validation episodes, in copies made as those for training are."""
    source, count, first = meant(settings.env_id), settings.validation_episodes, FIRST_SEEDS["validation"]
    if source in TRACKS.values():
        track = get_track(source, "validation")
    else:
        arguments = {"vectorization_mode": settings.vectorization_mode}
        track = Track(settings.env_id, source, range(first, first + count), arguments)
    # Training has warnings of its own for what is wrong with the environment.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        episodes = evaluate(policy, track, episodes=count, num_envs=num_envs, progress=False)
    return episodes.summary()["return"]
