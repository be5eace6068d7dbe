import json
import re

import numpy as np
import pytest
import simulation
from harness import succeeds
from interval_envs.benchmark.report.ranking import CORE, COUPLED, UNSEEN, Performance, places
from interval_envs.benchmark.report.uncertainty import Sample, difference, estimate, excludes_zero, measure
from interval_envs.benchmark.sweep.results import metric_of, scores_by_map
from oracles import ROOT
from scipy import stats

from interval_envs import evaluate

MAPS = [str(seed) for seed in range(40)]


def of_runs(values):
    return measure([Sample(range(len(values)), [], np.array(values, float)[:, None])])


def of_maps(values):
    return measure([Sample([0], MAPS, values[None], steady=True)])


@pytest.mark.slow
def test_intervals_cover_known_truths_and_equal_methods_rarely_differ_significantly():
    found = [simulation.rates(world, 200) for world in simulation.WORLDS.values()]
    rates = {name: np.mean([each[name] for each in found]) for name in found[0]}
    for part in ("track", "overall"):
        assert min(rates[f"{part} covered"], rates[f"{part} difference covered"]) >= 0.92
        assert rates[f"{part} equals differ significantly"] <= 0.05
        assert rates[f"{part} best has rank 1"] >= 0.975
    # Intervals that were merely wide would never find the better method.
    assert rates["overall better found"] > 0.6


def test_runs_alone_give_welchs_interval_and_maps_alone_the_paired_one():
    first, second = np.random.default_rng(0).normal([[0], [1]], [[1], [3]], (2, 40))
    for ours, theirs in [
        (estimate(of_runs(first[:6])), stats.ttest_1samp(first[:6], 0)),
        (estimate(of_maps(first)), stats.ttest_1samp(first, 0)),
        (
            difference(of_runs(first[:6]), of_runs(second[:4])),
            stats.ttest_ind(first[:6], second[:4], equal_var=False),
        ),
        (difference(of_maps(first), of_maps(first + second)), stats.ttest_rel(first, first + second)),
    ]:
        assert ours.interval == pytest.approx(tuple(theirs.confidence_interval()))


def test_tracks_that_move_together_are_no_more_evidence_than_one():
    scores = np.random.default_rng(0).normal(size=(6, 40)).cumsum(0).cumsum(1)
    one = Sample(range(6), MAPS, scores)
    shuffled = Sample(range(5, -1, -1), MAPS[::-1], scores[::-1, ::-1])
    assert estimate(measure([one, shuffled])).interval == pytest.approx(estimate(measure([one])).interval)


def test_no_failure_in_a_sample_proves_no_perfection():
    low, high = estimate(measure([Sample([0], MAPS, np.ones((1, 40)), bounded=True, steady=True)])).interval
    assert (round(low, 2), high) == (0.95, 1)


def ranked(runs):
    samples = [Sample(range(len(each)), [], np.array(each, float)[:, None]) for each in runs]
    return sorted(places([[Performance("", None, 0, False, each)] for each in samples]))


def test_a_chain_of_close_methods_does_not_share_the_first_rank():
    found = ranked([[centre - 1, centre, centre + 1] for centre in (10, 8.5, 7, 5.5, 4)])
    assert [each.rank for each in found] == [1, 1, 2, 3, 4]


@pytest.mark.parametrize("seed", range(5))
def test_a_rank_is_one_more_than_the_methods_that_welchs_test_finds_better(seed):
    rng = np.random.default_rng(seed)
    runs = rng.normal(rng.uniform(0, 4, (12, 1)), rng.lognormal(-0.5, 1, (12, 1)), (12, 6))
    tests = stats.ttest_ind(runs[None], runs[:, None], axis=-1, equal_var=False)
    found = ranked(runs)
    assert [each.rank for each in found] == list(1 + ((tests.pvalue < 0.05) & (tests.statistic > 0)).sum(1))
    assert not any(
        each.rank == 1 and each.against_best and excludes_zero(each.against_best) for each in found
    )


def test_the_lists_are_frozen():
    core = {"dense", "trap", "noisy", "airspace", "navigation", "bandit", "oil-field", "heating"}
    assert (CORE.name, set(CORE.tracks)) == ("core-1", core)
    assert COUPLED == ("coupled-1", ("commitment", "depot", "bikes"), None)
    assert UNSEEN == ("unseen-1", ("simple", "complex", "moving"), "empty")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("track", "metric"),
    [("trap", "path_efficiency"), ("navigation", "path_efficiency"), ("bandit", "normalised_score")],
)
def test_the_scores_of_a_tracks_maps_average_to_its_metric(track, metric):
    episodes = evaluate("greedy", track)
    assert metric_of(track, episodes.summary()) == metric
    scores = list(scores_by_map(episodes, metric).values())
    assert (len(scores), np.mean(scores)) == (100, pytest.approx(episodes.summary()[metric], abs=1e-6))


