import json
import os
import shutil
from importlib import metadata

import numpy as np
import pytest
from harness import refusal, succeeds
from interval_envs.benchmark.leaderboard.as_results import read_folders
from interval_envs.benchmark.leaderboard.reruns import read_rerun
from interval_envs.benchmark.leaderboard.submissions import digest, read_submission
from oracles import ROOT

MINE = "[mine](submissions/mine)"
GREEDY = [
    "interval_envs.policies:greedy",
    "--author",
    "Zoë\u00a0B",
    "--command",
    "none",
    "--total-timesteps",
    "0",
]


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("honest") / "mine"
    succeeds(
        "submit",
        *GREEDY,
        "--method",
        "mine",
        "--seeds",
        "1-5",
        "--track",
        "clutter",
        "noisy",
        "--out",
        folder,
    )
    return folder


@pytest.fixture
def folder(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "my board" / "submissions" / "mine")


def edit_description(folder, change):
    content = json.loads((folder / "submission.json").read_text())
    change(content)
    (folder / "submission.json").write_text(json.dumps(content))


def edit_array(folder, name, change):
    with np.load(folder / "actions.npz") as archive:
        arrays = dict(archive)
    np.savez(folder / "actions.npz", **{**arrays, name: change(arrays[name])})


def curve(**parts):
    def change(content):
        content["training"]["total_timesteps"] = 100
        content["curves"] = {"1": {"step": [10, 20], "return": [0.0, 1.0], **parts}}

    return change


def released(name, root):
    (root / "reruns").mkdir()
    shutil.copy(ROOT / "leaderboard" / "reruns" / f"{name}.json", root / "reruns")
    return shutil.copytree(ROOT / "leaderboard" / "submissions" / name, root / "submissions" / name)


@pytest.mark.slow
def test_stated_scores_give_the_results_that_a_replay_gives(folder):
    stated = read_folders([folder.parent.parent], tracks=["noisy"])
    edit_description(folder, lambda content: content["tracks"]["noisy"].pop("by_map"))
    for ours, replayed in zip(stated, read_folders([folder.parent.parent], tracks=["noisy"]), strict=True):
        ours, replayed = ours.tracks["noisy"], replayed.tracks["noisy"]
        assert (ours.scores, ours.first_actions) == (replayed.scores, replayed.first_actions)
        assert (bool(ours.profile), bool(replayed.profile)) == (False, True)


def test_identical_runs_are_counted_and_not_refused(folder):
    assert "5 runs on clutter, noisy, 1 distinct" in succeeds("verify", folder)


@pytest.mark.slow
def test_every_mark_in_the_leaderboard_holds():
    marks = list((ROOT / "leaderboard" / "reruns").glob("*.json"))
    assert len(marks) >= 82
    assert all(read_rerun(ROOT / "leaderboard" / "submissions" / path.stem) for path in marks)


def test_a_mark_outlasts_another_compression_but_no_other_action(tmp_path):
    folder = released("pam_empty", tmp_path)
    before = digest(folder)
    edit_array(folder, "simple/actions", lambda actions: actions)
    assert (digest(folder), bool(read_rerun(folder))) == (before, True)
    edit_array(folder, "simple/actions", lambda actions: np.nextafter(actions, np.float32(0)))
    assert (digest(folder) == before, read_rerun(folder)) == (False, None)


def test_whole_numbers_may_be_written_as_floats(tmp_path):
    folder = released("pam_trap", tmp_path)
    before = read_submission(folder), read_rerun(folder)
    for path in (folder / "submission.json", tmp_path / "reruns" / "pam_trap.json"):
        path.write_text(json.dumps(json.loads(path.read_text(), parse_int=float)))
    assert (read_submission(folder), read_rerun(folder)) == before
    assert "6 runs" in succeeds("verify", folder)
    edit_description(folder, lambda content: content["training"].update(total_timesteps=0.5))
    assert "training.total_timesteps: Input should be a valid integer" in refusal("verify", folder)


def test_versions_name_the_library_behind_a_policy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "entrant.py").write_text("from entrant_parts import act")
    (tmp_path / "entrant_parts.py").write_text(
        "from interval_envs.policies import greedy as act\ndef train():\n from stable_baselines3 import PPO"
    )
    words = ["entrant:act", *GREEDY[1:], "--method", "m", "--seeds", "1-5", "--track", "empty"]
    versions = read_submission(tmp_path / succeeds("submit", *words).strip()).versions
    assert versions["stable-baselines3"] == metadata.version("stable-baselines3")
    assert "pytest" not in versions


