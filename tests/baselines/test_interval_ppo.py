"""interval-ppo: its candidates, its advantages, and what it does on tasks as users write them."""

from contextlib import closing
from functools import partial

import discrete_envs
import gymnasium as gym
import numpy as np
import pytest
import torch
from interval_envs.baselines import interval_ppo
from user_envs import heater

from interval_envs import baselines, evaluate
from interval_envs.constraints import LinearWithin, SumWithin
from interval_envs.training import Environments, Run
from interval_envs.wrappers import RestrictActions

SHORT = {"total_timesteps": 256, "num_envs": 4, "num_steps": 16, "update_epochs": 2, "progress": False}


class Chargers(gym.Env):
    """It shows a total and three wishes, pays for meeting the wishes, and notes what it is given."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (4,))
    action_space = gym.spaces.Box(0, 32, (3,))

    def __init__(self, received):
        self.received = received

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state = np.float32([self.np_random.uniform(6, 60), *self.np_random.uniform(0, 32, 3)])
        return self.state, {}

    def step(self, action):
        self.received.append([self.state[0], *action])
        return self.state, -float(np.abs(action - self.state[1:]).sum()), True, False, {}


def off_or_charging(observation):
    return [[(0, 0), (6, 32)]] * 3


def total(observation):
    return observation[0]


def exact_sum(received):
    env = Chargers(received)
    return RestrictActions(env, off_or_charging, 2, constraints=[SumWithin(env.action_space, total, total)])


def two_rows(received):
    env, high = Chargers(received), lambda observation: [observation[0], 2]
    rows = LinearWithin(env.action_space, [[1, 1, 1], [1, -1, 0]], [-np.inf, -2], high)
    return RestrictActions(env, constraints=[rows])


def weights(policy):
    return torch.cat([each.flatten() for each in policy.agent.parameters()])


def test_the_candidates_are_allowed_and_hold_every_end():
    envs = Environments(interval_ppo.Args(num_envs=1), heater)
    agent = interval_ppo.Agent(interval_ppo.Args(), envs.spaces)
    rng = np.random.default_rng(0)
    intervals = np.sort(rng.random((200, 8), np.float32) ** 3).reshape(200, 1, 4, 2)
    points = rng.random((200, 1, 4)) < 0.3
    intervals[points, 1] = intervals[points, 0]
    mask = np.arange(4) < rng.integers(1, 5, (200, 1, 1))
    candidates = agent.candidates(torch.tensor(intervals * mask[..., None]), torch.tensor(mask))
    for pairs, used, actions, offsets in zip(
        intervals, mask, candidates.action, candidates.offset, strict=True
    ):
        offered, pairs = actions[offsets >= 0].tolist(), pairs[used].tolist()
        assert len(set(offered)) == len(offered)
        assert all(any(start <= action <= end for start, end in pairs) for action in offered)
        assert {end for pair in pairs for end in pair} <= set(offered)


@pytest.mark.parametrize("ends_by", ["termination", "truncation"])
def test_the_advantages_are_the_sums_that_define_them(ends_by):
    def make_env():
        return heater(length=3) if ends_by == "termination" else gym.wrappers.TimeLimit(heater(length=9), 3)

    args = interval_ppo.Args(num_envs=1, num_steps=6, normalize=False, gamma=0.9, gae_lambda=0.5)
    envs = Environments(args, make_env)
    agent, step, seen = interval_ppo.Agent(args, envs.spaces), envs.step, []

    def value():
        return agent.critic(agent.inputs(interval_ppo.as_tensors(envs.observation, envs))).item()

    def noting_step(actions):
        before, result = value(), step(actions)
        if result.live[0]:
            seen.append(result.reward[0] + 0.9 * value() * (not result.terminated[0]) - before)
        return result

    envs.step = noting_step
    batch = interval_ppo.collect(args, agent, envs, None)
    expected = [sum(0.45**k * seen[t + k] for k in range(3 - t % 3)) for t in range(6)]
    assert batch.advantages.tolist() == pytest.approx(expected, abs=1e-5)


def test_an_update_starts_from_the_probabilities_that_were_sampled_under_constraints():
    args = interval_ppo.Args(num_envs=4, num_steps=8, normalize=False)
    envs = Environments(args, partial(exact_sum, []))
    agent = interval_ppo.Agent(args, envs.spaces)
    torch.nn.init.normal_(agent.actor[-1].weight, std=0.2)
    batch = interval_ppo.collect(args, agent, envs, None)
    assert batch.log_probs.min() < -1
    assert interval_ppo.losses(args, agent, batch)[3].abs().max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("make_env", [exact_sum, two_rows])
def test_no_request_breaks_a_limit_in_training_or_after_it(make_env, tmp_path):
    received = []
    policy = baselines.fit(partial(make_env, received), out=tmp_path, **SHORT)
    assert '"violations": 0,' in (tmp_path / "run.json").read_text()
    assert evaluate(policy, partial(make_env, received)).summary()["violations"] == 0
    totals, actions = np.hsplit(np.float64(received), [1])
    assert len(actions) >= 356
    if make_env is exact_sum:
        assert np.allclose(actions.sum(1), totals[:, 0], atol=1e-4, rtol=0)
        assert ((actions == 0) | (actions >= 6)).all()
    else:
        assert (actions.sum(1) <= totals[:, 0] + 1e-4).all()
        assert (np.abs(actions[:, 0] - actions[:, 1]) <= 2 + 1e-4).all()


@pytest.mark.slow
def test_the_first_component_does_not_start_with_most_of_a_sum():
    received = []
    baselines.fit(partial(exact_sum, received), **SHORT | {"total_timesteps": 512, "learning_rate": 0})
    totals, actions = np.hsplit(np.float64(received), [1])
    assert (actions / totals).mean(0) == pytest.approx(1 / 3, abs=0.1)


@pytest.mark.slow
def test_the_units_of_observations_and_rewards_do_not_matter():
    """Powers of two scale without rounding, so the very same weights must result."""
    plain, *others = (baselines.fit(partial(heater, unit=unit), **SHORT) for unit in (1, 2**20, 2**-40))
    assert all(torch.equal(weights(plain), weights(each)) for each in others)


@pytest.mark.slow
def test_it_learns_a_task_in_watts_with_its_defaults():
    """Meeting the demand loses about 0.01 an episode, and the best constant action 1."""
    watts = partial(heater, unit=10_000)
    policy = baselines.fit(watts, total_timesteps=10_240, progress=False)
    assert evaluate(policy, watts).summary()["return"] > -0.4 * 10_000


@pytest.mark.slow
def test_a_killed_run_resumes_with_its_weights_and_scales(tmp_path, monkeypatch):
    settings, checkpoint, updates = SHORT | {"out": tmp_path, "checkpoint_seconds": 0}, Run.checkpoint, []

    def die_after(run, seconds):
        checkpoint(run, seconds)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "checkpoint", die_after)
        baselines.fit(heater, **settings)
    stored = torch.load(tmp_path / "checkpoint.pt", weights_only=False)["parts"]["agent"]
    monkeypatch.setattr(interval_ppo, "update", lambda *arguments: updates.append(1) or {})
    policy = baselines.fit(heater, **settings)
    assert len(updates) == 3 and policy.agent.statistics.count[0] == 256
    assert torch.equal(policy.agent.actor[0].weight, stored["actor.0.weight"])


@pytest.mark.slow
def test_it_tells_unordered_choices_apart():
    """There are more choices than the curves have knots. Chance earns 0.5."""
    signs = partial(discrete_envs.signs, 32)
    settings = {
        "num_actions": 3,
        "learning_rate": 0.005,
        "num_steps": 32,
        "update_epochs": 2,
        "progress": False,
    }
    policy = baselines.fit(signs, total_timesteps=2_048, **settings)
    assert evaluate(policy, signs, episodes=10).summary()["return"] > 9


def test_memory_is_linear_in_the_number_of_discrete_values():
    with closing(Environments(interval_ppo.Args(num_envs=64), partial(discrete_envs.signs, 1000))) as envs:
        agent = interval_ppo.Agent(interval_ppo.Args(), envs.spaces)
        observation = interval_ppo.as_tensors(envs.observation, envs)
    sizes = []

    class NoteSizes(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, func, types, args=(), kwargs=None):
            result = func(*args, **kwargs or {})
            sizes.append(result.numel() if isinstance(result, torch.Tensor) else 0)
            return result

    with NoteSizes():
        agent.act(observation), agent.sample(observation)
    assert 64 * 700 < max(sizes) <= 64 * 1000 * 32


@pytest.mark.slow
def test_a_checkpoint_from_before_the_discrete_head_resumes(tmp_path, monkeypatch):
    settings, checkpoint = (
        SHORT | {"out": tmp_path, "checkpoint_seconds": 0, "total_timesteps": 128},
        Run.checkpoint,
    )

    def die_after(run, seconds):
        checkpoint(run, seconds)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "checkpoint", die_after)
        baselines.fit(discrete_envs.signs, **settings)
    stored = torch.load(tmp_path / "checkpoint.pt", weights_only=False)
    agent, optimizer = stored["parts"]["agent"], stored["parts"]["optimizer"]
    del stored["settings"]["discrete_weight"]
    for name in ("discrete_head.weight", "discrete_head.bias"):
        del agent[name], optimizer["state"][optimizer["param_groups"][0]["params"].pop()]
    torch.save(stored, tmp_path / "checkpoint.pt")
    assert baselines.fit(discrete_envs.signs, **settings).agent.discrete_head.weight.any()
