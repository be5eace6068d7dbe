"""Baselines as code with no file: in a real IPython shell, and as text given to `exec`."""

import json
import sys
from pathlib import Path
from typing import get_type_hints

import gymnasium as gym
import pytest
import torch
from interval_envs.benchmark.methods import BASELINES, METHODS
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from interval_envs import Track, evaluate
from interval_envs.formats.scripts import import_script
from interval_envs.training import load_policy
from interval_envs.training.settings import parse

pytestmark = pytest.mark.slow
FILES = sorted({method.baseline for method in METHODS.values()})
SHORT = ["--env-id", "IntervalBandit-v0", "--preset", "bandit", "--total-timesteps", "200", "--no-progress"]
ARGS = "Args('IntervalBandit-v0', 200, preset='bandit', progress=False, out={!r})"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a cell, under a kernel's command line."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / ".ipython"))
    monkeypatch.setattr(sys, "argv", ["ipykernel_launcher.py", "-f", "kernel.json"])
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    yield lambda cell, history=True: shell.run_cell(cell, store_history=history).raise_error()
    shell.cleanup()
    InteractiveShell.clear_instance()


def text_of(name):
    return (BASELINES / f"{name}.py").read_text()


def definitions_of(name):
    return text_of(name).partition("if __name__")[0]


def played(folder):
    return evaluate(load_policy(folder), Track("", "IntervalBandit-v0", range(1)))[0].actions


@pytest.mark.parametrize("name", FILES)
def test_pasted_whole_it_trains_what_the_command_line_does(name, run, tmp_path):
    # Only the defaults are shortened: the file's last lines run as they stand.
    defaults = ["env_id: str = 'IntervalBandit-v0'", "total_timesteps: int = 200", "preset: str = 'bandit'"]
    run(text_of(name).replace("methods: ClassVar", "\n    ".join([*defaults, "methods: ClassVar"])))
    (pasted,) = (tmp_path / "runs").iterdir()
    script = import_script(BASELINES / f"{name}.py")
    script.train(parse(script.Args, [*SHORT, "--out", "flags"]))
    assert (pasted / "weights.pt").read_bytes() == (tmp_path / "flags/weights.pt").read_bytes()
    assert (played(pasted) == played("flags")).all()
    assert "class Agent" in (pasted / "script.py").read_text()


@pytest.mark.parametrize("history", [True, False])
def test_the_script_has_the_latest_definitions_and_nothing_else(history, run, tmp_path):
    for cell in (
        definitions_of("ppo"),
        "%time secret = open('touched', 'a').write('x')",
        "def restrict(restriction, view, choice):\n    return view.scale(torch.full_like(choice, SHARE))",
        f"for SHARE in [0.25]:\n    args = {ARGS.format('run')}\n    train(args)",
    ):
        run(cell, history)
    text = (tmp_path / "run/script.py").read_text()
    assert ("SHARE = 0.25" in text, "secret" in text, text.count("def restrict")) == (True, False, 1)
    assert len(played("run")) and (tmp_path / "touched").read_text() == "x"
    script = import_script(tmp_path / "run/script.py")
    script.train(parse(script.Args, [*SHORT, "--out", "again"]))
    assert (tmp_path / "run/weights.pt").read_bytes() == (tmp_path / "again/weights.pt").read_bytes()


def test_the_script_keeps_names_that_only_annotations_use(run):
    """From Python 3.14 these are compiled apart from their class."""
    run(definitions_of("ppo"))
    run(f"train({ARGS.format('run')})")
    script = import_script(Path("run/script.py"))
    assert {"restriction", "methods"} <= get_type_hints(script.Args).keys()


def test_a_class_that_was_altered_afterwards_plays_as_altered(run):
    run(definitions_of("ppo"))
    run("Agent.act = lambda self, view: view.sets[0][:, 0, 0]")
    run(f"train({ARGS.format('altered')})")
    policy = load_policy("altered")
    view = policy.encoder.encode(gym.make_vec("IntervalBandit-v0", 4).reset(seed=0)[0])
    assert torch.equal(policy.agent.act(view), view.sets[0][:, 0, 0])


def test_imported_or_run_it_trains_and_an_error_leaves_the_shell_alive(run, tmp_path):
    run("from interval_envs.baselines.td3 import Args, launch, train")
    run(f"train({ARGS.format('imported')})")
    run(f"launch(Args, train, {[*SHORT, '--out', 'launched']})")
    run(f'%run "{BASELINES}/td3.py" {" ".join(SHORT)} --out magic')
    assert (
        len({(tmp_path / each / "weights.pt").read_bytes() for each in ("imported", "launched", "magic")})
        == 1
    )
    assert (tmp_path / "magic/script.py").read_text() == text_of("td3")
    with pytest.raises(ValueError, match="gamma"):
        run("launch(Args, train, ['--gamma', '2'])")


def test_text_that_is_not_kept_anywhere_trains_and_plays(tmp_path):
    exec(f"{definitions_of('dqn_masked')}\ntrain({ARGS.format(str(tmp_path))})", {})
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["num_actions"] == 81
    assert len(played(tmp_path))
