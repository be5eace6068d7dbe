"""A researcher changes a baseline's algorithm, adds settings, types CleanRL's flags, and makes mistakes."""

import dataclasses
import gc
from pathlib import Path
from typing import Annotated

import gymnasium as gym
import pytest
import torch
from harness import bench
from interval_envs.baselines import dqn_masked, ppo, ppo_truncated, sac_truncated, td3
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from interval_envs import TRACKS, evaluate
from interval_envs.formats.scripts import import_script
from interval_envs.training import Run, Task, launch, load_policy
from interval_envs.training.diagnostics import ppo_scalars
from interval_envs.training.ranges import Range
from interval_envs.training.settings import parse

SHORT = ["--env-id", "IntervalBandit-v0", "--total-timesteps", "1200", "--no-progress"]


def edited_copy(module, old, new, folder):
    source = Path(module.__file__).read_text()
    assert source.count(old) == 1
    (folder / "mine.py").write_text(source.replace(old, new))
    return import_script(folder / "mine.py")


def path_efficiency_after_training(mine, folder):
    mine.train(mine.Args(TRACKS["empty"], 12_000, num_envs=24, out=str(folder), progress=False))
    return evaluate(load_policy(folder), "empty").summary()["path_efficiency"]


@pytest.mark.slow
def test_a_copy_of_ppo_takes_another_advantage_estimate(tmp_path):
    """The upgoing return of AlphaStar follows an episode only while it goes better than expected."""
    mine = edited_copy(ppo_truncated, "advantages[step + 1])", "advantages[step + 1].clamp(min=0))", tmp_path)
    rewards, ones = torch.tensor([[1.0], [2.0], [-8.0]]), torch.ones(3, 1)
    given = mine.Args(gamma=1.0, gae_lambda=1.0), rewards, torch.zeros(4, 1), ones, ones > 0, ones < 0
    assert ppo_truncated.estimate_advantages(*given).flatten().tolist() == [-5, -6, -8]
    assert mine.estimate_advantages(*given).flatten().tolist() == [3, 2, -8]
    assert path_efficiency_after_training(mine, tmp_path / "run") > 0.8


@pytest.mark.slow
def test_a_copy_of_td3_takes_a_third_critic(tmp_path):
    mine = edited_copy(td3, "range(2)", "range(3)", tmp_path)
    assert path_efficiency_after_training(mine, tmp_path / "run") > 0.8
    losses = EventAccumulator(str(tmp_path / "run")).Reload().Scalars("losses/qf3_loss")
    assert len(losses) > 10

    args, agent = mine.Args(TRACKS["empty"]), load_policy(tmp_path / "run").agent
    task = Task(args)
    step = task.step(task.view.sample())
    agent.critic.twins.biases[-1].data[2] = -1000
    assert (mine.Learner(args, agent, None).value_target(step) < -900).all()


@dataclasses.dataclass
class Edited(ppo.Args):
    target_entropy: float | None = None
    warmup: int = 5
    tau: float = 2.0
    offsets: tuple[int, ...] = (1, 2)
    patience: Annotated[int, Range(2, 9)] | None = None
    gamma: float = 0.9
    ent_coef: float = 0.0

    def check(self):
        super().check()
        if self.warmup == 13:
            raise ValueError("warmup must not be 13")
        if self.warmup == 14:
            int("a bug")


def test_only_declared_ranges_are_checked():
    Edited(target_entropy=-1.0, warmup=0, tau=50.0, offsets=(0, -3), patience=9).check()
    for wrong in ({"patience": 1}, {"gamma": 1.5}, {"hidden": (8, 0)}, {"minibatch_size": 0}):
        with pytest.raises(ValueError, match=f"{next(iter(wrong))} must be"):
            Edited(**wrong).check()


