"""CONTRIBUTING.md's steps, on a copy of the package."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from harness import finish, start, succeeds
from interval_envs.baselines import dqn_masked
from interval_envs.benchmark.methods import METHODS
from oracles import ROOT
from pages import open_page
from PIL import Image
from playwright.sync_api import expect

MINE = METHODS["dqn-masked"].script.read_text().replace('"dqn-masked"', '"my-dqn"')
TUNING = "--env-id IntervalObstacleEmpty-v0 --total-timesteps 400 --trials 1 --seeds 1 --rungs 1 --out study"
SUITE = """
methods = {}
seeds = [1]
[[training]]
env_id = "{}"
total_timesteps = 400
tracks = ["{}"]
"""
pytestmark = pytest.mark.slow


@pytest.fixture
def package(tmp_path):
    folder = shutil.copytree(ROOT / "interval_envs", tmp_path / "interval_envs")
    for name in ("baselines", "benchmark"):
        shutil.copytree(ROOT / name, folder / name)
    return folder


def run(package, module, words=""):
    command = [sys.executable, "-m", f"interval_envs.{module}", *words.split()]
    return subprocess.check_output(command, cwd=package.parent, text=True)


def test_a_family_is_one_folder_and_one_line(package, tmp_path, browser):
    shutil.copytree(ROOT / "tests" / "toy_family", package / "envs" / "toy")
    listing = package / "envs" / "registration.py"
    # Alone in the list, it has nothing else to lean on, and the page is quick to make.
    alone = '\nFAMILIES, PLAIN_FAMILIES = ["toy"], []\n_PACKAGES = '
    listing.write_text(listing.read_text().replace("\n_PACKAGES = ", alone, 1))
    run(package, "evaluation.building")

    (tmp_path / "suite.toml").write_text(SUITE.format(["greedy"], "IntervalCeiling-v0", "ceiling"))
    assert "1.000" in run(package, "benchmark", "run suite.toml --out sweep")
    gif = Image.open(tmp_path / run(package, "benchmark", "watch greedy --track ceiling").strip())
    assert gif.n_frames == 6
    plot = run(package, "benchmark", "plot sweep --kind trajectories").split()[0]
    assert (np.array(Image.open(tmp_path / plot).convert("RGB")) == (64, 149, 197)).all(-1).sum() > 500

    (tmp_path / "leaderboard" / "submissions").mkdir(parents=True)
    run(package, "benchmark", "verify --write")
    with open_page(browser, tmp_path / run(package, "benchmark", "site").strip(), "#ceiling") as page:
        expect(page.locator("#status")).to_contain_text("Step 0 of 5")
        page.fill("#step", "3")
        expect(page.locator("[data-role=visit]")).to_have_count(4)


def test_a_baseline_is_one_file(package, tmp_path):
    (package / "baselines" / "mine.py").write_text(MINE)
    assert "my-dqn on IntervalBandit-v0, seed 45" in run(package, "benchmark", "run full --dry-run")
    run(package, "benchmark", f"tune my-dqn {TUNING}")
    assert "[my-dqn]" in (tmp_path / "study" / "preset.toml").read_text()


def test_a_users_copy_is_swept_and_tuned_the_same_way(tmp_path):
    (tmp_path / "mine.py").write_text(MINE.replace('"dueling": [True, False]', '"gamma": (0.5, 1.0)'))
    shutil.copy(METHODS["td3-masking"].script, tmp_path / "twin.py")
    assert finish(start("tune", "mine.py", *TUNING.split(), cwd=tmp_path)).status == 0
    assert f"gamma = {dqn_masked.Args.gamma}" in (tmp_path / "study" / "preset.toml").read_text()
    (tmp_path / "suite.toml").write_text(
        SUITE.format(["mine.py", "twin.py:td3-masking"], "IntervalBandit-v0", "bandit") + 'preset = "bandit"'
    )
    assert finish(start("run", "suite.toml", "--out", "sweep", cwd=tmp_path)).status == 0
    results = json.loads(succeeds("table", tmp_path / "sweep", "--format", "json"))["results"]
    assert {each["method"] for each in results} == {"my-dqn", "twin:td3-masking"}


def test_reports_and_the_leaderboard_need_no_torch(tmp_path):
    shutil.copytree(ROOT / "leaderboard" / "references", tmp_path / "references")
    shutil.copytree(ROOT / "leaderboard" / "submissions" / "pam_trap", tmp_path / "submissions" / "pam_trap")
    commands = [["verify", ".", "--write"], ["site", ".", "--episodes", "1"], ["list"]]
    commands.append(["table", os.fspath(ROOT / "tests" / "stored" / "format-1" / "run")])
    code = "import sys; from interval_envs.benchmark.cli import main\n"
    code += f"assert not any(map(main, {commands})) and 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
