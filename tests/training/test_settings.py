"""Settings mean the same as flags, from Python and in files, whatever type of number holds them."""

import copy
import dataclasses
import enum
import json
import pickle
import shutil
import warnings
from pathlib import Path
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
import torch
from interval_envs.baselines import dqn_masked, ppo, sac_truncated, td3
from interval_envs.benchmark.methods import METHODS
from oracles import ROOT

from interval_envs import Track, evaluate
from interval_envs.formats import run_folder
from interval_envs.formats.presets import SHIPPED
from interval_envs.formats.scripts import import_script
from interval_envs.training import Settings, Task, load_policy
from interval_envs.training.settings import from_json, parse

SHORT = {"env_id": "IntervalBandit-v0", "total_timesteps": 400, "progress": False}


@pytest.mark.parametrize("name", METHODS)
def test_variants_and_presets_are_those_of_the_command_line(name):
    kind = import_script(METHODS[name].script).Args
    assert kind(**kind.methods[name]) == parse(kind, METHODS[name].args)
    assert kind(preset="bandit", **kind.methods[name]) == parse(
        kind, [*METHODS[name].args, "--preset", "bandit"]
    )


@pytest.mark.slow
def test_a_preset_from_python_is_trained_with(tmp_path):
    dqn_masked.train(dqn_masked.Args(preset="bandit", out=tmp_path, **SHORT))
    settings = run_folder.read_record(tmp_path)["settings"]
    assert (settings["gamma"], settings["num_actions"], len(load_policy(tmp_path).agent.actions)) == (
        0.7,
        81,
        81,
    )


def test_a_given_value_wins_even_if_it_is_the_default():
    assigned = dqn_masked.Args()
    assigned.gamma, assigned.preset = 0.99, SHIPPED["bandit"]
    given = dqn_masked.Args(preset="bandit", gamma=0.99)
    for args in (
        given,
        assigned,
        dataclasses.replace(given, seed=1),
        dataclasses.replace(dqn_masked.Args(gamma=0.99), preset="bandit"),
        copy.copy(assigned),
        pickle.loads(pickle.dumps(assigned)),
        parse(dqn_masked.Args, ["--preset", "bandit", "--gamma", "0.99"]),
    ):
        args.check()
        assert (args.gamma, args.num_actions) == (0.99, 81)
    assert ppo.Args(restriction="penalty", epochs=4).epochs == 4
    assert (
        ppo.Args("IntervalBandit-v0", 400, 0, "cpu", None, False, "thesis-empty", None, None).reward_scale
        is None
    )


def test_another_variant_or_no_preset_drops_what_the_last_one_set():
    assert dataclasses.replace(td3.Args(restriction="penalty"), restriction="random") == td3.Args(
        restriction="random"
    )
    assert dataclasses.replace(td3.Args(preset="bandit"), preset=None) == td3.Args()


@pytest.mark.slow
def test_other_libraries_values_train_the_same_run(tmp_path):
    plain = {"seed": 3, "gamma": 0.9, "hidden": (8, 8), "epochs": 2, "clip": 1.0, "num_envs": 4}
    foreign = {
        "seed": np.int64(3),
        "gamma": np.float32(0.9),
        "hidden": np.array([8, 8]),
        "epochs": 2.0,
        "clip": 1,
        "num_envs": torch.tensor(4),
        "device": torch.device("cpu"),
        "overwrite": np.False_,
        "restriction": np.str_("projection"),
    }
    for name, settings in (("plain", plain), ("foreign", foreign)):
        ppo.train(ppo.Args(out=tmp_path / name, **SHORT, **settings))
    first, second = (
        {**run_folder.read_record(each), "wall_time": 0, "cpu_time": 0} for each in tmp_path.iterdir()
    )
    assert json.dumps(first) == json.dumps(second)
    assert len({path.read_bytes() for path in tmp_path.glob("*/weights.pt")}) == 1


class Shape(enum.Enum):
    ROUND = object()


@dataclasses.dataclass
class Own(ppo.Args):
    data: Path = Path("a")
    shape: Shape = Shape.ROUND
    sizes: list[int] = dataclasses.field(default_factory=list)
    floor: float = -1.0
    anything: object = "none"


def test_a_users_own_kinds_of_setting_come_back_as_they_were():
    args = Own(data="b/c", sizes=range(2), anything={"rate": np.float64(0.5)}, preset="bandit")
    args.check()
    assert (args.data, args.sizes) == (Path("b/c"), [0, 1])
    assert from_json(Own, json.loads(json.dumps(args.to_json()))) == args


