"""The commands, on a user's environment that lives in a package."""

import json
import shutil

import pytest
from harness import bench, finish, refusal, start, succeeds
from interval_envs.benchmark.sweep.cluster import run_remotely
from interval_envs.benchmark.sweep.suites import plan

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
    "capped.py": """
import pathlib
import gymnasium as gym
from interval_envs.wrappers import RestrictActions

CAP = float(pathlib.Path(__file__).with_name("cap.csv").read_text())
gym.register("Capped-v0", lambda: RestrictActions(gym.make("Pendulum-v1", 1), lambda _: [(0, CAP)]))
""",
    "cap.csv": "0.5",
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

pytestmark = pytest.mark.slow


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


def test_a_module_finds_the_file_beside_it_and_so_does_the_runs_copy(project):
    (project / "suite.toml").write_text(FILES["suite.toml"].replace("plant.shop:Shop", "capped:Capped"))
    outcome = finish(start("run", "suite.toml", "--out", "capped-out", "--methods", "mine"))
    assert outcome.status == 0, outcome.err
    (run,) = project.glob("capped-out/mine/*/seed-1")
    assert (run / "cap.csv").read_text() == "0.5"
    (project / "cap.csv").write_text("0.7")
    assert "(to do)" in succeeds("run", "suite.toml", "--out", "capped-out", "--methods", "mine", "--dry-run")


def test_a_worker_without_that_file_names_the_suites_files(project):
    (project / "suite.toml").write_text(FILES["suite.toml"].replace("plant.shop:Shop", "capped:Capped"))
    (job,) = plan(project / "suite.toml", ["random"])
    succeeded, files = run_remotely(job._replace(origins=()))
    assert not succeeded
    assert (
        files["log.txt"]
        .decode()
        .endswith("'cap.csv': if it lies beside your module, list it in the suite's `files`\n")
    )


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
