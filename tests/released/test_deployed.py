"""A stored interval-ppo run with constraints, its last checkpoint and its ONNX file still act as they did."""

import json
import shutil

import exported
import numpy as np
import pytest
from interval_envs.baselines import fit
from oracles import ROOT

from interval_envs.training import load_policy

STORED = ROOT / "tests" / "stored" / "constrained-1"


def assert_acts_as_stored(policy):
    batch = dict(np.load(STORED / "choices.npz"))
    expected, feasible = batch.pop("actions"), batch.pop("feasible")
    actions = policy(batch)
    np.testing.assert_allclose(actions, expected, atol=2e-3)
    assert (exported.is_forbidden(batch, actions) != feasible).all()


def test_the_run_opens():
    assert_acts_as_stored(load_policy(STORED / "run"))


def test_the_file_runs():
    session = exported.open_file(STORED / "policy.onnx")
    assert_acts_as_stored(lambda batch: session.run(["action"], batch)[0])


def test_the_checkpoint_resumes(tmp_path, monkeypatch):
    # It was written after the last update, so the finished run must have the stored weights.
    shutil.copy(STORED / "checkpoint.pt", tmp_path)
    monkeypatch.setattr(exported.Dice, "step", only_resets(exported.Dice.step))
    settings = json.loads((STORED / "settings.json").read_text())
    assert_acts_as_stored(fit(exported.two_chargers, out=tmp_path, progress=False, **settings))
    assert (tmp_path / "observations.npz").exists()


def only_resets(step):
    """Training afresh from the same seed would reach the same weights, and prove nothing."""
    return lambda self, action: step(self, action) if action is None else pytest.fail("it trained afresh")
