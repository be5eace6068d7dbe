"""Reinforcement learning where the allowed actions are a changing union of intervals."""

from .episodes import Episode, Episodes
from .evaluation import evaluate
from .intervals import IntervalSet, allowed
from .registration import register
from .scenarios import ScenarioError, load_scenarios
from .tracks import TRACKS, Track, get_track, scenario_track
from .version import __version__

register()
