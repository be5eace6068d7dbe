import os
import re
import subprocess

import pytest
import yaml
from oracles import ROOT

WORKFLOWS = ROOT / ".github" / "workflows"


def test_the_trusted_tree_is_what_the_pull_request_was_merged_into(tmp_path):
    workflow = (WORKFLOWS / "leaderboard.yml").read_text()
    assert re.search(r"^  pull_request:", workflow, re.MULTILINE)
    assert "base.sha" not in workflow
    depth, command = (
        re.search(each, workflow)[1] for each in (r"fetch-depth: (\d+)", r"run: (git .*trusted.*)")
    )
    script = f"""
        git() {{ command git -c user.name=t -c user.email=t@example.org -c commit.gpgsign=false "$@"; }}
        add() {{ touch $1; git add $1; git commit -m $1; }}
        git init -b main origin; cd origin; add first
        git checkout -b request; add proposed
        git checkout main; add accepted-since
        git checkout -b merged; git merge --no-ff -m merge request
        cd ..; git clone --depth {depth} --branch merged file://$PWD/origin submitted
        {command}
    """
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, check=True, capture_output=True)
    assert {each.name for each in (tmp_path / "trusted").glob("[!.]*")} == {"first", "accepted-since"}


@pytest.mark.parametrize(
    ("permission", "changed", "passes"),
    [
        ("write", "reruns", True),
        ("admin", "references", True),
        ("read", "reruns", False),
        ("read", "references", False),
        ("read", "submissions", True),
    ],
)
def test_a_maintainer_is_known_by_the_permission_to_write(tmp_path, permission, changed, passes):
    step = yaml.safe_load((WORKFLOWS / "leaderboard.yml").read_text())["jobs"]["verify"]["steps"][-1]
    for tree in ("trusted", "submitted"):
        for part in ("reruns", "references", "submissions"):
            (tmp_path / tree / "leaderboard" / part).mkdir(parents=True)
    (tmp_path / "submitted" / "leaderboard" / changed / "new.json").touch()
    stand_in = f"gh() {{ [[ $2 == repos/o/r/collaborators/ann/permission ]] && echo {permission}; }}\n"
    environment = {**os.environ, "GITHUB_REPOSITORY": "o/r", "AUTHOR": "ann"}
    done = subprocess.run(["bash", "-ec", stand_in + step["run"]], cwd=tmp_path, env=environment)
    assert (done.returncode == 0, "if" in step) == (passes, False)


def test_no_action_runs_on_node_20():
    first_on_node_24 = {"checkout": 5, "setup-python": 6, "configure-pages": 6}
    first_on_node_24 |= {"upload-pages-artifact": 5, "deploy-pages": 5}
    text = "".join(path.read_text() for path in WORKFLOWS.iterdir())
    used = re.findall(r"uses: actions/([\w-]+)@v(\d+)", text)
    assert len(used) == text.count("uses:")
    assert [name for name, version in used if int(version) < first_on_node_24[name]] == []
