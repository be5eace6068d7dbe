"""A run: whole actions, checks, scales, logs and checkpoints."""

import dataclasses
import json
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
import torch
import whole_actions
from interval_envs.baselines import dqn_masked
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from toy_envs import Plant
from user_envs import GlobalHeater, heater, restricted

from interval_envs import TRACKS
from interval_envs.constraints import LinearWithin
from interval_envs.envs.registration import COMPILED
from interval_envs.formats.values import Named
from interval_envs.training import Environments, Replay, Run, Settings, Task, load_policy
from interval_envs.wrappers import RestrictActions


def settings(folder, **changes):
    usual = {"env_id": "toy_envs:Plant-v0", "total_timesteps": 40, "num_envs": 2, "progress": False}
    return whole_actions.Args(out=str(folder), **usual | changes)


def killed(args, after=20):
    seen = {"observations": []}

    def watch(run, agent):
        seen["observations"].append(run.task.observation["observation"][:, 0].copy())
        seen.update(steps=run.task.steps, action=agent.action.detach().clone(), curve=run.curve)
        seen["next_draw"] = torch.get_rng_state()
        if run.task.steps >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        whole_actions.train(args, watch)
    return seen


def scalars(folder):
    events = EventAccumulator(str(folder)).Reload()
    return {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}


def test_a_whole_action_is_one_transition_in_the_environments_units():
    task, twin = Environments(Settings("toy_envs:Plant-v0", 20, num_envs=1)), gym.make("toy_envs:Plant-v0")
    twin.reset(seed=0)
    action, ended = np.float32([[1, 0, 15]]), False
    while not ended:
        observation, reward, ended, *_ = twin.step(action[0])
        assert [each.tolist() for each in task.step(action)] == [[reward], [ended], [True]]
        assert all((task.observation[key][0] == observation[key]).all() for key in observation)
    assert task.restarting.all() and not task.step(action).live.any()
    assert task.steps == len(twin.unwrapped.received)
    assert task.spaces.observation["intervals"] == ((3, 2, 2), "float32")


class Spoiled(gym.Wrapper):
    def __init__(self, part, value):
        super().__init__(heater())
        self.part, self.value = part, value

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        if self.unwrapped.steps == 3 and self.part == "reward":
            reward = self.value
        elif self.unwrapped.steps == 3:
            observation[self.part].flat[1] = self.value
        return observation, reward, *rest


@pytest.mark.parametrize("kind", [Task, Environments])
@pytest.mark.parametrize(
    ("part", "value"), [("observation", np.nan), ("intervals", np.inf), ("reward", -np.inf)]
)
def test_a_value_that_is_not_finite_is_named_with_its_source_and_step(kind, part, value):
    task = kind(Settings(total_timesteps=40, num_envs=2), lambda: Spoiled(part, value))
    with pytest.raises(ValueError, match=rf"environment's .*{part}.* not finite: {value} .*0, at step 6"):
        while task.running:
            task.step(torch.ones(2) if kind is Task else np.ones((2, 1), np.float32))


@pytest.mark.slow
def test_a_baseline_stops_at_a_nan_and_saves_no_run(tmp_path):
    gym.register("Spoiled-v0", lambda: Spoiled("observation", np.nan))
    with pytest.raises(ValueError, match=r"observation.* is not finite: nan .* at step 6"):
        dqn_masked.train(dqn_masked.Args("Spoiled-v0", 20, out=tmp_path, num_envs=2, progress=False))
    assert not (tmp_path / "run.json").exists()


def test_an_action_that_is_not_finite_is_named():
    with pytest.raises(ValueError, match=r"agent's action is not finite: nan .*sub-environment 1, at step 0"):
        Task(Settings(total_timesteps=40, num_envs=2), heater).step(torch.tensor([0, torch.nan]))


@pytest.mark.slow
def test_weights_that_are_not_finite_are_not_saved_and_the_checkpoint_stays(tmp_path):
    def spoil(run, agent):
        if not run.task.running:
            agent.action.data[1] = torch.nan

    with pytest.raises(ValueError, match=r"action is not finite \(nan\) at step"):
        whole_actions.train(settings(tmp_path, total_timesteps=4), spoil)
    assert [path.name for path in tmp_path.glob("*.*t") if "tfevents" not in path.name] == ["checkpoint.pt"]
    assert not (tmp_path / "run.json").exists()


