import numpy as np
import pytest
from interval_envs.benchmark.report.curves import performance_profiles
from interval_envs.benchmark.report.plots import figures
from interval_envs.benchmark.report.ranking import Performance
from interval_envs.benchmark.report.uncertainty import Sample
from interval_envs.benchmark.sweep.results import Result
from scipy import stats


def result(method, seed, returns=None, times=None, cpu_time=None):
    curve = returns and {"step": [100, 200], "return": returns, "cpu_time": times}
    played = {"summary": {"return": 7.0}, "profile": {}, "first_actions": []}
    content = {"format": 1, "method": method, "env_id": "Mine-v0", "seed": seed, "total_timesteps": 200}
    content |= {"split": "", "fingerprint": "", "wall_time": None, "training_violations": None}
    return Result(**content, curve=curve, cpu_time=cpu_time, tracks={"Mine-v0": played})


RESULTS = [
    result("wide $x^$", 0, [0.0, 10.0], times=[1.0, 4.0]),
    result("wide $x^$", 1, [0.0, 30.0], times=[3.0, 6.0]),
    result("_steady", 0, [1.0, 2.0], cpu_time=8.0),
    result("untimed", 0, [1.0, 3.0]),
    result("greedy", 0),
]


@pytest.mark.parametrize("kind", ["curves", "learning"])
def test_no_confidence_band_is_clipped(kind):
    ((_, figure),) = figures(RESULTS, [kind])
    low, high = stats.ttest_1samp([10, 30], 0).confidence_interval()
    assert all(axis.get_ylim()[0] <= low and high <= axis.get_ylim()[1] for axis in figure.axes)


def test_methods_share_a_plot_with_the_reference_lines_against_steps_or_cpu_time():
    def drawn(against):
        ((_, figure),) = figures(RESULTS, ["curves"], note=notes.append, against=against)
        (axis,), (legend,) = figure.axes, figure.legends
        lines = {line.get_label(): line.get_xydata()[[0, -1]].tolist() for line in axis.lines}
        assert {each.get_text() for each in legend.get_texts()} == lines.keys()
        return lines

    notes = []
    assert drawn("steps")["wide $x^$"] == [[100, 0], [200, 20]]
    assert not notes
    assert drawn("cpu") == {
        "wide $x^$": [[2, 0], [5, 20]],
        "_steady": [[4, 1], [8, 2]],
        "greedy": [[0, 7], [1, 7]],
    }
    assert notes == [
        "no learning curve for untimed on Mine-v0: its runs do not say how much CPU time they took"
    ]


def test_a_profile_counts_the_runs_above_each_score_and_weighs_tracks_equally():
    tracks = [[0.205, 0.405, 0.605, 0.805], [0.505, 0.905]]
    samples = [Sample(range(len(each)), [], np.array(each)[:, None]) for each in tracks]
    band = performance_profiles({"mine": [Performance("", None, 0, False, each) for each in samples]})["mine"]
    assert np.interp([0.1, 0.3, 0.55, 0.85, 1], band.x, band.mean) == pytest.approx(
        [1, 7 / 8, 1 / 2, 1 / 4, 0]
    )
    assert (band.low <= band.mean).all() and (band.mean <= band.high).all()
    # Of the second track's two runs, a resample holds neither or both a quarter of the time each.
    assert [np.interp(0.85, band.x, end) for end in (band.low, band.high)] == [0, 0.5]


def test_methods_that_share_no_task_get_a_profile_on_each():
    def scored(method, track):
        run = result(method, 0)
        played = run.tracks["Mine-v0"].model_copy(update={"summary": {"normalised_score": 0.5}})
        return run.model_copy(update={"tracks": {track: played}})

    drawn = dict(figures([scored("one", "bandit"), scored("other", "heating")], ["profiles"]))
    assert [[line.get_label() for line in each.axes[0].lines] for each in drawn.values()] == [
        ["one"],
        ["other"],
    ]
