import ray
from manual import run_examples
from oracles import ROOT


def test_the_recipes_learn_and_start_no_cluster(tmp_path, monkeypatch):
    assert run_examples(ROOT / "docs" / "how-to" / "libraries.md", tmp_path, monkeypatch) == 5
    assert not ray.is_initialized()
