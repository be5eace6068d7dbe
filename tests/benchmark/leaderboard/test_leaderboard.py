import json
import os
import shutil

import numpy as np
import pytest
from harness import refusal, succeeds
from oracles import ROOT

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
        (lambda c: c.update(seeds=[1, 2]), "too few seeds"),
        (lambda c: c.update(seeds=[1, 2, 3, 4, 4]), "4 is repeated"),
        (lambda c: c["training"].update(total_timesteps=800_001), "budget of 800,001 steps is above"),
        (lambda c: c.update(curves={"1": {"step": [9], "return": [0.0]}}), "past the stated budget"),
        (
            lambda c: c["tracks"]["noisy"].update(env_id="IntervalObstacleNoisy-v1"),
            "another environment version",
        ),
        (lambda c: c["tracks"].update({"os:Run-v0": c["tracks"]["noisy"]}), "unknown track"),
        (lambda c: c["tracks"]["noisy"].update(score=1), "tracks.noisy: unknown key 'score'"),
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
        ("actions", lambda actions: actions * np.nan, "not finite"),
        ("violations", lambda flags: np.arange(len(flags)) == 0, "recorded violations"),
    ],
)
def test_false_records_are_refused_with_the_cause(folder, name, change, cause):
    edit_array(folder, f"clutter/{name}", change)
    assert cause in refusal("verify", folder)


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


def test_tables_rank_go_stale_and_carry_the_rerun_mark(folder):
    root = folder.parent.parent
    shutil.copytree(ROOT / "leaderboard" / "references", root / "references")

    def clutter_rows():
        succeeds("verify", root, "--write")
        table = (root / "README.md").read_text(encoding="utf-8").split("## clutter")[1].split("## trap")[0]
        return [line.strip("|").split(" | ") for line in table.splitlines() if line.startswith("|")][2:]

    rows = clutter_rows()
    assert [row[1] for row in rows] == [
        "*planner (privileged)*",
        "*greedy*",
        "[mine](submissions/mine)",
        "*random*",
    ]
    assert [row[0].strip() for row in rows] == ["", "", "1", ""]
    assert "up to date" in succeeds("verify", root)
    assert "Re-run" in succeeds("rerun", folder, GREEDY[0], "--first-seed", 2**50)
    assert "stale" in refusal("verify", root)
    assert clutter_rows()[2][-1].strip().endswith("%")
    edit_array(folder, "noisy/actions", lambda actions: np.nextafter(actions, np.float32(0)))
    assert clutter_rows()[2][-1].strip() == "-"
