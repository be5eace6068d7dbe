"""The built wheel, away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata

import gymnasium as gym
import pytest
from oracles import ROOT, history
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from interval_envs import TRACKS

# A module that is None in sys.modules counts as not installed.
WITHOUT_EXTRAS = "import sys; sys.modules.update(dict.fromkeys(['torch', 'pygame', 'pandas', 'scipy']))\n"
pytestmark = pytest.mark.slow


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    for name in ("interval_envs", "baselines", "benchmark"):
        shutil.copytree(ROOT / name, folder / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder / "source")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=folder / "source", check=True
    )
    zipfile.ZipFile(next(folder.glob("source/dist/*.whl"))).extractall(folder / "installed")
    return folder


def test_the_wheel_holds_every_file_under_one_name(wheel):
    def listing(folder):
        return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}

    expected = listing(wheel / "source" / "interval_envs")
    expected |= {
        f"{name}/{path}" for name in ("baselines", "benchmark") for path in listing(wheel / "source" / name)
    }
    assert "py.typed" in expected
    assert {
        path for path in listing(wheel / "installed" / "interval_envs") if "__pycache__" not in path
    } == expected
    assert [path.name for path in (wheel / "installed").iterdir() if path.suffix != ".dist-info"] == [
        "interval_envs"
    ]


def test_it_works_with_nowhere_to_write_its_cache(wheel, tmp_path):
    # Files where folders should be stop even root from writing.
    installed = shutil.copytree(wheel / "installed", tmp_path / "installed")
    for folder in [path.parent for path in installed.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {"PYTHONPATH": str(installed), "HOME": str(tmp_path / "home"), "PATH": os.environ["PATH"]}
    code = "import interval_envs as ie; print(ie.__file__, len(ie.evaluate('planner', 'bandit')))"
    result = python(code, env=environment, cwd=tmp_path)
    assert result.stdout.split() == [str(installed / "interval_envs" / "__init__.py"), "100"], result.stderr


def test_the_core_alone_steps_every_id_with_the_same_history_in_another_process():
    code = f"""{WITHOUT_EXTRAS}
import gymnasium as gym, interval_envs
from oracles import history
print([history(gym.make(each), 5, 30) for each in interval_envs.TRACKS.values()])
env = gym.make("IntervalObstacle-v0", render_mode="rgb_array")
env.reset()
print("made")
env.render()
"""
    result = python(code, cwd=ROOT / "tests")
    assert result.stdout.splitlines() == [
        str([history(gym.make(each), 5, 30) for each in TRACKS.values()]),
        "made",
    ]
    assert 'pip install "interval-envs[render]"' in result.stderr


def test_the_command_names_its_missing_extra():
    result = python(f"{WITHOUT_EXTRAS}from interval_envs.benchmark.cli import main; sys.exit(main(['list']))")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert 'pip install "interval-envs[bench]"' in result.stderr


def test_importing_loads_no_heavy_module():
    heavy = "{'torch', 'pygame', 'interval_envs.benchmark', 'interval_envs.baselines'}"
    assert python(f"import sys, interval_envs; print({heavy} & set(sys.modules))").stdout.strip() == "set()"


def test_a_baseline_names_its_missing_extra():
    result = python(f"{WITHOUT_EXTRAS}import interval_envs.baselines.pam")
    assert 'pip install "interval-envs[baselines]"' in result.stderr


def needed(extras):
    """The names of all that pip would install with those extras, by the installed packages' metadata."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    seen, waiting = set(), [("interval-envs", extra) for extra in ("", *extras)]
    while waiting:
        seen.add(each := waiting.pop())
        name, extra = each
        if name == "interval-envs":
            lines = project["optional-dependencies"][extra] if extra else project["dependencies"]
        else:
            lines = metadata.requires(name) or []
        for found in map(Requirement, lines):
            if found.marker is None or found.marker.evaluate({"extra": extra}):
                waiting += {(canonicalize_name(found.name), each) for each in ("", *found.extras)} - seen
    return {name for name, _ in seen} - {"interval-envs"}


def test_the_core_brings_neither_torch_nor_pygame():
    assert not needed([]) & {"torch", "pygame", "pygame-ce"}
    assert {"torch", "pygame-ce"} <= needed(["all"])


@pytest.mark.parametrize(
    ("extra", "name", "too_old"),
    # The last versions that take a bare `ClassVar` for a flag, and that lack `reinit="create_new"`.
    [("baselines", "tyro", "1.0.8"), ("wandb", "wandb", "0.19.9")],
)
def test_a_version_that_lacks_what_we_call_cannot_be_installed(extra, name, too_old):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    (declared,) = (each.specifier for each in map(Requirement, extras[extra]) if each.name == name)
    assert too_old not in declared and metadata.version(name) in declared


def test_all_that_make_installs_is_pinned():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = {canonicalize_name(line.split("==")[0]) for line in lines} | {"setuptools"}
    # What a CUDA build of torch adds is not ours to pin.
    assert {
        name for name in needed(["dev"]) - pinned if not name.startswith(("nvidia", "cuda", "triton"))
    } == set()
