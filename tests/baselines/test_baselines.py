"""What every baseline must do. sac.py takes longer for a step, so it has its own tests."""

import functools
import importlib
import json
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
import toy_envs
from interval_envs.benchmark import methods
from interval_envs.benchmark.sweep.suites import find_suite, read_suite
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.optim.optimizer import register_optimizer_step_post_hook

from interval_envs import TRACKS, Track, evaluate
from interval_envs.formats.presets import read_preset
from interval_envs.intervals import batched
from interval_envs.training import Replay, Task, load_policy
from interval_envs.training.settings import parse

METHODS = {name: method for name, method in methods.METHODS.items() if method.baseline != "sac"}
FILES = {
    method.baseline: name
    for name, method in METHODS.items()
    if "penalty" not in name and "random" not in name
}
FILES |= {"ppo": "ppo-projection", "td3": "td3-projection"}
OFF_POLICY = [name for name in FILES.values() if "ppo" not in name]
MAY_VIOLATE = ("ppo-penalty", "td3-penalty", "ppo-masked", "dqn-masked")
SHORT = ("--total-timesteps", "1400", "--num-envs", "24")


def settings(name, *flags):
    module = importlib.import_module(f"interval_envs.baselines.{METHODS[name].baseline}")
    return module, parse(module.Args, [*METHODS[name].args, "--no-progress", *flags])


def train(name, folder, env_id, *flags):
    module, args = settings(name, "--env-id", env_id, "--out", str(folder), *flags)
    module.train(args)
    return json.loads((folder / "run.json").read_text())


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """The folder and the record of a run, which is trained once for all tests."""

    @functools.cache
    def run(name, track, *flags):
        folder = tmp_path_factory.mktemp(name)
        return folder, train(name, folder, TRACKS[track], *flags)

    return run


def until_it_has_learned(name):
    if name == "pam":
        return "--total-timesteps", "30000"  # Its values are tested too, and they take longer to settle.
    return "--total-timesteps", "12000", "--num-envs", "16" if "ppo" in name else "24"


def efficiency(folder):
    return evaluate(load_policy(folder), "empty").summary()["path_efficiency"]


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES.values())
def test_it_learns(name, trained):
    before, _ = trained(name, "empty", "--total-timesteps", "2", "--num-envs", "2")
    after, _ = trained(name, "empty", *until_it_has_learned(name))
    assert efficiency(before) < 0.8 < efficiency(after)


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_a_seed_gives_one_result_and_promises_are_kept(name, trained, tmp_path):
    folder, record = trained(name, "clutter", *SHORT)
    train(name, tmp_path, TRACKS["clutter"], *SHORT)
    assert (folder / "weights.pt").read_bytes() == (tmp_path / "weights.pt").read_bytes()
    assert (record["method"], record["steps"] <= 1400) == (name, True)
    first, again = (evaluate(load_policy(folder), "dense").summary() for _ in range(2))
    assert first == again
    assert (first["violations"] + record["violations"] > 0) == (name in MAY_VIOLATE)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES.values())
def test_another_seed_gives_other_weights_and_updates_are_counted(name, trained, tmp_path):
    optimizers = []
    with register_optimizer_step_post_hook(lambda optimizer, *_: optimizers.append(optimizer)):
        record = train(name, tmp_path, TRACKS["clutter"], *SHORT, "--seed", "1")
    folder, _ = trained(name, "clutter", *SHORT)
    assert (folder / "weights.pt").read_bytes() != (tmp_path / "weights.pt").read_bytes()
    # A delayed actor's step belongs to the critic's update.
    assert record["updates"] == max(map(optimizers.count, optimizers)) > 10


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FILES.values() if name.startswith(("ppo", "sac"))])
def test_a_stochastic_agent_samples_allowed_actions(name, trained):
    policy = load_policy(trained(name, "clutter", *SHORT)[0]).unguarded
    observation, _ = gym.make_vec(TRACKS["complex"], 200).reset(seed=0)
    sampled = policy(observation, deterministic=False)
    assert batched.contains(observation["intervals"], observation["interval_mask"], sampled).all()
    assert (sampled != policy(observation)).mean() > 0.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "losses"),
    [
        (
            "ppo-projection",
            "policy_loss value_loss entropy old_approx_kl approx_kl clipfrac explained_variance",
        ),
        ("td3-projection", "qf1_values qf2_values qf1_loss qf2_loss qf_loss actor_loss"),
        ("sac-truncated", "qf1_values qf_loss actor_loss entropy alpha"),
        ("dqn-masked", "td_loss q_values"),
    ],
)
def test_the_logs_have_cleanrls_names(name, losses, trained):
    tags = EventAccumulator(str(trained(name, "clutter", *SHORT)[0])).Reload().Tags()["scalars"]
    assert {"charts/SPS", *(f"losses/{each}" for each in losses.split())} <= set(tags)