def write_runs(root, method, tracks, levels, **changes):
    """A run for each level. Maps differ widely, but alike for all methods."""
    for track in tracks:
        for seed, level in enumerate(levels):
            scores = level + np.linspace(-0.3, 0.3, len(MAPS))
            summary = {"normalised_score": level, "return": level}
            played = {"summary": summary, "profile": {}, "first_actions": []}
            result = {"format": 1, "method": method, "env_id": track, "seed": seed}
            result |= {"total_timesteps": 1, "split": "", "fingerprint": "", "curve": None, "wall_time": None}
            result |= {"tracks": {track: {**played, "scores": dict(zip(MAPS, scores, strict=True))}}}
            (folder := root / f"{method}-{track}-{seed}").mkdir()
            (folder / "result.json").write_text(
                json.dumps({**result, "training_violations": None, **changes})
            )


@pytest.mark.slow
def test_table_and_compare_rank_the_core_and_name_what_is_missing(tmp_path):
    write_runs(tmp_path, "good", [*CORE.tracks, "clutter"], [0.60, 0.61, 0.62])
    write_runs(tmp_path, "copied", CORE.tracks, [0.55, 0.55, 0.55, 0.56, 0.57])
    write_runs(tmp_path, "partial", CORE.tracks[:-2], [0.9, 0.91])
    write_runs(tmp_path, "once", CORE.tracks, [0.7])
    write_runs(tmp_path, "greedy", CORE.tracks, [0.65])
    report = json.loads(succeeds("table", tmp_path, "--format", "json"))
    rows = {each["method"]: each for each in report["ranking"]}
    assert {name: (each["rank"], each["score"]) for name, each in rows.items()} == {
        "once": (None, 0.7),
        "greedy": (None, 0.65),
        "good": (1, 0.61),
        "copied": (2, 0.56),
        "partial": (None, None),
    }
    assert (rows["once"]["score_low"], rows["greedy"]["score_low"] < 0.6) == (None, True)
    assert all(each["rank_to"] == each["rank"] for each in rows.values())
    assert [rows[name]["beaten_by"] for name in ("good", "copied", "once")] == [0, 1, None]
    # The intervals overlap widely; only pairing makes the difference significant.
    assert rows["good"]["score_low"] < 0.56
    text = succeeds("table", tmp_path, "--iqm")
    for words in ("partial has no rank: it is missing oil-field, heating", "5 (3 distinct)", "Interquartile"):
        assert words in text
    differences = json.loads(succeeds("compare", tmp_path, "--format", "json"))["differences"]
    (pair,) = (e for e in differences if (e["over"], e["first"], e["second"]) == ("core-1", "good", "copied"))
    assert (pair["apart"], pair["difference_low"]) == (True, -rows["copied"]["against_best_high"])


def test_a_smaller_sweep_is_not_passed_off_as_the_overall_score(tmp_path):
    write_runs(tmp_path, "mine", CORE.tracks[:-1], [0.6, 0.7])
    assert "not the leaderboard's overall score, which needs heating" in succeeds("table", tmp_path)


@pytest.mark.parametrize(("release", "counts_maps"), [("0.1.0", False), ("0.2.0", True)])
def test_stored_results_are_ranked_with_what_they_hold(release, counts_maps):
    folder = ROOT / "tests" / "stored" / f"release-{release}" / "sweep"
    rows = json.loads(succeeds("table", folder, "--format", "json"))["results"]
    reference = next(each for each in rows if each["method"] != "dqn-masked")
    assert (reference["score_low"] is not None) == counts_maps
    assert ("leaves out the maps" in succeeds("table", folder)) != counts_maps


def test_table_shows_the_ranking_without_each_track_and_methods_by_tracks(tmp_path):
    costs = {"total_timesteps": 120, "cpu_time": 3.0, "updates": 40}
    write_runs(tmp_path, "trick_", ["commitment"], [0.90, 0.91], simulator_steps=10, **costs)
    write_runs(tmp_path, "trick_", ["depot", "bikes"], [-0.11, -0.10], simulator_steps=10, **costs)
    write_runs(tmp_path, "even", COUPLED.tracks, [0.10, 0.11], total_timesteps=50, simulator_steps=48)
    report = json.loads(succeeds("table", tmp_path, "--format", "json"))
    assert [(each["over"], each["method"]) for each in report["ranking"]] == [
        ("coupled-1", "trick_"),
        ("coupled-1", "even"),
    ]
    leaders = {
        each["track"]: (each["method"], each["score"]) for each in report["left_out"] if each["rank"] == 1
    }
    assert leaders == {"commitment": ("even", 0.105), "depot": ("trick_", 0.4), "bikes": ("trick_", 0.4)}
    text = succeeds("table", tmp_path)
    assert re.search(r"even +2 \(0.105\) +1 \(0.105\) +2 \(0.105\)", text)
    assert re.search(r"1 +trick_ .* 3 +40 +10\n", text)
    assert re.search(r"Fewer steps of the simulator .*: trick_ \(10\)\.", text)
    assert "The budgets differ: trick_ had 120 steps, and the rest 50." in text
    latex = succeeds("table", tmp_path, "--by-track", "--format", "latex")
    rows = [re.sub(r" \$\\pm\$ [\d.]+", "", line) for line in latex.splitlines() if " & " in line]
    assert rows == [
        r"Method & commitment & depot & bikes & Mean \\",
        r"trick\_ & \textbf{0.905} & $-$0.105 & $-$0.105 & \textbf{0.232} \\",
        r"even & 0.105 & \textbf{0.105} & \textbf{0.105} & 0.105 \\",
    ]
