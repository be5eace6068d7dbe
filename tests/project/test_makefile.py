"""Which torch `make` asks for, with a pip that reads its real configuration and only records installs."""

import os
import shutil
import subprocess
import sys

import pytest
from oracles import ROOT

CPU_INDEX = "--index-url https://download.pytorch.org/whl/cpu"
PYTHON = f"""#!/bin/sh
case "$*" in
    *find_spec*) [ -n "$HAS_TORCH" ] ;;
    "-m pip install"*) echo "$*" >>installs; case "$*" in *index-url*) [ -z "$UNREACHABLE" ] ;; esac ;;
    *) exec "{sys.executable}" "$@" ;;
esac
"""
pytestmark = pytest.mark.slow


@pytest.fixture
def installs(tmp_path):
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    tools = tmp_path / ".venv" / "bin"
    tools.mkdir(parents=True)
    for name, text in {"python": PYTHON, "uname": "#!/bin/sh\necho ${SYSTEM:-Linux}\n"}.items():
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)

    def make(*words, **variables):
        environment = {"PATH": f"{tools}:{os.environ['PATH']}", "PIP_CONFIG_FILE": os.devnull, **variables}
        subprocess.run(["make", ".venv/.has-all", *words], cwd=tmp_path, env=environment, check=True)
        return (tmp_path / "installs").read_text().splitlines()

    return make


@pytest.mark.parametrize("variables", [{"PIP_DEFAULT_TIMEOUT": "9"}, {"UNREACHABLE": "1"}], ids=str)
def test_linux_first_asks_for_the_cpu_build(installs, variables):
    torch, project = installs(**variables)
    assert CPU_INDEX in torch and "--constraint constraints.txt" in torch and torch.endswith(" torch")
    assert project.endswith("--constraint constraints.txt --editable .[all]") and "index" not in project


@pytest.mark.parametrize(
    ("words", "variables"),
    [
        ([], {"PIP_INDEX_URL": "file:///mirror"}),
        ([], {"PIP_CONFIG_FILE": "pip.conf"}),
        ([], {"SYSTEM": "Darwin"}),
        (["TORCH_INDEX="], {}),
    ],
    ids=str,
)
def test_a_configured_index_or_another_system_is_left_alone(installs, tmp_path, words, variables):
    (tmp_path / "pip.conf").write_text("[global]\nextra-index-url = file:///mirror\n")
    (project,) = installs(*words, **variables)
    assert project.endswith("--constraint constraints.txt --editable .[all]")


def test_a_torch_that_is_there_is_not_held_to_the_pin(installs, tmp_path):
    (project,) = installs(HAS_TORCH="1")
    used, pinned = (
        set((tmp_path / name).read_text().splitlines()) for name in (project.split()[5], "constraints.txt")
    )
    assert [line.split("==")[0] for line in pinned - used] == ["torch"]