@pytest.mark.parametrize("name", [name for name in FILES.values() if name != "interval-ppo"])
def test_the_file_states_the_librarys_number_of_environments(name):
    assert "(default: total_timesteps / 4,000, but from 16 to 200)" in METHODS[name].script.read_text()
    module, _ = settings(name)
    numbers = [module.Args(total_timesteps=steps).resolved_num_envs for steps in (100, 400_000, 10**7)]
    assert numbers == [16, 100, 200]


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES.values())
@pytest.mark.parametrize("track", ["bandit", "oil-field", "navigation"])
def test_it_trains_on_every_family(name, track, tmp_path):
    record = train(
        name, tmp_path, TRACKS[track], *SHORT, *([] if track == "navigation" else ["--preset", "bandit"])
    )
    summary = evaluate(load_policy(tmp_path), Track("", TRACKS[track], range(2))).summary()
    assert np.isfinite(summary["return"])
    assert name in MAY_VIOLATE or summary["violations"] == record["violations"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES.values())
def test_empty_sets_and_slivers_give_no_nan_and_no_silent_violation(name, tmp_path):
    record = train(name, tmp_path, "toy_envs:Awkward-v0", *SHORT)
    assert all(
        each.isfinite().all() for each in torch.load(tmp_path / "weights.pt", weights_only=True).values()
    )
    # A grid misses the sliver, but not the point, which is widened.
    assert record["violations"] / record["steps"] == pytest.approx(
        1 / 3 if name in MAY_VIOLATE else 0, abs=0.02
    )


@pytest.mark.slow
def test_pam_without_its_fallback_counts_violations(tmp_path):
    assert (
        train("pam", tmp_path, "toy_envs:Awkward-v0", *SHORT, "--no-project-when-cornered")["violations"]
        > 400
    )


