import csv
import io
import json

import pytest
from harness import bench, finish, refusal, start, succeeds, write_suite
from oracles import ROOT
from PIL import Image

from interval_envs import TRACKS, evaluate

NAME = "=<b>a|b_$x^$ [red]é"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    suite = write_suite(folder, ["--bias", "20"], seeds=(1, 2), name=NAME, others=["dqn-masked", "greedy"])
    assert finish(start("run", suite, "--out", folder / "out")).status == 0
    return folder / "out"


def test_list_names_every_track():
    assert all(name in succeeds("list") for name in TRACKS)


@pytest.mark.slow
def test_evaluate_takes_runs_callables_and_scenarios(runs, tmp_path, monkeypatch):
    run = next(runs.glob("dqn-masked/*/seed-1"))
    stored = json.loads((run / "result.json").read_text())["tracks"]["complex"]["summary"]
    assert (
        stored.items()
        <= json.loads(succeeds("evaluate", run, "--track", "complex", "--format", "json")).items()
    )

    monkeypatch.chdir(tmp_path)
    (tmp_path / "chatty.py").write_text(
        "from interval_envs.policies import greedy\ndef act(o):\n print(1)\n return greedy(o)"
    )
    printed = json.loads(succeeds("evaluate", "chatty:act", "--track", "trap", "--format", "json"))
    assert evaluate("greedy", "trap").summary().items() <= printed.items()

    (tmp_path / "maps.json").write_text('{"scenarios": [{"obstacles": []}]}')
    text = succeeds("evaluate", "planner", "--scenarios", "maps.json")
    assert "planner (privileged)" in text
    assert "115.45" in text


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["evaluate", "greedy"], "--track"),
        (["evaluate", "gready", "--track", "empty"], "is not a run folder"),
        (["evaluate", "absent:act", "--track", "empty"], "No module named 'absent'"),
        (["evaluate", "math:sqrt", "--track", "empty"], "TypeError"),
        (["evaluate", "greedy", "--scenarios", "absent.json"], "absent.json: cannot be read"),
        (["evaluate", ROOT / "docs", "--track", "empty"], "not a finished run"),
        (["table", ROOT / "docs"], "holds no finished run"),
        (["run", "quick", "--jobs", "0"], "--jobs"),
        (["watch", "greedy", "--track", "empty", "--episode", "100"], "--episode"),
        (["fly"], "invalid choice"),
    ],
)
def test_bad_input_gives_one_line(words, cause):
    assert cause in refusal(*words)


@pytest.mark.slow
def test_a_run_on_the_wrong_family_is_refused(runs):
    assert "was trained on" in refusal(
        "evaluate", next(runs.glob("dqn-masked/*/seed-1")), "--track", "bandit"
    )


@pytest.mark.slow
def test_a_name_stays_text_in_every_format(runs):
    tables = {
        style: succeeds("table", runs, "--format", style, "--metrics", "all")
        for style in ("terminal", "markdown", "latex", "csv", "json")
    }
    assert NAME in tables["terminal"]
    assert r"=&lt;b&gt;a\|b\_\$x^\$ \[red\]é" in tables["markdown"]
    assert r"=\textless{}b\textgreater{}a\textbar{}b\_\$x\textasciicircum{}\$ {[}red{]}é" in tables["latex"]
    assert f"'{NAME}" in [row["method"] for row in csv.DictReader(io.StringIO(tables["csv"]))]
    assert NAME in [row["method"] for row in json.loads(tables["json"])["overall"]]
    assert not any("nan" in text.lower() for text in tables.values())


@pytest.mark.slow
def test_a_sweep_and_the_leaderboard_give_one_policy_the_same_interval(runs):
    rows = json.loads(succeeds("table", runs, "--format", "json", "--methods", "greedy"))["results"]
    (row,) = (each for each in rows if each["track"] == "complex")
    table = (ROOT / "leaderboard" / "README.md").read_text(encoding="utf-8").split("## complex")[1]
    interval = "{score:.3f} ({score_low:.3f} to {score_high:.3f})".format(**row)
    assert interval in next(line for line in table.splitlines() if "*greedy*" in line)


@pytest.mark.slow
def test_compare_speaks_plainly_of_too_few_runs(runs):
    text = succeeds("compare", runs)
    assert "no test: fewer than two runs" in text
    assert "Probability of improvement" in text
    assert "nan" not in text.lower()


@pytest.mark.slow
def test_plot_writes_each_figure_twice(runs, tmp_path):
    succeeds("plot", runs, "--out", tmp_path, "--track", "simple")
    pictures = sorted(tmp_path.glob("*.png"))
    kinds = ["curves", "learning", "profiles", "restrictions", "restrictions", "scores", "trajectories"]
    assert [path.name.split("_")[0] for path in pictures] == kinds
    assert all(path.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for path in pictures)
    assert all(len(Image.open(path).getcolors(10**6)) > 50 for path in pictures)


@pytest.mark.slow
def test_the_leaderboards_methods_stand_beside_a_sweeps(runs):
    methods = "--methods", NAME, "pam", "dqn-masked", "random"
    outcome = bench("table", runs, ROOT / "leaderboard", "--track", "simple", *methods, "--format", "json")
    rows = {
        each["method"]: each for each in json.loads(outcome.out)["results"] if "Empty" in each["trained_on"]
    }
    assert {name: each["runs"] for name, each in rows.items()} == {
        NAME: 2,
        "pam": 6,
        "dqn-masked": 2,
        "random": 1,
    }
    assert "dqn-masked_empty is left out" in outcome.err
    table = (ROOT / "leaderboard" / "README.md").read_text(encoding="utf-8").split("## simple")[1]
    interval = "{score:.3f} ({score_low:.3f} to {score_high:.3f})".format(**rows["pam"])
    assert interval in next(line for line in table.splitlines() if "/pam_empty" in line)
    assert "no run of these methods on bikes, commitment" in refusal("table", runs, "--track", "coupled-1")


@pytest.mark.slow
def test_watch_writes_a_gif_where_there_is_no_display(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Image.open(succeeds("watch", "greedy", "--track", "empty").strip()).n_frames == 16
