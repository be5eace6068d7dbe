"""Which results count toward a ranking, and the ranks. `table`, `compare` and the leaderboard share this."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain, combinations
from statistics import median
from typing import Any, NamedTuple

from interval_envs import TRACKS

from .uncertainty import Estimate, Measurement, Sample, difference, estimate, excludes_zero, measure


class TrackList(NamedTuple):
    """Frozen, so that a new track changes no standing. Other tracks need another name."""

    name: str
    tracks: tuple[str, ...]
    # Only runs that were trained on this track's environment count.
    trained_on: str | None = None


CORE = TrackList(
    "core-1", ("dense", "trap", "noisy", "airspace", "navigation", "bandit", "oil-field", "heating")
)
UNSEEN = TrackList("unseen-1", ("simple", "complex", "moving"), trained_on="empty")
# A method is erratic if its interval is more than this many times as wide as the median one.
ERRATIC_WIDTH = 3


class Performance(NamedTuple):
    """What one training of one method did on one track."""

    track: str
    trained_on: str | None  # an environment's id
    budget: int
    reference: bool
    sample: Sample
    source: Any = None


class Rank(NamedTuple):
    """The two differ only for an erratic method."""

    first: int
    last: int

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


class Place(NamedTuple):
    number: int  # of the contender, as given
    score: Estimate
    # A reference policy has none, nor has a method of which one run is all that is known.
    rank: Rank | None
    # Its score less that of the ranked contender with the highest mean.
    against_best: Estimate | None
    # How many ranked contenders are told to be better, which orders those of one rank.
    beaten_by: int | None


def counted(listed: TrackList, performances: Iterable[Performance]) -> dict[str, Performance]:
    """One method's performance on each listed track that it has: that of the largest budget, and among
    equal ones that which was trained on the track itself."""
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


def places(contenders: Sequence[Sequence[Performance]]) -> list[Place]:
    """Best first, by the mean over each contender's performances. Equal ones keep their order."""
    means = [measured(each) for each in contenders]
    order = sorted(range(len(means)), key=lambda index: -means[index].mean)
    rivals = [index for index in order if means[index].known and not contenders[index][0].reference]
    ranks = dict(zip(rivals, shared_ranks([means[index] for index in rivals]), strict=True))
    found = []
    for index in order:
        gaps = [difference(means[index], means[rival]) for rival in rivals]
        beaten = [gap.mean < 0 and excludes_zero(gap) for gap in gaps if gap.interval]
        beaten_by = sum(beaten) if beaten else None
        against_best = gaps[0] if rivals and index != rivals[0] else None
        found.append(Place(index, estimate(means[index]), ranks.get(index), against_best, beaten_by))
    return found


def shared_ranks(falling: Sequence[Measurement]) -> list[Rank]:
    """A new rank starts only where everything above is told apart from everything below.

    Counting each method's betters would split two equal methods whenever a third beats just one of them.
    An erratic method would join all the ranks that it cannot be told from, so it spans them instead.
    """
    everyone = range(len(falling))
    close = [
        (above, below)
        for above, below in combinations(everyone, 2)
        if not excludes_zero(difference(falling[above], falling[below]))
    ]
    widths = [high - low for low, high in (estimate(each).interval or (0, 0) for each in falling)]
    steady = [each for each in everyone if widths[each] <= ERRATIC_WIDTH * median(widths)]

    def divides(place: int, group: Sequence[int]) -> bool:
        return not any(above < place <= below and above in group and below in group for above, below in close)

    starts: list[int] = []
    for place in everyone:
        new = divides(place, everyone) or (place in steady[1:] and divides(place, steady))
        starts.append(place + 1 if new else starts[-1])
    ranks = []
    for one in everyone:
        spanned = [one] if one in steady else [one, *chain(*(pair for pair in close if one in pair))]
        ranks.append(Rank(starts[min(spanned)], starts[max(spanned)]))
    return ranks
