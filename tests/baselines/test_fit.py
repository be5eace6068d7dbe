"""Training a user's own task in one call."""

import json
import random
import sys
import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from interval_envs.benchmark.cli import main
from user_envs import GlobalHeater, Heater, heater, restricted

from interval_envs import baselines, evaluate
from interval_envs.training import load_policy

pytestmark = pytest.mark.slow
SHORT = {"total_timesteps": 40, "num_envs": 2, "hidden": (8,), "progress": False}


def fit(env, method="ppo-truncated", **settings):
    return baselines.fit(env, method, **SHORT | settings)


def weights(policy):
    return torch.cat([each.flatten() for each in policy.agent.state_dict().values()])


@pytest.fixture(scope="module")
def usual():
    return weights(fit(heater))


def test_an_id_a_partial_and_subprocesses_train_one_policy_and_leave_nothing(usual, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    policies = [fit(env) for env in ("user_envs:Heater-v0", partial(heater, unit=1))]
    policies += [fit(env, vectorization_mode="async") for env in ("user_envs:Heater-v0", lambda: heater())]
    assert all(torch.equal(weights(each), usual) for each in policies)
    assert not torch.equal(weights(fit(heater, seed=1)), usual)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_kept_run_opens_without_its_environment_and_the_commands_say_why_they_need_one(tmp_path, capsys):
    policy = fit(heater, "ppo-penalty", out=tmp_path, clip_coef=0.3)
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["method"], record["settings"]["clip"]) == ("ppo-penalty", 0.3)
    expected = evaluate(policy, heater).summary()
    assert evaluate(load_policy(tmp_path), "user_envs:Heater-v0").summary() == expected
    with pytest.raises(SystemExit) as stop:
        sys.exit(main(["evaluate", str(tmp_path)]))
    assert "trained on the function heater" in capsys.readouterr().err + str(stop.value)


SHARED = Heater()


@pytest.mark.parametrize(
    ("env", "settings", "cause"),
    [
        (heater(), {}, "a function that makes the environment"),
        (lambda seed: heater(), {}, "gets no arguments.*seed"),
        (lambda: None, {}, "must return one gymnasium.Env.*got None"),
        (lambda: gym.make_vec("IntervalBandit-v0", 2), {}, "must return one gymnasium.Env"),
        (lambda: restricted(SHARED), {}, "the same Heater twice"),
        (lambda: restricted(SHARED), {"vectorization_mode": "async"}, "the same Heater twice"),
        (Heater, {}, "does not have the interval API.*RestrictActions"),
        (heater, {"method": "ppo-trunkated"}, "did you mean 'ppo-truncated'"),
        (heater, {"total_timestep": 5}, "did you mean 'total_timesteps'"),
        (heater, {"env_id": "Other-v0"}, "first argument"),
    ],
)
def test_bad_input_is_refused_with_its_cause(env, settings, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        fit(env, out=tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_the_seed_covers_the_global_generators_and_the_program_keeps_its_own(mode):
    def train():
        np.random.seed(), random.seed()
        before = np.random.get_state()[1].tolist(), random.getstate(), torch.get_rng_state().tolist()
        policy = fit(lambda: restricted(GlobalHeater()), vectorization_mode=mode)
        assert before == (
            np.random.get_state()[1].tolist(),
            random.getstate(),
            torch.get_rng_state().tolist(),
        )
        return weights(policy)

    assert torch.equal(train(), train())


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_large_seed_trains_an_environment_that_takes_32_bits(mode):
    first, second = (
        fit("user_envs:LegacyHeater-v0", seed=seed, vectorization_mode=mode) for seed in (0, 2**16)
    )
    assert first.encoder.scaler != second.encoder.scaler


@pytest.mark.parametrize("method", ["ppo-truncated", "dqn-candidates"])
def test_the_units_of_observations_and_rewards_do_not_matter(method):
    """Powers of two scale without rounding, so the very same weights must result."""
    settings = {"learning_starts": 20} if "dqn" in method else {}
    plain, *others = (fit(partial(heater, unit=unit), method, **settings) for unit in (1, 2**20, 2**-40))
    assert all(torch.equal(weights(plain), weights(each)) for each in others)
    assert others[0].encoder.scaler.centres == pytest.approx([5.5 * 2**20, 7 * 2**20], rel=0.05)


def test_a_task_in_watts_is_learned():
    """Meeting the demand loses about 0.01 an episode, and the best constant action 1."""
    watts = partial(heater, unit=10_000)
    policy = fit(watts, total_timesteps=6_000, num_envs=8, hidden=(32,), gamma=0.5, learning_rate=0.01)
    assert evaluate(policy, watts).summary()["return"] > -0.5 * 10_000


def test_a_users_own_file_is_trained_and_kept(tmp_path):
    (tmp_path / "fit_neighbour.py").write_text("WIDTH = 3")
    text = Path(baselines.__file__).with_name("ppo.py").read_text().replace('"ppo-masking"', '"mine"')
    (path := tmp_path / "mine.py").write_text(f"{text}\nimport fit_neighbour\n")
    assert torch.equal(
        weights(fit(heater, f"{path}:mine", out=tmp_path / "a")), weights(fit(heater, "ppo-masking"))
    )
    fit(heater, path, out=tmp_path / "b")
    methods = [json.loads((tmp_path / name / "run.json").read_text())["method"] for name in "ab"]
    assert (
        methods == ["mine", "ppo-projection"] and (tmp_path / "a/script.py").read_text() == path.read_text()
    )
    for method, cause in (
        (f"{path}:min", "did you mean 'mine'"),
        (tmp_path / "absent.py", "cannot be read"),
        (tmp_path / "fit_neighbour.py", "defines no Args"),
    ):
        with pytest.raises(ValueError, match=cause):
            fit(heater, method)
