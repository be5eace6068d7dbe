"""The suite coupled-1 and its rules, and what a submission reports of its costs."""

import json

import pytest
from harness import SCRIPT, enter_copies, refusal, succeeds
from interval_envs.benchmark.leaderboard.boards import list_board, track_board
from interval_envs.benchmark.leaderboard.entries import Entry, check_one_configuration
from interval_envs.benchmark.leaderboard.submissions import read_submission
from interval_envs.benchmark.leaderboard.verification import check_rules
from interval_envs.benchmark.methods import METHODS
from interval_envs.benchmark.report.ranking import COUPLED, TrackList
from interval_envs.benchmark.sweep.results import curve_of
from interval_envs.benchmark.sweep.suites import find_suite, plan

from interval_envs import TRACKS


def test_the_suite_gives_every_method_the_same_steps_and_one_configuration():
    jobs = [job for job in plan(find_suite("coupled-1")) if job.script is not None]
    assert {(job.env_id, job.tracks, job.total_timesteps) for job in jobs} == {
        (TRACKS[track], (track,), 50_000) for track in ("commitment", "depot", "bikes")
    }
    configurations = {(job.method, job.script, job.args, job.preset) for job in jobs}
    assert (len(configurations), len(jobs)) == (9, 9 * 3 * 5)
    assert {job.method for job in jobs if "--count-simulator-steps" not in job.args} == {"sb3-ppo-projection"}


@pytest.mark.slow
def test_a_users_copy_joins_the_suite_and_its_trial_has_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = METHODS["sac-masking"].script.read_text(encoding="utf-8")
    (tmp_path / "mine.py").write_text(source.replace('"sac-masking":', '"my-sac":'), encoding="utf-8")
    jobs = plan(find_suite("coupled-1"), ["mine.py:my-sac", "greedy"], [40], 300)
    assert {(job.method, job.total_timesteps) for job in jobs} == {("my-sac", 300), ("greedy", 300)}
    assert jobs[1].args == ("--replacement", "masking", "--count-simulator-steps")
    assert "mine:sac-projection on" in succeeds("run", "coupled-1", "--methods", "mine.py", "--dry-run")
    monkeypatch.setattr("interval_envs.benchmark.sweep.running.sweep", lambda _, out, __: print(out))
    assert succeeds("run", "coupled-1", "--total-timesteps", 300).strip().endswith("coupled-1-300")


def test_a_curve_counts_the_steps_that_the_budget_counts():
    record = {"curve": {"step": [60, 120]}, "steps": 120, "simulator_steps": 10}
    assert curve_of(record)["step"] == [60, 120]
    assert curve_of({**record, "settings": {"count_simulator_steps": True}})["step"] == [5, 10]


@pytest.mark.parametrize("track", COUPLED.tracks)
@pytest.mark.parametrize(
    ("budget", "simulated", "cause"),
    [
        (50_000, 50_000, None),
        (50_001, None, "above the 50,000 steps of the simulator"),
        (50_000, 50_001, "a run took 50,001 steps of the simulator"),
    ],
)
def test_the_budget_is_enforced(tmp_path, track, budget, simulated, cause):
    training = {"env_id": TRACKS[track], "total_timesteps": budget}
    enter_copies(tmp_path, [track], training=training, reported={"simulator_steps": simulated})
    if cause:
        assert cause in refusal("verify", tmp_path)
    else:
        check_rules(read_submission(tmp_path))


@pytest.mark.parametrize(
    ("key", "first", "same", "other"),
    [
        ("configuration", "script 1 --gamma 0.9", "script 1 --gamma 0.9", "script 1 --gamma 0.8"),
        ("command", "go bikes IntervalBikes-v0", "go depot IntervalDepot-v0", "go depot IntervalDepot-v0 -x"),
    ],
)
def test_one_configuration_is_enforced(tmp_path, key, first, same, other):
    bikes, depot = (tmp_path / "submissions" / name for name in ("bikes", "depot"))
    enter_copies(bikes, ["bikes"], method="mine", **{key: first})
    for changes in ({key: same}, {key: other, "authors": ["Another"]}):
        enter_copies(depot, ["depot"], method="mine", **changes)
        check_one_configuration(depot, read_submission(depot), {bikes: read_submission(bikes)})
    enter_copies(depot, ["depot"], method="mine", **{key: other})
    assert "coupled-1 takes one configuration" in refusal("verify", depot)


@pytest.mark.slow
def test_submit_takes_each_environments_runs_with_their_costs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for track, gamma in (("empty", "0.9"), ("simple", "0.8")):
        for seed in range(5):
            (run := tmp_path / "runs" / track / str(seed)).mkdir(parents=True)
            (run / "script.py").write_text(SCRIPT)
            (run / "bias.txt").write_text(str(seed))
            record = {"format": 1, "method": "mine", "env_id": TRACKS[track], "seed": seed}
            record |= {"total_timesteps": 1_200, "cpu_time": 10.0 + seed, "simulator_steps": 96 + seed}
            record["flags"] = ["--env-id", TRACKS[track], "--total-timesteps", "1200", "--gamma", gamma]
            (run / "run.json").write_text(json.dumps(record))
    assert "--cpu-time differs from the runs' own" in refusal(
        "submit", "runs", "--author", "A", "--cpu-time", 1
    )
    assert "these have several" in refusal("submit", "runs", "--author", "A", "--out", "one")
    folders = [
        tmp_path / line for line in succeeds("submit", "runs", "--author", "A", "--updates", 7).split()
    ]
    entries = [Entry(folder, read_submission(folder), False, None) for folder in folders]
    first, second = (entry.submission.configuration for entry in entries)
    assert first.endswith(" --gamma 0.9") and first.replace("gamma 0.9", "gamma 0.8") == second
    for board in (track_board(entries, "empty"), list_board(entries, TrackList("two", ("empty", "simple")))):
        row = {title: cell.text for title, cell in zip(board.header, board.rows[0][1], strict=True)}
        assert [row[key] for key in ("CPU seconds", "Updates", "Simulator steps")] == ["12", "7", "100"]
        assert "as reported" in board.notes[-2]
        assert board.notes[-1].startswith("Fewer steps of the simulator") and "mine (100)" in board.notes[-1]

    rows = json.loads(succeeds("table", "leaderboard", "--track", "simple", "--format", "json"))["results"]
    assert [(each["method"], each["track"], each["updates"]) for each in rows] == [("mine", "simple", 7)]
