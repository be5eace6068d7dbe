"""The commands, on a user's environment that lives in a package."""

import json
import shutil

import pytest
from harness import bench, finish, refusal, start, succeeds

FILES = {
    "plant/__init__.py": "",
    "plant/shop.py": 'import gymnasium as gym\ngym.register("Shop-v0", "plant.parts.floor:make")\n',
    "plant/parts/floor.py": """
import pathlib
import gymnasium as gym
from interval_envs.wrappers import RestrictActions
from ..money import FACTOR
from tariff import OFFSET

def make():
    price = float((pathlib.Path(__file__).parent / "price.txt").read_text())
    pathlib.Path("made.log").open("a").write("made")
    env = gym.make("Pendulum-v1", max_episode_steps=2)
    env = gym.wrappers.TransformReward(env, lambda _: FACTOR * price + OFFSET)
    return RestrictActions(env, lambda _: [(0, 1)])
""",
    "plant/parts/price.txt": "3",
    "plant/money.py": "FACTOR = 1\n",
    "plant/unused.py": "",
    "tariff.py": "OFFSET = 0\n",
    "agent.py": """
if __name__ == "__main__":
    import network

def load_policy(folder):
    return lambda observation: observation["intervals"][:, 0, 0]
""",
    "network.py": "",
    "suite.toml": """
methods = ["mine", "random"]
seeds = [1]
custom.mine.script = "agent.py"
[[training]]
env_id = "plant.shop:Shop-v0"
total_timesteps = 10
tracks = ["plant.shop:Shop-v0"]
""",
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    outcome = finish(start("run", "suite.toml", "--out", "out", "--jobs", 1, cwd=folder))
    assert outcome.status == 0, outcome.err
    return folder


@pytest.fixture
def project(swept, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(swept, tmp_path / "moved"))
    return folder


@pytest.mark.parametrize(
    ("name", "redone"),
    [
        *((name, 2) for name in FILES if name.startswith(("plant", "tariff")) and "unused" not in name),
        ("network.py", 1),
        ("plant/unused.py", 0),
        ("made.log", 0),
    ],
)
def test_a_change_redoes_the_runs_that_it_can_affect(project, name, redone):
    with open(name, "a") as file:
        file.write("0\n")
    assert succeeds("run", "suite.toml", "--out", "out", "--dry-run").count("(to do)") == redone


def test_plot_says_why_there_is_nothing_to_draw(project):
    assert "only this package's tracks" in refusal("plot", "out", "--kind", "trajectories")
    assert "its script records none" in refusal("plot", "out", "--kind", "learning")
    assert "do not train" in refusal("plot", "out", "--kind", "learning", "--methods", "random")
    path = next(project.glob("out/mine/*/*/result.json"))
    path.write_text(json.dumps({**json.loads(path.read_text()), "curve": {"step": [], "return": []}}))
    assert "no episode ended within its 10 training steps" in refusal("plot", "out", "--kind", "learning")
    assert not (project / "out" / "plots").exists()
    outcome = bench("plot", "out", "--kind", "learning", "scores")
    assert (outcome.status, outcome.out.count(".png"), "no episode ended" in outcome.err) == (0, 1, True)


@pytest.mark.parametrize("flags", [[], ["--track", "plant.shop:Shop-v0"], ["--track", "moving", "shop"]])
def test_submit_says_that_only_the_leaderboards_tracks_count(project, flags):
    message = refusal("submit", "out/mine", "--author", "A", *flags)
    assert "only the leaderboard's tracks can be submitted" in message
    assert "interval-bench table" in message


@pytest.mark.parametrize("command", ["evaluate", "watch"])
def test_the_help_names_every_reference_policy(command):
    assert "random, greedy, scripted, planner (privileged)" in " ".join(succeeds(command, "--help").split())