@pytest.mark.slow
def test_a_killed_run_resumes_where_it_was_on_new_episodes(tmp_path):
    first = killed(settings(tmp_path))
    stored = torch.load(tmp_path / "checkpoint.pt", weights_only=False)
    second = killed(settings(tmp_path), after=0)
    assert second["steps"] == first["steps"] + 2
    assert second["curve"]["step"][: len(first["curve"]["step"])] == first["curve"]["step"] != []
    assert not np.isin(second["observations"], first["observations"]).any()
    # One step of SGD with momentum, from the stored weights and velocity, toward one of the next two draws.
    draws = torch.randn(2, generator=torch.Generator().set_state(first["next_draw"]))
    velocity = stored["parts"]["optimizer"]["state"][0]["momentum_buffer"]
    options = [first["action"] - 0.1 * (0.5 * velocity - 2 * draw) for draw in draws]
    assert any(torch.allclose(second["action"], option, atol=1e-5) for option in options)

    whole_actions.train(settings(tmp_path))
    assert json.loads((tmp_path / "run.json").read_text())["steps"] >= 39
    assert not (tmp_path / "checkpoint.pt").exists() and load_policy(tmp_path).spaces.low == [-1, 0, 10]
    logged = scalars(tmp_path)
    steps = [event.step for event in logged["charts/SPS"]]
    assert steps == sorted(set(steps)) and steps[0] == 2
    assert {"losses/squared", "learner/loss", "episodes/violations", "charts/episodic_length"} < set(logged)
    assert [each.value for each in logged["charts/episodic_return"]] == [
        each.value for each in logged["episodes/return"]
    ]


