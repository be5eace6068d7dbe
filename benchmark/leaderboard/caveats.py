"""What a reader must know before comparing the rows of a table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from interval_envs.envs.registration import VARIANTS
from interval_envs.formats import presets
from interval_envs.support import files

from .entries import Entry

# The path efficiency, on airspace's evaluation split, of the rule that `_airspace_note` describes.
# A test measures it.
BLIND_DETOUR_SCORE = 0.893


def caveats(shown: Mapping[str, Sequence[Entry]]) -> list[str]:
    """The notes for a table that shows these entries, by track."""
    shown = {track: entries for track, entries in shown.items() if entries}
    learners = {track: [each for each in entries if not each.reference] for track, entries in shown.items()}
    notes = _airspace_note(learners["airspace"]) if learners.get("airspace") else []
    for preset in dict.fromkeys(filter(None, (VARIANTS[track].preset for track in shown))):
        notes += _preset_note(
            preset, {key: each for key, each in learners.items() if VARIANTS[key].preset == preset}
        )
    return notes + versions_note(chain(*learners.values()), "in this table")


def version_of(entry: Entry) -> str:
    return entry.submission.versions.get("interval-envs", "unknown")


def versions_note(entries: Iterable[Entry], place: str = "on this leaderboard") -> list[str]:
    """Count the submissions by the release with which they were trained."""
    counts = Counter({each.folder: version_of(each) for each in entries if not each.reference}.values())
    if not counts:
        return []
    (oldest, count), *others = sorted(counts.items())
    if not others:
        return [f"Every submission {place} was trained with interval-envs {oldest}."]
    first = f"{count} {'was' if count == 1 else 'were'} trained with interval-envs {oldest}"
    parts = [first, *(f"{count} with {version}" for version, count in others)]
    return [f"Of the {counts.total()} submissions {place}, {_listed(parts)}."]


def _airspace_note(learners: Sequence[Entry]) -> list[str]:
    above = sum(each.replayed.samples["airspace"].scores.mean() >= BLIND_DETOUR_SCORE for each in learners)
    passed = f"{len(learners) - above} of the {len(learners)} learners" if above else "every learner"
    return [
        f"On airspace, a fixed rule that ignores the observed traffic scores {BLIND_DETOUR_SCORE}, above"
        f" {passed} here. It turns right as far as allowed for three steps, then takes the allowed turn"
        " nearest its destination. A lower score is no evidence that a method uses the traffic."
    ]


def _preset_note(preset: str, learners: Mapping[str, Sequence[Entry]]) -> list[str]:
    methods = {each.submission.method for entries in learners.values() for each in entries}
    tuned = sorted(methods & (files.read_toml(presets.SHIPPED[preset]).keys() - {"format"}))
    if not tuned:
        return []
    return [
        f"The preset for {_listed(list(learners))} was tuned for some methods only: it has separate settings"
        f" for {_listed(tuned)}. The other baselines share its general settings, so part of a gap may come"
        " from tuning."
    ]


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
