import pytest
from harness import refusal, succeeds, write_suite
from interval_envs.benchmark.methods import METHODS
from interval_envs.benchmark.sweep.suites import find_suite, plan

from interval_envs import TRACKS


def test_the_shipped_suites():
    thesis = plan(find_suite("thesis"))
    assert len({job.place for job in thesis}) == 144 + 24
    assert {(job.total_timesteps, job.tracks) for job in thesis} == {
        (n, ("empty", "simple", "complex", "moving")) for n in (50_000, 800_000)
    }
    assert {track for job in plan(find_suite("full")) for track in job.tracks} == set(TRACKS)


def test_a_dry_run_lists_the_selection_and_writes_nothing(tmp_path):
    lines = succeeds(
        "run",
        "thesis",
        "--dry-run",
        "--methods",
        "pam,mps-td3",
        "--seeds",
        "40-41",
        "45",
        "--out",
        tmp_path / "o",
    )
    assert lines.count("\n") == 2 * 2 * 3
    assert not (tmp_path / "o").exists()
    assert "seed 7 is not among" in refusal("run", "thesis", "--seeds", "7")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_suite_from_windows_reads_like_a_clean_one(tmp_path, encoding):
    (folder := tmp_path / "mes études").mkdir()
    path = write_suite(folder, name="méthode à moi")
    clean = plan(path)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert plan(path) == clean


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "total_timesteps",
            "total_timestep",
            "training[0]: unknown key 'total_timestep'; did you mean 'total_timesteps'",
        ),
        ("script =", "scrpit =", "custom.mine: unknown key 'scrpit'; did you mean 'script'"),
        ("1400", "-5", "training[0].total_timesteps"),
        ("[1, 2, 3]", "[1, 1]", "seeds: 1 is repeated"),
        ("[1, 2, 3]", "[1, 2", "line 6"),
        ('"simple"', '"simpel"', "training[0]: unknown track 'simpel'"),
        ("Empty-v0", "Empty-v9", "unknown environment"),
        ("IntervalObstacleEmpty-v0", "nowhere:Mine-v0", "no module 'nowhere'"),
        ("['mine']", "['mps-td4']", "did you mean 'mps-td3'"),
        ("agent.py", "absent.py", "absent.py: cannot be read"),
        ("args = []", "args = ['--seed=3']", "the suite sets it"),
        ("format = 1", "format = 2", "format 2 is newer"),
        ("args = []", "args = " + "[" * 5000, "nested deeper"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_suite_is_named_with_the_place_and_the_cause(tmp_path, old, new, cause):
    path = write_suite(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    message = refusal("run", path, "--dry-run")
    assert "suite.toml" in message
    assert cause in message


@pytest.mark.parametrize("name", ["scripted", "ppo-candidates"])
def test_a_custom_method_keeps_a_name_that_a_later_release_took(name, tmp_path):
    text = f'methods = ["{name}"]\nseeds = [1]\n[custom.{name}]\nbaseline = "pam"\n'
    text += '[[training]]\nenv_id = "IntervalBandit-v0"\ntotal_timesteps = 9\ntracks = ["bandit"]'
    (tmp_path / "suite.toml").write_text(text)
    assert [job.script for job in plan(tmp_path / "suite.toml")] == [METHODS["pam"].script.read_bytes()]


def test_the_full_suite_keeps_to_each_tracks_budget():
    budgets = {job.tracks: job.total_timesteps for job in plan(find_suite("full"), ["pam"], [40])}
    assert (budgets["depot",], budgets["trap",]) == (50_000, 800_000)
