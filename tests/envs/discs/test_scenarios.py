import json
import re

import gymnasium as gym
import pytest
from oracles import history, plain

from interval_envs import TRACKS, ScenarioError, load_scenarios

CONCAVE = [[5, 5], [8, 5], [8, 8], [7, 6], [5, 8]]
SCENARIO = {"name": "café", "obstacles": [{"polygon": CONCAVE, "waypoints": [[9, 6]], "speed": 0.1}]}
TEXT = json.dumps({"format": 1, "scenarios": [SCENARIO]}, indent=1, ensure_ascii=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_files_from_windows_read_like_clean_ones(tmp_path, encoding):
    path = tmp_path / "mes cartes à moi.json"
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_scenarios(path) == load_scenarios([SCENARIO])
    assert history(gym.make(TRACKS["complex"], scenarios=path), 0) == history(
        gym.make(TRACKS["empty"], scenarios=[SCENARIO]), 0
    )


def test_winding_and_closing_do_not_matter():
    forms = [CONCAVE, CONCAVE[::-1], [*CONCAVE, CONCAVE[0]]]
    scenarios = [
        {"start": {"x": 6.8, "y": 7.6, "heading": 200}, "obstacles": [{"polygon": each}]} for each in forms
    ]
    seen = [plain(gym.make(TRACKS["moving"]).reset(options={"scenario": each})[0]) for each in scenarios]
    assert seen[0] == seen[1] == seen[2]
    assert seen[0]["intervals"][0] != [-110, 110]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"obstacles": [{"polygon": [[5, 5], [7, 7], [7, 5], [5, 7]]}]},
            "obstacles[0].polygon crosses itself",
        ),
        ({"obstacles": [{"polygon": [[0, 0], [3, 0], [0, 3]]}]}, "inside obstacles[0]"),
        ({"obstacles": [{"polygon": [[5, 5], [6, 6], [7, 7]]}]}, "obstacles[0].polygon has no area"),
        (
            {"obstacles": [{"polygon": [[5, 5], [6, "6"], [7, 5]]}]},
            "obstacles[0].polygon[1] must be a number",
        ),
        ({"obstacles": [{"polygon": CONCAVE, "waypionts": []}]}, "did you mean 'waypoints'"),
        ({"obstacles": [{"polygon": CONCAVE, "speed": -1}]}, "obstacles[0].speed"),
        ({"obstacles": [{}]}, "lacks the required key 'polygon'"),
        ({"obstacles": [{"polygon": CONCAVE}] * 2001}, "limit of 2,000"),
        ({"obstacles": [{"polygon": [[5, 5]] * 1001}]}, "limit of 1,000"),
        ({"widht": 3}, "did you mean 'width'"),
        ({"width": float("nan")}, "width must be a finite number"),
        ({"goal": {"x": 30, "y": 1}}, "goal (30, 1) lies outside"),
    ],
)
def test_an_error_names_the_scenario_the_field_and_the_cause(change, message):
    env, twin = gym.make(TRACKS["moving"]), gym.make(TRACKS["moving"])
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(ScenarioError, match=f"café.*{re.escape(message)}"):
        env.reset(seed=1, options={"scenario": {**SCENARIO, **change}})
    assert plain(env.step([-45.0])) == plain(twin.step([-45.0]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "line 5.*UTF-8"),
        (TEXT[:-9].encode(), r"line \d+, column \d+"),
        (b'{"format": 2, "scenarios": []}', "format 2 is newer"),
        (b'{"scenarios": [], "scenarios": []}', "appears twice"),
        (b"[" * 100_000, "nested deeper"),
        (b" " * (9 * 2**20), "larger than the limit"),
    ],
    ids=["code page", "cut short", "newer", "repeated key", "deep", "large"],
)
def test_a_wrong_file_is_named_with_the_place_and_the_cause(tmp_path, content, message):
    (tmp_path / "maps.json").write_bytes(content)
    with pytest.raises(ScenarioError, match=f"maps.json.*{message}"):
        load_scenarios(tmp_path / "maps.json")