@pytest.mark.parametrize(
    "settings",
    [
        {"anything": torch.nn.ReLU},
        {"anything": {1, 2}},
        {"floor": -np.inf},
        {"seed": 1.5},
        {"seed": None},
        {"epochs": True},
        {"hidden": 64},
        {"gamma": "0.9"},
        {"gamma": np.ones(2)},
        {"restriction": "projecton"},
    ],
    ids=str,
)
def test_what_cannot_be_used_or_stored_is_refused_before_training(settings, tmp_path):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ppo.train(Own(out=tmp_path / "run", **SHORT, **settings))
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_whole_numbers_may_be_floats_in_presets_and_run_folders(tmp_path):
    (preset := tmp_path / "preset.toml").write_text(
        'format = 1.0\n["*"]\ntotal_timesteps = 8e3\nhidden = [8.0, 8]\nminibatch_size = 32.0'
    )
    flags = ["--total-timesteps", "8000", "--hidden", "8", "8", "--minibatch-size", "32"]
    assert parse(ppo.Args, ["--preset", str(preset)]).flags() == parse(ppo.Args, flags).flags()
    stored = ROOT / "tests/stored/format-1/run"
    folder = shutil.copytree(stored, tmp_path / "run")
    (folder / "run.json").write_text(
        json.dumps(json.loads((stored / "run.json").read_text(), parse_int=float))
    )
    assert type(run_folder.read_record(folder)["seed"]) is int
    assert (
        evaluate(load_policy(folder), "empty").summary() == evaluate(load_policy(stored), "empty").summary()
    )


@pytest.mark.slow
def test_a_run_plays_after_its_preset_is_gone(tmp_path):
    (preset := tmp_path / "preset.toml").write_text('["*"]\nhidden = [5]')
    ppo.train(ppo.Args(preset=preset, out=tmp_path / "run", **SHORT))
    preset.unlink()
    assert load_policy(tmp_path / "run").agent.actor.layers[0].out_features == 5


class Chatty(gym.Wrapper):
    """It reports an `idle` of its own, and a success, as a number, before the episode's last step."""

    def step(self, action):
        *result, info = self.env.step(action)
        return *result, {**info, "idle": True, "is_success": float(self.unwrapped.steps == 2)}


def test_training_reads_a_users_info_as_evaluation_does():
    gym.register("Chatty-v0", lambda: Chatty(gym.make("toy_envs:Split-v0")))
    task = Task(Settings("Chatty-v0", 100, num_envs=1))
    for _ in range(4):
        task.step(torch.ones(1))
    (episode,) = evaluate(lambda observation: np.full(1, 50.0), Track("", "Chatty-v0", range(1)))
    assert task.finished == [(episode.rewards.sum(), 3, episode.solved)] == [(123, 3, True)]
    assert task.steps == task.violations == episode.violations.sum() == 3


def test_a_setting_for_every_method_must_be_one_of_some_method(tmp_path):
    def read(line):
        (tmp_path / "preset.toml").write_text(f'["*"]\n{line}')
        return ppo.Args(preset=tmp_path / "preset.toml")

    for wrong, right in (("gama", "gamma"), ("bufer_size", "buffer_size"), ("q-lr", "q_lr")):
        with pytest.raises(ValueError, match=f"'{wrong}'; did you mean '{right}'"):
            read(f"{wrong} = 0.5")
    with pytest.warns(match="'zeppelins' is ignored"):
        read("zeppelins = 3")
    with warnings.catch_warnings(action="error"):
        assert read("buffer_size = 5\nq_lr = 0.1\ngamma = 0.5").gamma == 0.5
        for preset in ("bandit", "heating"):
            td3.Args(preset=preset), sac_truncated.Args(preset=preset)


def test_a_renamed_method_is_told_that_it_has_no_table_and_can_name_one():
    @dataclasses.dataclass
    class Renamed(dqn_masked.Args):
        methods: ClassVar = {"mine": {}}

    class Kept(Renamed):
        preset_table = "dqn-masked"

    with pytest.warns(match=r"no table \[mine\].*preset_table"):
        assert Renamed(preset="heating").num_actions != 21
    assert Kept(preset="heating").num_actions == 21


def test_the_released_name_for_the_number_of_copies_may_be_read_and_overridden():
    class Old(Settings):
        slots = property(lambda self: super().slots + 1)

    class New(Settings):
        resolved_num_envs = 3

    assert (Old(num_envs=4).resolved_num_envs, New().slots) == (5, 3)


def test_a_device_without_float64_is_refused():
    with pytest.raises(ValueError, match="'mps' has no float64"):
        Settings(device="mps:0").check()


def test_help_describes_every_setting():
    assert all(f"\n    {each.name}: " in Settings.__doc__ for each in dataclasses.fields(Settings))
