"""Finished work is never lost."""

import errno
import itertools
import os
import re
import shutil
import tempfile

import pytest
import torch
import whole_actions
from user_envs import heater

from interval_envs.formats import run_folder
from interval_envs.training import load_policy

pytestmark = pytest.mark.slow


def train(folder, seed=0, each_step=lambda run, agent: None, **settings):
    args = whole_actions.Args(heater, 4, seed, out=folder, num_envs=2, progress=False, **settings)
    whole_actions.train(args, each_step)


def opened(folder):
    return run_folder.read_record(folder)["seed"], load_policy(folder).agent.action.item()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folders = [tmp_path_factory.mktemp("run") for _ in range(2)]
    for seed, folder in enumerate(folders):
        train(folder, seed)
    assert opened(folders[0])[1] != opened(folders[1])[1]
    return folders


def test_a_full_disk_keeps_the_finished_run_and_the_new_one_goes_elsewhere(runs, tmp_path, monkeypatch):
    folder, replace = shutil.copytree(runs[0], tmp_path / "run"), os.replace

    def full(source, target):
        if folder in target.parents and target.name in ("checkpoint.pt", "run.json"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", full)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with (
        pytest.raises(OSError, match="No space") as caught,
        pytest.warns(match="checkpoint cannot be written"),
    ):
        train(folder, 1, overwrite=True)
    assert opened(folder) == opened(runs[0])
    assert opened(re.search("the run is in (.*)", str(caught.value))[1]) == opened(runs[1])


def test_a_kill_at_any_moment_leaves_the_old_run_or_the_new(runs, tmp_path, monkeypatch):
    folder, replace, numbers = shutil.copytree(runs[0], tmp_path / "run"), os.replace, itertools.count()

    def copy_first(source, target):
        shutil.copytree(folder, tmp_path / f"killed-{next(numbers)}")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_first)
        train(folder, 1, overwrite=True)
    assert {opened(each) for each in tmp_path.glob("killed-*")} == {opened(each) for each in runs}
    assert len(list(folder.iterdir())) == len(list(runs[1].iterdir())) == 5


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_second_run_in_the_folder_is_refused(runs, overwrite, tmp_path):
    def intrude(run, agent):
        with pytest.raises(ValueError, match="another run is training"), torch.random.fork_rng():
            train(tmp_path / "." / "run", 1, overwrite=overwrite)

    train(tmp_path / "run", 0, intrude)
    assert opened(tmp_path / "run") == opened(runs[0])
    with pytest.raises(ValueError, match="already holds a finished run"):
        train(tmp_path / "run")
