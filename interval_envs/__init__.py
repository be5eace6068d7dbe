"""Reinforcement learning where the allowed actions are a changing union of intervals."""

import sys

from . import constraints, policies, wrappers
from .conformance import IntervalAPIError, check_interval_env
from .envs.discs.scenarios import ScenarioError, load_scenarios
from .envs.registration import register
from .evaluation.episodes import Episode, Episodes
from .evaluation.own_tracks import day_track, encounter_track
from .evaluation.playing import evaluate
from .evaluation.tracks import TRACKS, Track, get_track, scenario_track
from .intervals import IntervalSet, allowed
from .support import moved
from .version import __version__

__all__ = [
    "TRACKS",
    "Episode",
    "Episodes",
    "IntervalAPIError",
    "IntervalSet",
    "ScenarioError",
    "Track",
    "__version__",
    "allowed",
    "check_interval_env",
    "constraints",
    "day_track",
    "encounter_track",
    "evaluate",
    "get_track",
    "load_scenarios",
    "policies",
    "scenario_track",
    "wrappers",
]

__getattr__ = moved.forward(__name__)
sys.meta_path.append(moved.Finder())
register()