@pytest.mark.parametrize(
    ("module", "flags", "expected"),
    [
        (
            ppo,
            "--clip-coef 0.3 --update-epochs=7 --num_steps 5",
            {"clip": 0.3, "epochs": 7, "rollout_steps": 5},
        ),
        (ppo, "--restriction penalty --ent-coef 0.5 --vf-coef 2", {"entropy_coef": 0.5, "value_coef": 2}),
        (
            td3,
            "--learning-rate 0.5 --policy-frequency 3",
            {"actor_lr": 0.5, "critic_lr": 0.5, "policy_delay": 3},
        ),
        (sac_truncated, "--alpha 0.5 --q-lr 0.25", {"temperature": 0.5, "critic_lr": 0.25}),
        (
            dqn_masked,
            "--preset bandit --end-e 0.5 --learning-rate 1",
            {"epsilon_end": 0.5, "learning_rate": 1},
        ),
    ],
)
def test_cleanrls_flags_set_our_settings(module, flags, expected):
    assert expected.items() <= vars(parse(module.Args, flags.split())).items()


def test_aliases_are_keywords_too_and_yield_to_a_users_own_field(capsys):
    assert Edited.resolve_aliases({"clip_coef": 0.1, "ent_coef": 1}) == {"clip": 0.1, "ent_coef": 1}
    assert parse(Edited, ["--ent-coef", "1"]).entropy_coef == ppo.Args.entropy_coef
    with pytest.raises(ValueError, match="clip and clip_coef both set clip"):
        ppo.Args.resolve_aliases({"clip": 0.2, "clip_coef": 0.1})
    with pytest.raises(SystemExit):
        parse(ppo.Args, ["--help"])
    assert "--update-epochs sets --epochs" in capsys.readouterr().out


def broken_environment():
    raise ValueError("a bug")


def with_bug(bug):
    def train(args):
        with Run(args, ppo.__file__) as run:
            bug(run)

    return train


@pytest.mark.parametrize(
    ("train", "flags", "raised"),
    [
        (with_bug(lambda run: int("a bug")), [], ValueError),
        (with_bug(lambda run: run.task.view.project(torch.ones(1, 1))), [], ValueError),
        (with_bug(lambda run: (run.folder / "absent").read_text()), [], FileNotFoundError),
        (ppo.train, ["--env-id", "Broken-v0"], ValueError),
        (ppo.train, ["--warmup", "14"], ValueError),
        (ppo.train, ["--warmup", "13"], SystemExit),
        (ppo.train, ["--gamma", "2"], SystemExit),
        (ppo.train, ["--preset", "absent"], SystemExit),
        (ppo.train, ["--env-id", "Absent-v0"], SystemExit),
    ],
)
def test_a_bug_keeps_its_traceback_and_bad_input_is_one_line(train, flags, raised, tmp_path, monkeypatch):
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setitem(
        gym.registry, "Broken-v0", gym.envs.registration.EnvSpec("Broken-v0", broken_environment)
    )
    with pytest.raises(raised) as caught:
        launch(Edited, train, [*SHORT, "--out", str(tmp_path), *flags])
    assert str(caught.value).startswith("error: ") == (raised is SystemExit)


def test_the_thread_count_is_restored_also_after_an_error(tmp_path):
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        ppo.train(ppo.Args("IntervalBandit-v0", 16, out=str(tmp_path), progress=False))
        assert torch.get_num_threads() == 2
        with pytest.raises(ValueError, match="cannot make"):
            ppo.train(ppo.Args("Missing-v0", out=str(tmp_path / "other")))
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)


def test_the_harness_keeps_the_traceback_of_a_users_policy(tmp_path, monkeypatch):
    (tmp_path / "faulty_policy.py").write_text("def act(observation):\n    return float('a bug')")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="a bug"):
        bench("evaluate", "faulty_policy:act", "--track", "empty")


def test_ppos_diagnostics_match_their_definitions():
    torch.manual_seed(0)
    old, new = torch.distributions.Normal(0.0, 1.0), torch.distributions.Normal(0.2, 1.0)
    choice, value, noise = torch.randn(3, 100_000)
    rollout = ppo.Rollout(None, choice, old.log_prob(choice), 2 * noise, value + 2 * noise)
    log_ratio = new.log_prob(choice) - rollout.log_prob
    found = ppo_scalars(rollout, 0.2, 0, 0, 0, log_ratio)
    low, high = old.cdf((torch.tensor([0.8, 1.2]).log() + 0.02) / 0.2)
    expected = {
        "approx_kl": 0.02,
        "old_approx_kl": 0.02,
        "clipfrac": 1 - high + low,
        "explained_variance": 0.2,
    }
    for name, wanted in expected.items():
        assert found[f"losses/{name}"].item() == pytest.approx(float(wanted), rel=0.08)
