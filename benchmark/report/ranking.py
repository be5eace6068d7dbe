"""Which results count toward a ranking, and the ranks. `table`, `compare` and the leaderboard share this."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from interval_envs import TRACKS

from .uncertainty import Estimate, Measurement, Sample, difference, estimate, excludes_zero, measure

RANK_RULE = "A method's rank is 1 plus the number of methods that are significantly better."


class TrackList(NamedTuple):
    """Tracks that are ranked together. A list is frozen, so that a new track changes no standing."""

    name: str
    tracks: tuple[str, ...]
    # If given, only runs that were trained on this track's environment count.
    trained_on: str | None = None


CORE = TrackList(
    "core-1", ("dense", "trap", "noisy", "airspace", "navigation", "bandit", "oil-field", "heating")
)
UNSEEN = TrackList("unseen-1", ("simple", "complex", "moving"), trained_on="empty")
COUPLED = TrackList("coupled-1", ("commitment", "depot", "bikes"))
LISTS = {each.name: each for each in (UNSEEN, COUPLED, CORE)}


class Performance(NamedTuple):
    """What one training of one method did on one track."""

    track: str
    trained_on: str | None
    budget: int
    reference: bool
    sample: Sample
    # Whatever the caller wants to find again, such as an entry.
    source: Any = None
    # Those of `results.COSTS` that are known, for one run.
    costs: Mapping[str, float] = {}


class Place(NamedTuple):
    # Its position among the contenders, as given.
    number: int
    score: Estimate
    # Its score less that of the ranked contender with the highest mean.
    against_best: Estimate | None
    beaten_by: int | None
    # A reference policy has none, nor has a method with only one run.
    rank: int | None


def counted(listed: TrackList, performances: Iterable[Performance]) -> dict[str, Performance]:
    """Of one method's trainings, the largest budget counts; among equal ones, that on the track itself."""
    eligible = [
        each
        for each in performances
        if each.reference or not listed.trained_on or each.trained_on == TRACKS.get(listed.trained_on, "")
    ]
    eligible.sort(key=lambda each: (each.budget, each.trained_on == TRACKS.get(each.track)))
    last = {each.track: each for each in eligible}
    return {track: last[track] for track in listed.tracks if track in last}


def measured(performances: Iterable[Performance]) -> Measurement:
    return measure([each.sample for each in performances])


def mean_cost(performances: Sequence[Performance], key: str) -> float | None:
    """Over the tracks, if it is known for all of them."""
    known = [each.costs[key] for each in performances if key in each.costs]
    return sum(known) / len(known) if known and len(known) == len(performances) else None


def places(contenders: Sequence[Sequence[Performance]]) -> list[Place]:
    """Rank contenders, which share their tracks, with the highest mean first. Equal ones keep their order."""
    means = [measured(each) for each in contenders]
    order = sorted(range(len(means)), key=lambda index: -means[index].mean)
    rivals = [index for index in order if means[index].known and not contenders[index][0].reference]
    found = []
    for index in order:
        higher = [rival for rival in rivals if means[rival].mean > means[index].mean]
        beaten = [excludes_zero(difference(means[index], means[rival])) for rival in higher]
        beaten_by = sum(beaten) if rivals and means[index].known else None
        against_best = difference(means[index], means[rivals[0]]) if rivals and index != rivals[0] else None
        rank = 1 + sum(beaten) if index in rivals else None
        found.append(Place(index, estimate(means[index]), against_best, beaten_by, rank))
    return found
