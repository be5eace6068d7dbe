"""What a reader must know before comparing the rows of a table."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import numpy as np

from interval_envs.envs.registration import VARIANTS
from interval_envs.formats import presets
from interval_envs.support import files

from ..report.contests import Contest
from ..report.ranking import COUPLED
from .entries import Entry

# The path efficiency, on airspace's evaluation split, of the rule that `_airspace_note` describes.
# A test measures it.
BLIND_DETOUR_SCORE = 0.893
# As tests/core_weaknesses.py and tests/tasks/audit.py measure them.
_MEASURED = {
    "noisy": "The track noisy measures one trick. Keeping 15° away from the ends of the observed intervals"
    " lifts greedy from 0.06 to 0.91, and sac-truncated from 0.07 to 0.88 (three seeds, validation"
    " episodes).",
    "heating": "The off-policy baselines make only about 4,000 updates in 800,000 steps. Four times as many"
    " lift sac-truncated from 0.77 to 0.81 on heating (three seeds, validation episodes).",
    "depot": "On depot, a constant request scores 0.31 on the validation episodes. A score near that is no"
    " evidence that a method uses the observation.",
}
# The core tracks that reward one trick and uneven tuning, and the usual method to compare the best with.
_DOUBTFUL, _PLAIN = ("noisy", "bandit"), "ppo-truncated"
_NEAR = 0.04


def caveats(shown: Mapping[str, Sequence[Entry]]) -> list[str]:
    """The notes for a table that shows these entries, by track."""
    shown = {track: entries for track, entries in shown.items() if entries}
    learners = {track: [each for each in entries if not each.reference] for track, entries in shown.items()}
    notes = _airspace_note(learners["airspace"]) if learners.get("airspace") else []
    notes += [note for track, note in _MEASURED.items() if learners.get(track)]
    for preset in dict.fromkeys(filter(None, (VARIANTS[track].preset for track in shown))):
        tuned = {track: each for track, each in learners.items() if VARIANTS[track].preset == preset}
        notes += _preset_note(preset, tuned)
    return notes + versions_note(chain(*learners.values()), "in this table")


def core_weaknesses(contest: Contest) -> list[str]:
    """What limits a conclusion from the core tracks, as far as the entries themselves show it."""
    means = {name: [each.sample.scores.mean() for each in own] for name, own in contest.contenders.items()}
    learners = {name: np.array(means[name]) for name in contest.learners}
    if not learners:
        return []
    notes = [
        f"Every action on these tracks has one component, so none tests a constraint. {COUPLED.name} does."
    ]
    if "scripted" in means:
        near = (np.max([*learners.values()], 0) >= np.subtract(means["scripted"], _NEAR)).sum()
        notes.append(
            f"There is little left to win: on {near} of the {len(contest.tracks)} tracks, the best learner is"
            f" within {_NEAR} of scripted, or above it."
        )
    best = max(learners, key=lambda name: learners[name].mean())
    if _PLAIN in learners and best != _PLAIN:
        lead = learners[best] - learners[_PLAIN]
        notes.append(
            f"{best} leads {_PLAIN} by {lead.mean():.3f}, and by"
            f" {lead[~np.isin(contest.tracks, _DOUBTFUL)].mean():.3f} without {_listed(_DOUBTFUL)}."
        )
    return notes


def version_of(entry: Entry) -> str:
    return entry.submission.versions.get("interval-envs", "unknown")


def versions_note(entries: Iterable[Entry], place: str = "on this leaderboard") -> list[str]:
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
