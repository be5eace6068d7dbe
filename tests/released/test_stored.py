"""Files that a release wrote must open in every later one. Never edit those in `stored/`: add a folder.

The committed leaderboard does the same for submissions and re-runs.
"""

import json

import pytest
from harness import succeeds
from interval_envs.baselines import ppo
from oracles import ROOT

from interval_envs.training.settings import parse

FOLDERS = sorted((ROOT / "tests" / "stored").glob("format-*"))
pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def test_a_run_plays_as_it_did_and_is_tabled(folder):
    stored = json.loads((folder / "run" / "result.json").read_text())["tracks"]["empty"]["summary"]
    played = json.loads(succeeds("evaluate", folder / "run", "--track", "empty", "--format", "json"))
    (tabled,) = json.loads(succeeds("table", folder / "run", "--format", "json"))["results"]
    assert [played["return"], tabled["return"]] == pytest.approx([stored["return"]] * 2, abs=0.01)


def test_a_suite_and_scenarios_open(folder, tmp_path):
    assert "20,000 steps" in succeeds("run", folder / "suite.toml", "--dry-run", "--out", tmp_path)
    played = succeeds("evaluate", "greedy", "--scenarios", folder / "maps.json", "--format", "json")
    assert json.loads(played)["success_rate"] == 1


def test_a_preset_opens(folder):
    assert parse(ppo.Args, ["--preset", str(folder / "preset.toml")]).gamma == 0.98
