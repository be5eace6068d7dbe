"""Reinforcement learning where the allowed actions are a changing union of intervals."""

from . import policies, wrappers
from .checker import IntervalAPIError, check_interval_env
from .episodes import Episode, Episodes
from .evaluation import evaluate
from .intervals import IntervalSet, allowed
from .registration import register
from .scenarios import ScenarioError, load_scenarios
from .tracks import TRACKS, Track, get_track, scenario_track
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
    "evaluate",
    "get_track",
    "load_scenarios",
    "policies",
    "scenario_track",
    "wrappers",
]

register()
