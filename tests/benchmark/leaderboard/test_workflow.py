import re
import subprocess

from oracles import ROOT


def test_the_trusted_tree_is_what_the_pull_request_was_merged_into(tmp_path):
    workflow = (ROOT / ".github" / "workflows" / "leaderboard.yml").read_text()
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