@pytest.mark.slow
def test_a_checkpoint_that_does_not_fit_is_refused_and_kept(tmp_path):
    killed(settings(tmp_path), after=2)
    path = tmp_path / "checkpoint.pt"
    before = path.read_bytes()
    for changes, cause in (
        ({"learning_rate": 0.2}, "learning_rate was 0.1 and is now 0.2"),
        ({"seed": 1}, "seed"),
    ):
        with pytest.raises(ValueError, match=cause):
            whole_actions.train(settings(tmp_path, **changes))
    with pytest.raises(ValueError, match="spaces have changed"):
        whole_actions.train(settings(tmp_path, env_id=Named.of(heater, "toy_envs:Plant-v0")))
    assert path.read_bytes() == before
    for damaged in (before[: len(before) // 2], b"", b"text"):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"checkpoint\.pt cannot be read"):
            whole_actions.train(settings(tmp_path))
    assert killed(settings(tmp_path, overwrite=True), after=0)["steps"] == 2


@pytest.mark.slow
def test_a_checkpoint_resumes_after_a_setting_was_added(tmp_path):
    @dataclasses.dataclass
    class Later(whole_actions.Args):
        momentum: float = 0.9

    before = killed(settings(tmp_path))
    given = dataclasses.asdict(settings(tmp_path))
    with pytest.raises(ValueError, match="momentum"):
        whole_actions.train(Later(**given, momentum=0.5))
    assert killed(Later(**given), after=0)["steps"] >= before["steps"]


@pytest.mark.slow
def test_spawned_workers_take_a_lambda_and_draw_their_own_global_numbers(monkeypatch):
    context = multiprocessing.get_context
    observed = []
    for method in ("fork", "spawn"):
        monkeypatch.setattr(multiprocessing, "get_context", lambda _, method=method: context(method))
        np.random.seed(0)
        task = Environments(
            Settings(num_envs=2, vectorization_mode="async"), lambda: restricted(GlobalHeater())
        )
        observed.append(task.observation["observation"][:, 0].tolist())
        task.close()
    assert observed[0] == observed[1] and len(set(observed[0])) == 2


@pytest.mark.slow
def test_it_logs_to_weights_and_biases_offline(tmp_path, monkeypatch):
    wandb = pytest.importorskip("wandb")
    quiet = {"MODE": "offline", "ERROR_REPORTING": "false", "SILENT": "true", "DISABLE_GIT": "true"}
    folders = dict.fromkeys(("DIR", "CACHE_DIR", "CONFIG_DIR", "DATA_DIR"), str(tmp_path))
    for name, value in (quiet | folders).items():
        monkeypatch.setenv(f"WANDB_{name}", value)
    # Without the probes of the machine, which ask cloud providers' services.
    wandb.setup(wandb.Settings(x_disable_stats=True, x_disable_meta=True, x_disable_machine_info=True))
    try:
        whole_actions.train(settings(tmp_path / "run", total_timesteps=12, wandb_project_name="heating"))
    finally:
        wandb.teardown()
    (log,) = tmp_path.glob("wandb/offline-run-*/*.wandb")
    for word in (b"heating", b"learning_rate", b"charts/episodic_return", b"losses/squared", b"global_step"):
        assert word in log.read_bytes()


def test_the_running_scales_are_those_of_all_that_was_observed():
    task = Task(Settings(total_timesteps=90, num_envs=3), lambda: heater(unit=1000))
    seen, returns, current = [task.observation["observation"]], [], np.zeros(3)
    while task.running:
        step = task.step(task.view.sample())
        seen.append(task.observation["observation"])
        current = 0.99 * current + step.reward.numpy() / task.reward_scale if step.live.all() else np.zeros(3)
        returns += [current] * bool(step.live.all())
    seen = np.concatenate(seen, dtype=float)
    assert task.encoder.scaler.centres == pytest.approx(seen.mean(0))
    assert task.encoder.scaler.spreads == pytest.approx([seen[:, 0].std(), 7000])
    assert 1 / task.reward_scale == pytest.approx(np.sqrt(np.square(returns).mean()))


def test_a_replayed_transition_has_the_latest_scales():
    task = Task(Settings(total_timesteps=50, num_envs=1), lambda: heater(unit=1000))
    replay, before = Replay(task, 50), task.observation
    replay.add(task.step(torch.ones(1)))
    after, reward = task.observation, -(6000 - before["observation"][0, 0])
    while task.running:
        task.step(task.view.sample())
    batch = replay.sample(1)
    assert torch.equal(batch.view.flat, task.encoder.encode(before).flat)
    assert torch.equal(batch.next_view.flat, task.encoder.encode(after).flat)
    assert batch.reward.item() == pytest.approx(reward * task.reward_scale, rel=1e-4)


@pytest.mark.parametrize(("track", "mode"), [*((track, None) for track in COMPILED), ("bandit", "sync")])
def test_our_own_tracks_keep_their_hints(track, mode):
    task = Task(Settings(TRACKS[track], 100, num_envs=2, vectorization_mode=mode))
    encoder, scale = task.encoder, task.reward_scale
    task.step(task.view.sample())
    assert (task.encoder, task.reward_scale, encoder.clip) == (encoder, scale, None)


def test_given_scales_win():
    task = Task(Settings(num_envs=2, normalize=False), heater)
    fixed = Task(Settings(num_envs=2, reward_scale=3), heater)
    for each in (task, fixed):
        each.step(torch.ones(2))
    assert (task.encoder.scaler.centres, task.reward_scale, fixed.reward_scale) == ([0, 0], 1, 3)
    assert Task(Settings(TRACKS["empty"], num_envs=2, normalize=True)).encoder.clip == 10


@pytest.mark.parametrize("kind", [Task, Environments])
def test_a_budget_in_simulator_steps_is_the_same_however_the_components_are_chosen(kind):
    task = kind(Settings("toy_envs:Plant-v0", 50, num_envs=1, count_simulator_steps=True))
    while task.running:
        task.step(task.view.sample() if kind is Task else np.float32([[1, 0, 15]]))
        assert task.simulator_steps == len(task.env.unwrapped.envs[0].unwrapped.received)
    assert (task.simulator_steps, task.steps) == (50, 150 if kind is Task else 50)


@pytest.mark.slow
def test_trapped_steps_are_counted_and_warned_of_once(tmp_path):
    def count(run, agent):
        run.updates += 1

    with pytest.warns(
        UserWarning, match="4 of 12 training steps were trapped.*first cause: .*omponent"
    ) as caught:
        whole_actions.train(
            settings(tmp_path, env_id="toy_envs:Awkward-v0", total_timesteps=12, num_envs=1), count
        )
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["trapped"], record["simulator_steps"], record["updates"]) == (4, 12, 15)
    assert scalars(tmp_path)["episodes/trapped"][-1].value == 4 and record["cpu_time"] > 0
    assert sum("trapped" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize("kind", [Task, Environments])
@pytest.mark.parametrize("empty", [0, 2])
def test_the_cause_of_a_trap_is_kept_whichever_component_has_it(kind, empty):
    def make():
        sets = [[] if index == empty else [(0, 1)] for index in range(3)]
        return RestrictActions(Plant((0, 0, 0), (1, 1, 1)), lambda observation: sets)

    task = kind(Settings(total_timesteps=2, num_envs=1, count_simulator_steps=True), make)
    while task.running:
        task.step(task.view.sample() if kind is Task else np.zeros((1, 3), np.float32))
    assert task.trapped == 2 and f"omponent {empty}" in task.trapped_by


@pytest.mark.slow
def test_a_policy_that_will_not_export_is_warned_of_before_training(tmp_path):
    def make():
        env = Plant((0, 0, 0), (9, 9, 9))
        rows = LinearWithin(env.action_space, [[1, 1, 1], [1, -1, 0]], low=[3, -2], high=[15, 2])
        return RestrictActions(env, constraints=[rows])

    with (
        pytest.warns(match="will not export"),
        Run(settings(tmp_path, env_id=make), __file__, whole_actions=True),
    ):
        pass