@pytest.mark.parametrize("direction", [-np.inf, np.inf])
def test_another_machines_rounding_passes(folder, direction):
    for track in ("clutter", "noisy"):
        edit_array(folder, f"{track}/actions", lambda actions: np.nextafter(actions, np.float32(direction)))
    assert "verified" in succeeds("verify", folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_description_saved_on_windows_passes(folder, encoding):
    path = folder / "submission.json"
    path.write_bytes(
        json.dumps(json.loads(path.read_text()), indent=1, ensure_ascii=False)
        .replace("\n", "\r\n")
        .encode(encoding)
    )
    assert "verified" in succeeds("verify", folder)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda c: c["tracks"]["clutter"]["scores"]["3"].update(success_rate=0.99),
            "clutter: seed 3: changed score: 'success_rate'",
        ),
        (lambda c: c["tracks"]["noisy"]["scores"]["1"].pop("violations"), "changed score: 'violations'"),
        (lambda c: c["tracks"]["noisy"]["by_map"]["2"].__setitem__(7, 0.123), "noisy: seed 2: changed score"),
        (lambda c: c["tracks"]["noisy"]["by_map"]["2"].pop(), "100 scores for each seed"),
        (lambda c: c.update(seeds=[1, 2]), "too few seeds"),
        (lambda c: c.update(seeds=[1, 2, 3, 4, 4]), "4 is repeated"),
        (lambda c: c["training"].update(total_timesteps=800_001), "budget of 800,001 steps is above"),
        (lambda c: c.update(curves={"1": {"step": [9], "return": [0.0]}}), "past the stated budget"),
        (curve(step=[10, 10**9]), "past the stated budget of 100 steps"),
        (curve(step=[20, 10]), "step must rise"),
        (curve(step=[-5, 10]), "a step below 0: -5"),
        (curve(success_rate=[0.5, 1.01]), "seed 1 has a success rate outside [0, 1]: 1.01"),
        (curve(success_rate=[None, -0.1]), "success rate outside [0, 1]"),
        (curve(success_rate=[0.5, float("nan")]), "finite"),
        (curve(length=[-3.0, 5.0]), "length below 1"),
        (curve(**{"return": [0.0, float("inf")]}), "finite"),
        (curve(**{"return": [0.0, 1e308]}), "a return beyond"),
        (
            lambda c: c["tracks"]["noisy"].update(env_id="IntervalObstacleNoisy-v1"),
            "another environment version",
        ),
        (lambda c: c["tracks"].update({"os:Run-v0": c["tracks"]["noisy"]}), "unknown track"),
        (lambda c: c["tracks"]["noisy"].update(score=1), "tracks.noisy: unknown key 'score'"),
        (lambda c: c.update(reported={"cpu_time": -1.0}), "reported.cpu_time"),
        (lambda c: c.update(links=["javascript:alert(1)"]), "links[0]"),
        (lambda c: c.update(method="two\nlines"), "one line of visible text"),
    ],
)
def test_a_false_description_is_refused_with_the_cause(folder, change, cause):
    edit_description(folder, change)
    assert cause in refusal("verify", folder)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("episodes", lambda rows: rows[1:], "is missing"),
        ("episodes", lambda rows: rows[[0, 0, *range(2, len(rows))]], "is repeated"),
        ("actions", lambda actions: actions[:-1], "but there are"),
        ("actions", lambda actions: actions + 1, "replays in"),
        ("actions", lambda actions: actions[:, None].repeat(2, 1), "must have the shape (), got (2,)"),
        ("actions", lambda actions: actions * np.nan, "not finite"),
        ("violations", lambda flags: np.arange(len(flags)) == 0, "recorded violations"),
    ],
)
def test_false_records_are_refused_with_the_cause(folder, name, change, cause):
    edit_array(folder, f"clutter/{name}", change)
    assert cause in refusal("verify", folder)


@pytest.mark.slow
def test_no_pickle_is_loaded_and_no_bomb_unpacked(folder, tmp_path):
    class Mark:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    edit_array(folder, "clutter/actions", lambda _: np.array([Mark()]))
    assert "array of float32" in refusal("verify", folder)
    assert not (tmp_path / "unpickled").exists()
    np.savez_compressed(folder / "actions.npz", zeros=np.zeros(70 * 2**20, np.uint8))
    assert "unpacks to more than the limit" in refusal("verify", folder)


def test_submit_refuses_early_and_overwrites_nothing(folder, tmp_path):
    words = ["submit", *GREEDY, "--method", "m", "--track", "empty"]
    assert "too few seeds" in refusal(*words, "--seeds", "1", "--out", tmp_path / "new")
    assert "--overwrite" in refusal(*words, "--seeds", "1-5", "--out", folder)
    assert "also needs --method, --track" in refusal("submit", *GREEDY, "--seeds", "1-5")
    assert not (tmp_path / "new").exists()


@pytest.mark.slow
def test_tables_rank_go_stale_and_carry_the_rerun_mark(folder):
    root = folder.parent.parent
    shutil.copytree(ROOT / "leaderboard" / "references", root / "references")

    def clutter_rows():
        succeeds("verify", root, "--write")
        table = (root / "README.md").read_text(encoding="utf-8").split("## clutter")[1].split("## trap")[0]
        rows = [line.strip("|").split(" | ") for line in table.splitlines() if line.startswith("|")][2:]
        return {row[1]: row for row in rows}

    rows = clutter_rows()
    assert {name: row[0].strip() for name, row in rows.items()} == {
        **dict.fromkeys(["*planner (privileged)*", "*scripted*", "*greedy*", "*random*"], ""),
        MINE: "1",
    }
    # Five copies of greedy are no surer than one.
    assert (rows[MINE][3], rows[MINE][4]) == ("5 (1 distinct)", rows["*greedy*"][4])
    assert "| missing dense, trap, airspace," in (root / "README.md").read_text(encoding="utf-8")
    assert "up to date" in succeeds("verify", root)
    assert "Re-run" in succeeds("rerun", folder, GREEDY[0], "--first-seed", 2**50)
    assert "stale" in refusal("verify", root)
    assert 0 < float(clutter_rows()[MINE][-1]) < 1
    edit_array(folder, "noisy/actions", lambda actions: np.nextafter(actions, np.float32(0)))
    assert clutter_rows()[MINE][-1].strip() == "-"


@pytest.mark.slow
def test_a_submission_may_have_a_name_that_a_reference_policy_took_later(folder):
    path = folder / "submission.json"
    path.write_text(path.read_text().replace('"mine"', '"scripted"'))
    shutil.copytree(ROOT / "leaderboard" / "references", (root := folder.parent.parent) / "references")
    succeeds("verify", root, "--write")
    assert "scripted (by Zoë" in (root / "README.md").read_text(encoding="utf-8")
