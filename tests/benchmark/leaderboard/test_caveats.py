import numpy as np
import pytest
from interval_envs.benchmark.leaderboard.boards import list_board, readme, track_board
from interval_envs.benchmark.leaderboard.caveats import BLIND_DETOUR_SCORE, caveats, core_weaknesses
from interval_envs.benchmark.leaderboard.entries import Entry
from interval_envs.benchmark.leaderboard.submissions import read_submission
from interval_envs.benchmark.report.contests import Contest
from interval_envs.benchmark.report.ranking import CORE, Performance
from interval_envs.benchmark.report.uncertainty import Sample
from oracles import ROOT

from interval_envs import evaluate
from interval_envs.intervals import batched


def entry(name, **changes):
    folder = ROOT / "leaderboard" / "submissions" / name
    return Entry(folder, read_submission(folder).model_copy(update=changes), False, None)


def blind_detour(observation):
    """It reads the fix's bearing and the step count, and none of the traffic."""
    bearing, steps = observation["observation"][:, [2, 5]].T
    wanted = np.where(steps < 3, -45, bearing)
    return batched.project(observation["intervals"], observation["interval_mask"], wanted)


@pytest.mark.slow
def test_the_stated_score_of_the_rule_that_ignores_the_traffic():
    assert evaluate(blind_detour, "airspace").summary()["path_efficiency"] == pytest.approx(
        BLIND_DETOUR_SCORE, abs=0.0005
    )


def test_the_rule_is_compared_with_the_learners_wherever_airspace_is_ranked(monkeypatch):
    entries = [entry("dqn-candidates_airspace"), entry("pam_airspace")]
    for board in (track_board(entries, "airspace"), list_board(entries, CORE)):
        assert f"scores {BLIND_DETOUR_SCORE}, above every learner" in board.notes[0]
    # Between the two entries' scores.
    monkeypatch.setattr("interval_envs.benchmark.leaderboard.caveats.BLIND_DETOUR_SCORE", 0.85)
    assert "above 1 of the 2 learners" in track_board(entries, "airspace").notes[0]


def test_the_methods_with_tuned_presets_are_named():
    entries = [entry(f"{method}_bandit") for method in ("pam", "dqn-candidates", "ppo-candidates")]
    assert "separate settings for dqn-candidates and ppo-candidates." in caveats({"bandit": entries})[0]
    assert not any("tuned" in note for note in caveats({"bandit": entries[:1], "trap": entries}))


@pytest.mark.slow
def test_versions_are_counted_from_the_submissions_and_stay_text():
    entries = [entry("pam_trap"), entry("cs-td3_trap"), entry("ppo-candidates_trap")]
    assert caveats({"trap": entries, "dense": entries[:1]}) == [
        "Of the 3 submissions in this table, 2 were trained with interval-envs 0.1.0 and 1 with 0.2.0."
    ]
    text = readme([entry("pam_trap", versions={"interval-envs": "<b>"}), entry("cs-td3_trap", versions={})])
    assert "1 was trained with interval-envs &lt;b&gt; and 1 with unknown" in text
    assert "<b>" not in text


def test_the_weaknesses_of_the_core_follow_from_the_scores():
    def performances(scores, reference=False):
        return [Performance("", None, 0, reference, Sample([0], [], np.array([[each]]))) for each in scores]

    contenders = {
        "scripted": performances([0.5, 0.9, 0.93, 1.0], reference=True),
        "best": performances([0.6, 0.8, 0.9, 0.7]),
        "ppo-truncated": performances([0.5, 0.4, 0.3, 0.6]),
    }
    notes = core_weaknesses(Contest("", ["trap", "noisy", "bandit", "heating"], contenders, {}))
    assert "on 2 of the 4 tracks" in notes[1]
    assert notes[2] == "best leads ppo-truncated by 0.300, and by 0.100 without noisy and bandit."
