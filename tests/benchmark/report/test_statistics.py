import json

import numpy as np
import pandas as pd
import pytest
from harness import succeeds
from interval_envs.benchmark.report import statistics
from oracles import reference_file
from scipy import stats

from interval_envs import Episode, Episodes


def test_welch_and_intervals_match_scipy():
    first, second = np.random.default_rng(0).normal([[0], [1]], [[1], [3]], (2, 6))
    assert statistics.welch(first, second[:4]) == pytest.approx(
        stats.ttest_ind(first, second[:4], equal_var=False).pvalue
    )
    assert statistics.mean_interval(first) == pytest.approx(
        tuple(stats.ttest_1samp(first, 0).confidence_interval())
    )


def test_too_few_runs_and_no_variance_give_words():
    assert "fewer than two" in statistics.welch(np.ones(1), np.arange(3.0))
    assert "no variance, and the means are equal" in statistics.welch(np.full(3, 0.1), np.full(6, 0.1))
    assert "different" in statistics.welch(np.ones(3), np.zeros(3))
    assert statistics.mean_interval(np.ones(1)) is None


def test_values_that_can_be_checked_by_hand():
    assert statistics.interquartile_mean(np.array([[0, 1], [2, 3], [4, 5], [6, 100]])) == 3.5
    assert (
        statistics.probability_of_improvement(np.array([[1, 0], [3, 0]]), np.array([[2, 0], [0, 1]])) == 0.5
    )
    assert statistics.holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])
    assert statistics.steps_to_solve([10, 20, 30], [0.8, 0.81, 0.5]) == 20
    assert statistics.steps_to_solve([10], [0.2]) is None


def test_the_bootstrap_is_seeded_stratified_and_matches_scipy():
    scores = np.random.default_rng(0).normal([0, 10, 20], 1, (12, 3))
    ours = statistics.bootstrap_interval(statistics.interquartile_mean, scores)
    assert ours == statistics.bootstrap_interval(statistics.interquartile_mean, scores)
    assert ours != statistics.bootstrap_interval(statistics.interquartile_mean, scores, seed=1)
    theirs = stats.bootstrap(
        tuple(scores.T),
        lambda *tasks, axis: stats.trim_mean(np.concatenate(tasks, axis), 0.25, axis),
        method="percentile",
        random_state=0,
    )
    assert ours == pytest.approx(tuple(theirs.confidence_interval), abs=0.05)


@pytest.mark.slow
def test_the_thesis_episodes_give_the_published_values(tmp_path):
    episodes = pd.read_csv(reference_file("episodes.csv")).query("evaluated_on == 'complex'")
    for (trained_on, method, run), rows in episodes.groupby(["trained_on", "method", "run"]):
        played = Episodes(
            Episode(
                0,
                0,
                np.zeros(steps),
                np.array([total]),
                np.zeros(1),
                np.ones((1, 6)),
                False,
                bool(solved),
                None,
            )
            for solved, steps, total in rows[["solved", "steps", "return"]].itertuples(index=False)
        )
        result = {"format": 1, "method": method, "env_id": trained_on, "seed": int(run), "total_timesteps": 1}
        result |= {
            "split": "",
            "fingerprint": "",
            "wall_time": None,
            "training_violations": None,
            "curve": None,
        }
        result["tracks"] = {"complex": {"summary": played.summary(), "profile": {}, "first_actions": []}}
        (folder := tmp_path / f"{trained_on}-{method}-{run}").mkdir()
        (folder / "result.json").write_text(json.dumps(result))

    rows = {
        (e["trained_on"], e["method"]): e
        for e in json.loads(succeeds("table", tmp_path, "--format", "json"))["results"]
    }
    dqn = [rows["empty", "DQN-Masked"][key + part] for key in ("return", "steps") for part in ("", "_sd")]
    assert dqn == pytest.approx([108.31, 6.47, 21.51, 4.47], abs=0.005)
    assert "97.5% ± 3.9%" in succeeds("table", tmp_path, "--methods", "DQN-Masked")
    masking = rows["moving", "TD3-Masking"]
    assert (masking["return"], masking["return_sd"]) == pytest.approx((113.88, 1.28), abs=0.005)
    for metric, trained_on, first, second, p in [
        ("steps", "empty", "DQN-Masked", "PPO-Masked", 0.2095),
        ("steps", "empty", "DQN-Masked", "PPO-Masking", 0.0652),
        ("return", "moving", "MPS-TD3", "TD3-Masking", 0.0024),
        ("return", "moving", "PPO-Projection", "TD3-Projection", 0.3091),
    ]:
        report = json.loads(
            succeeds("compare", tmp_path, "--metric", metric, "--format", "json", "--methods", first, second)
        )
        assert [each["p"] for each in report["tests"] if each["trained_on"] == trained_on] == [
            pytest.approx(p, abs=5e-5)
        ]
