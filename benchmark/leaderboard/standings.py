"""The entries' ranking on each track, and the methods' over a list of tracks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..report import statistics
from ..report.contests import Contest
from ..report.metrics import score
from ..report.ranking import Performance, Place, TrackList, counted, measured, places
from ..report.uncertainty import Estimate, estimate
from .entries import Entry
from .submissions import Scores
from .verification import main_metric


class Standing(NamedTuple):
    # None for a reference policy, and for a method that is missing a track.
    rank: int | None
    entry: Entry
    # By metric on a track; over a list of tracks, the "mean" and the "iqm".
    estimates: dict[str, Estimate]
    rerun: float | None = None
    place: Place | None = None
    # Over a list of tracks: the entry and its score on each that the method has.
    tracks: Mapping[str, tuple[Entry, Estimate]] = {}


def names(entries: Sequence[Entry]) -> dict[object, str]:
    """The methods' names by `Entry.owner`. Methods of one name also show their authors."""
    owners = {entry.owner: entry for entry in entries}
    uses = Counter(method for method, _ in owners)
    return {
        owner: entry.name + (f" (by {', '.join(owner[1])})" if uses[owner[0]] > 1 else "")
        for owner, entry in owners.items()
    }


def _distinct(entry: Entry, scores: Mapping[str, Scores]) -> list[Scores]:
    return [scores.get(str(seed), {}) for seed in entry.replayed.distinct]


def _means(runs: Sequence[Scores]) -> dict[str, float]:
    values = {
        key: [value for run in runs if (value := run.get(key)) is not None] for each in runs for key in each
    }
    return {metric: float(np.mean(each)) for metric, each in values.items() if each}


def track_standings(entries: Sequence[Entry], track: str) -> list[Standing]:
    metric, standings = main_metric(track), []
    played = sorted(
        (each for each in entries if track in each.submission.tracks), key=lambda e: (e.name, e.training)
    )
    for place in places([[entry.performances[track]] for entry in played]):
        entry = played[place.number]
        means = _means(_distinct(entry, entry.submission.tracks[track].scores))
        estimates = {name: Estimate(mean, None) for name, mean in means.items()} | {metric: place.score}
        again = _means(_distinct(entry, entry.rerun.scores.get(track, {}) if entry.rerun else {}))
        standings.append(Standing(place.rank, entry, estimates, again.get(metric), place))
    return standings


def list_standings(entries: Sequence[Entry], listed: TrackList) -> list[Standing]:
    """The methods that have all the tracks, by their mean; then the others, by how many they have."""
    methods: dict[object, list[Entry]] = {}
    for entry in sorted(entries, key=lambda each: (each.owner, each.folder.name)):
        methods.setdefault(entry.owner, []).append(entry)
    whole, partial = [], []
    for own in methods.values():
        chosen = counted(listed, [each for entry in own for each in entry.performances.values()])
        tracks = {track: (each.source, estimate(measured([each]))) for track, each in chosen.items()}
        standing = Standing(None, own[0], {}, tracks=tracks)
        if len(chosen) == len(listed.tracks):
            whole.append((standing, list(chosen.values())))
        else:
            partial.append(standing)
    standings = []
    for place in places([performances for _, performances in whole]):
        standing, performances = whole[place.number]
        estimates = {"mean": place.score, "iqm": Estimate(_interquartile_mean(performances), None)}
        standings.append(standing._replace(rank=place.rank, estimates=estimates, place=place))
    partial.sort(key=lambda each: (-len(each.tracks), -sum(found.mean for _, found in each.tracks.values())))
    return standings + partial


def list_contest(standings: Sequence[Standing], listed: TrackList, named: Mapping[object, str]) -> Contest:
    """The methods that have every track of a list, in the order of their standings."""
    contenders = {
        named[each.entry.owner]: [entry.performances[track] for track, (entry, _) in each.tracks.items()]
        for each in standings
        if each.estimates
    }
    return Contest(listed.name, list(listed.tracks), contenders, {})


def _interquartile_mean(performances: Sequence[Performance]) -> float:
    columns = []
    for each in performances:
        stated = each.source.submission.tracks[each.track].scores
        columns.append([score(run) or 0.0 for run in _distinct(each.source, stated)])
    # Tracks weigh the same even where their numbers of runs differ.
    runs = min(np.lcm.reduce([len(column) for column in columns]), 1_000)
    return float(statistics.interquartile_mean(np.column_stack([np.resize(each, runs) for each in columns])))