class ActionAsValue(torch.nn.Module):
    def forward(self, inputs):
        return inputs[:, -1].expand(2, -1)

    def first(self, inputs):
        return inputs[:, -1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dqn-masked", "pam", "mps-td3", "cs-td3", "sac-truncated"])
def test_the_target_takes_only_allowed_actions(name):
    """Values rise with the action, so a target above 0.55, the highest allowed, has used a forbidden one."""
    flags = ["--temperature", "1e-9"] if "sac" in name else []
    module, args = settings(name, "--env-id", "toy_envs:Split-v0", "--gamma", "1", *flags)
    task = Task(args)
    agent = module.Agent(args, task.encoder)
    if name == "dqn-masked":
        agent.values = lambda inputs: torch.linspace(-1, 1, 9).expand(len(inputs), -1)
    else:
        agent.critic.twins = ActionAsValue()
        agent.critic.spare = torch.nn.Parameter(torch.zeros(1))
        agent.actor.layers[-1].bias.data[0 if "sac" in name else slice(None)] = 3.0
    learner, step = module.Learner(args, agent, None), task.step(task.view.sample())
    future = learner.value_target(step) - step.reward
    assert future.mean() > 0.2
    assert future.max() <= 0.55 + 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("name", OFF_POLICY)
def test_warm_up_actions_are_stored_in_the_policys_units_and_endings_cut_the_target(
    name, tmp_path, monkeypatch
):
    steps, add = [], Replay.add
    monkeypatch.setattr(Replay, "add", lambda self, step: (steps.append(step), add(self, step)))
    toy_envs.RECEIVED.clear()
    train(name, tmp_path, "toy_envs:Open-v0", *SHORT)
    stored = torch.cat([step.action[step.live] for step in steps])
    assert (30 + 20 * stored).tolist() == pytest.approx(toy_envs.RECEIVED, abs=1e-4)
    assert stored[:1000].std() > 0.5
    module, args = settings(name, "--env-id", "toy_envs:Open-v0")
    learner = module.Learner(args, module.Agent(args, Task(args).encoder), None)
    truncated, terminated = steps[2], steps[6]
    assert (learner.value_target(truncated) != truncated.reward).all()
    assert (learner.value_target(terminated) == terminated.reward).all()


@pytest.mark.slow
def test_pams_values_stay_near_real_returns(trained):
    folder, record = trained("pam", "empty", *until_it_has_learned("pam"))
    policy, task = load_policy(folder), Task(settings("pam", "--env-id", TRACKS["empty"])[1])
    critic, rewards = policy.agent.critic, evaluate(policy, "empty")[0].rewards
    value = (
        critic.twins(critic.inputs(task.view.state, policy.agent.act(task.view))).mean().item()
        / task.reward_scale
    )
    assert value == pytest.approx(
        (rewards * record["settings"]["gamma"] ** np.arange(len(rewards))).sum(), rel=0.1
    )


@pytest.mark.slow
def test_the_published_critic_is_a_method_of_its_own(tmp_path):
    assert (
        train("mps-td3", tmp_path, TRACKS["complex"], *SHORT, "--published-critic")["method"]
        == "mps-td3-published"
    )
    assert evaluate(load_policy(tmp_path), "complex").summary()["violations"] == 0
    assert settings("mps-td3", "--published-critic", "--preset", "thesis-empty")[1].critic_hidden == (256,)


@pytest.mark.parametrize(
    "name", [name for name in read_suite(find_suite("thesis")).methods if "candidates" not in name]
)
@pytest.mark.parametrize("preset", ["thesis-empty", "thesis-moving"])
def test_thesis_presets_load_and_flags_win(name, preset):
    module, args = settings(name, "--preset", preset, "--gamma", "0.5")
    args.check()
    assert (args.gamma, args.reward_scale) == (0.5, 1.0)
    # A variant's own tuned defaults must not leak into the thesis's settings.
    assert args.method_defaults().keys() <= read_preset(preset, name, module.Args).keys()
    assert {**vars(parse(module.Args, args.flags())), "preset": preset, "progress": False} == vars(args)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--env-id", "Pendulum-v1"], "does not have the interval API"),
        (["--env-id", "absent:Thing-v0"], "cannot make the environment"),
        (["--gamma", "nan"], "gamma"),
        (["--batch-size", "0"], "batch_size"),
        (["--seed", "-1"], "seed"),
        (["--total-timesteps", "3"], "total_timesteps"),
        (["--device", "abacus"], "device"),
        (["--preset", "thesis"], "unknown preset"),
    ],
)
def test_bad_settings_are_named_and_leave_nothing(flags, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        train("mps-td3", tmp_path / "run", TRACKS["empty"], *flags)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_copied_file_runs_alone_and_keeps_a_finished_run(tmp_path):
    shutil.copy(METHODS["cs-td3"].script, tmp_path / "mine.py")
    shutil.copy(toy_envs.__file__, tmp_path)
    command = [sys.executable, "mine.py", "--env-id", "toy_envs:Split-v0", "--out", "my run", *SHORT]
    first, second = (subprocess.run(command, cwd=tmp_path, capture_output=True, text=True) for _ in range(2))
    assert (first.returncode, first.stdout, "100%" in first.stderr) == (0, "", True)
    assert (second.returncode, second.stderr.count("\n"), "--overwrite" in second.stderr) == (1, 1, True)
    assert "episodes/return" in EventAccumulator(str(tmp_path / "my run")).Reload().Tags()["scalars"]
    assert evaluate(load_policy(tmp_path / "my run"), "toy_envs:Split-v0").summary()["violations"] == 0
