"""Tracks from a user's own heating days and airspace encounters."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ..support import checks, files
from .playing import evaluate
from .tracks import TRACKS, Track


def day_track(days: Any, **arguments: Any) -> Track:
    """A heating track with one episode for each of your own days.

    Args:
        days: Hourly `demand` in kWh and `price` per kWh. Either a data frame or a dict with those two
            columns, which is cut into days of `hours` values; or a list of days, each as `reset` takes it;
            or the path of a JSON file that holds one of these.
        **arguments: Those of `IntervalHeating-v0`, such as `pumps`, `tank` and `hours`.

    Returns:
        A track for `evaluate`. On these days `random` scores 0 and `planner` 1.
    """
    # Here, since importing a family loads Numba.
    from ..envs.heating.core import HeatingCore
    from ..envs.heating.own_days import split_days

    core = HeatingCore(1, **arguments)
    options = split_days(core.plant, _read(days))
    track = Track("days", TRACKS["heating"], range(len(options["demand"])), arguments, options=options)
    worst, best = (evaluate(policy, track).summary()["return"] for policy in ("random", "planner"))
    return replace(track, anchors=(worst, best)) if best > worst else track


def encounter_track(encounters: Any, **arguments: Any) -> Track:
    """An airspace track with one episode for each of your own encounters.

    Args:
        encounters: A list with the traffic of each episode, in any form that the reset option `traffic`
            takes; or the path of a JSON file that holds such a list.
        **arguments: Those of `IntervalAirspace-v0`.
    """
    from ..envs.airspace.core import AirspaceCore
    from ..envs.airspace.encounters import parse_traffic

    encounters, rules = _read(encounters), AirspaceCore(1, **arguments).rules
    if not isinstance(encounters, list | tuple | np.ndarray) or not len(encounters):
        raise ValueError(f"encounters must be a list with each one's traffic, got {checks.shown(encounters)}")
    for index, traffic in enumerate(encounters):
        parse_traffic(f"encounters[{index}]", traffic, rules)
    options = {"encounters": tuple(encounters)}
    return Track("encounters", TRACKS["airspace"], range(len(encounters)), arguments, options=options)


def _read(source: Any) -> Any:
    return files.read_json(source) if isinstance(source, str | os.PathLike) else source
