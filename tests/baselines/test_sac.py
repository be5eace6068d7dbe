"""SAC: what its choices stand for, its targets, and what it does on tasks as users write them."""

import json
from contextlib import closing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from interval_envs.baselines import sac
from toy_games import InTurn
from user_envs import heater

from interval_envs import baselines, evaluate
from interval_envs.constraints import SumWithin
from interval_envs.training import Environments, Run
from interval_envs.wrappers import RestrictActions, multiagent

SMALL = {"hidden": (32, 32), "batch_size": 32, "progress": False}


class Echo(gym.Env):
    """It pays the sum of its action, and notes the actions that it is given."""

    observation_space = gym.spaces.Box(0, 1, (1,))

    def __init__(self, action_space, received):
        self.action_space, self.received = action_space, received

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self.np_random.random(1, np.float32), {}

    def step(self, action):
        self.received.append(action)
        return self.reset()[0], float(np.sum(action)), True, False, {}


def limited(space, allowed=None, limit=None, received=None):
    constraints = [SumWithin(space, *limit)] if limit else []
    return RestrictActions(
        Echo(space, [] if received is None else received), allowed, constraints=constraints
    )


def actions_for(choices, make_env, replacement):
    args = sac.Args(num_envs=1, replacement=replacement)
    with closing(Environments(args, make_env)) as envs:
        rows = {key: torch.tensor(each[[0] * len(choices)]) for key, each in envs.observation.items()}
        return sac.Agent(args, envs.spaces).execute(choices, rows).numpy()


@pytest.mark.parametrize("replacement", ["projection", "masking"])
@pytest.mark.parametrize(
    "pairs", [[(0, 0), (4, 100)], [(0, 49), (50, 50), (51, 100)], [(0, 0), (1, 98), (99, 99), (100, 100)]]
)
def test_single_points_and_ends_have_room_and_every_allowed_value_can_be_chosen(pairs, replacement):
    make_env = partial(limited, gym.spaces.Box(0, 100, (1,)), lambda observation: pairs)
    actions = actions_for(torch.linspace(-1, 1, 2001)[:, None], make_env, replacement)[:, 0]
    points = [start for start, end in pairs if start == end]
    assert all((actions == point).mean() > 0.12 / len(points) for point in points)
    assert (actions == 0).mean() > 0.1 and (actions == 100).mean() > 0.1
    assert (np.diff(actions) > -1e-4).all()
    assert all(any(start <= action <= end for start, end in pairs) for action in actions)
    wanted = np.concatenate([np.linspace(start, end, 50) for start, end in pairs])
    assert abs(wanted[:, None] - actions).min(1).max() < 0.1


@pytest.mark.parametrize("replacement", ["projection", "masking"])
def test_discrete_values_have_equal_room(replacement):
    choices = torch.linspace(-1, 1, 1000)[:, None]
    actions = actions_for(choices, partial(limited, gym.spaces.Discrete(5, start=-1)), replacement)
    values, counts = np.unique(actions, return_counts=True)
    assert values.tolist() == [-1, 0, 1, 2, 3] and counts.tolist() == pytest.approx([200] * 5, abs=1)


@pytest.mark.parametrize(
    ("low", "allowed", "limit"),
    [
        (0, lambda observation: [[(0, 10)]] * 2, None),
        (0, None, (0, 10)),
        (-1e9, None, (-np.inf, 10, "abs")),
        (-1e9, None, (-np.inf, 100, "square")),
        (0, None, (-np.inf, 20, "positive", 2)),
    ],
)
def test_a_roomy_range_does_not_send_every_choice_to_the_limit(low, allowed, limit):
    make_env = partial(limited, gym.spaces.Box(low, 1e9, (2,)), allowed, limit)
    choices = torch.cartesian_prod(*[torch.linspace(-1, 1, 101)] * 2)
    actions = actions_for(choices, make_env, "projection")
    for wanted in [(2, 3), (10, 0), (0, 10)]:
        assert abs(actions - wanted).max(1).min() < 0.6


def test_the_buffer_keeps_the_latest_live_transitions():
    buffer = sac.ReplayBuffer(4, 1, 1, torch.device("cpu"))
    for numbers in torch.arange(9.0).reshape(3, 3):
        buffer.add(sac.Batch._make(numbers + 10 * column for column in range(6)), numbers != 7)
    drawn = torch.cat(buffer.sample(200), 1) - 10 * torch.arange(6)
    assert drawn.unique(dim=0).tolist() == [[number] * 6 for number in (4, 5, 6, 8)]


def test_the_log_probabilities_are_those_of_a_squashed_gaussian():
    with closing(Environments(sac.Args(), heater)) as envs:
        agent = sac.Agent(sac.Args(), envs.spaces).double()
    inputs = torch.randn(50, agent.num_inputs, dtype=torch.float64)
    (choices, log_probs), (mean, log_std) = agent.sample_choices(inputs), agent.actor(inputs).T
    gaussian = torch.distributions.Normal(mean, log_std.exp())
    squashed = torch.distributions.TransformedDistribution(gaussian, torch.distributions.TanhTransform())
    assert torch.allclose(log_probs, squashed.log_prob(choices[:, 0]), atol=1e-4)


def batches_of(monkeypatch, make_env, method, **settings):
    """The transitions that the updates of a short run are given."""
    batches = []
    monkeypatch.setattr(sac.Learner, "update", lambda self, batch, scale: batches.append(batch) or {})
    baselines.fit(make_env, method, total_timesteps=120, end_room=0, **SMALL, **settings)
    return sac.Batch._make(map(torch.cat, zip(*batches, strict=True)))


@pytest.mark.slow
def test_the_critics_see_the_choice_and_how_far_it_was_moved(monkeypatch):
    make_env = partial(limited, gym.spaces.Box(0, 10, (1,)), lambda observation: [(0, 6)])
    batch = batches_of(monkeypatch, make_env, "sac-projection-penalty")
    requests = 5 * (batch.choices + 1)
    assert requests.max() > 7
    assert torch.allclose(batch.rewards, requests.clamp(max=6), atol=1e-5)
    assert torch.allclose(batch.distances, (requests - 6).clamp(min=0) / 5, atol=1e-5)


@pytest.mark.slow
def test_in_a_turn_based_game_a_reward_meets_the_choice_that_earned_it(monkeypatch):
    def make_env():
        return multiagent.RestrictActions(InTurn(components=2), lambda observation: [[(0, 10)]] * 2)

    batch = batches_of(monkeypatch, make_env, "sac-projection", num_envs=6)
    assert torch.allclose(batch.rewards[:, 0], (5 * (batch.choices + 1)).sum(1), atol=1e-4)


@pytest.mark.parametrize(("terminated", "penalty", "expected"), [(1, 0, 1), (0, 0, 2), (1, 0.5, -1)])
@pytest.mark.slow
def test_the_critics_learn_the_discounted_return_less_the_penalty(terminated, penalty, expected):
    torch.manual_seed(0)
    args = sac.Args(gamma=0.5, tau=0.5, learning_rate=0.01, penalty=penalty, hidden=(8,), batch_size=32)
    with closing(Environments(args, heater)) as envs:
        learner = sac.Learner(args, sac.Agent(args, envs.spaces))
    # Scaled, the rewards have the mean 1 and the standard deviation 0.5.
    features, ones = torch.zeros(64, learner.agent.num_inputs), torch.ones(64, 1)
    rewards = torch.tensor([[5.0], [15.0]]).repeat(32, 1)
    for _ in range(80):
        batch = sac.Batch(features, 2 * torch.rand(64, 1) - 1, 8 * ones, rewards, terminated * ones, features)
        values = learner.update(batch, 0.1)["losses/qf_values"]
    assert values.mean().item() == pytest.approx(expected, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("method", sac.Args.methods)
def test_no_request_breaks_a_limit_in_training_or_after_it(method, tmp_path):
    received = []
    make_env = partial(
        limited, gym.spaces.Box(0, 32, (3,)), lambda observation: [[(0, 0), (6, 32)]] * 3, (40, 40), received
    )
    policy = baselines.fit(make_env, method, total_timesteps=80, out=tmp_path, **SMALL)
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["method"], record["violations"], record["updates"]) == (method, 0, 36)
    assert evaluate(policy, make_env, episodes=8).summary()["violations"] == 0
    env = make_env()
    observation, _ = env.reset(seed=0)
    samples = [policy.agent.sample({key: torch.tensor(each[None]) for key, each in observation.items()})]
    actions = np.float64([*received, *samples[0].detach().numpy()])
    assert np.allclose(actions.sum(1), 40, atol=1e-4, rtol=0) and ((actions == 0) | (actions >= 6)).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*trapped")
@pytest.mark.parametrize("method", ["sac-projection-penalty", "sac-masking"])
def test_empty_sets_and_slivers_give_no_nan_and_no_violation(method, tmp_path):
    policy = baselines.fit("toy_envs:Awkward-v0", method, total_timesteps=80, out=tmp_path, **SMALL)
    assert all(each.isfinite().all() for each in policy.agent.state_dict().values())
    assert json.loads((tmp_path / "run.json").read_text())["violations"] == 0


@pytest.mark.slow
def test_it_learns_a_task_in_any_units():
    """Meeting the demand loses about 0.01 an episode, and the best constant action 1."""
    watts, tiny = partial(heater, unit=2**13), partial(heater, unit=2**-30)
    policy = baselines.fit(watts, "sac-projection", total_timesteps=1000, learning_rate=0.005, **SMALL)
    assert evaluate(policy, watts, episodes=20).summary()["return"] > -0.4 * 2**13
    # Powers of two scale without rounding, so the very same weights must result.
    first, second = (
        baselines.fit(each, "sac-projection", total_timesteps=60, **SMALL) for each in (watts, tiny)
    )
    assert all(map(torch.equal, first.agent.parameters(), second.agent.parameters()))


@pytest.mark.slow
def test_a_killed_run_resumes_with_its_weights_and_its_buffer(tmp_path, monkeypatch):
    settings = SMALL | {"total_timesteps": 80, "out": tmp_path, "checkpoint_seconds": 0}
    checkpoint, sizes = Run.checkpoint, []

    def die_halfway(run, seconds):
        if run.task.steps == 40:
            checkpoint(run, seconds)
            raise KeyboardInterrupt

    monkeypatch.setattr(Run, "checkpoint", die_halfway)
    with pytest.raises(KeyboardInterrupt):
        baselines.fit(heater, "sac-projection", **settings)
    stored = torch.load(tmp_path / "checkpoint.pt", weights_only=False)["parts"]

    def note(buffer, count):
        sizes.append(buffer.added)
        assert torch.equal(buffer.rows[:40], stored["buffer"]["rows"])

    monkeypatch.setattr(sac.ReplayBuffer, "sample", note)
    monkeypatch.setattr(sac.Learner, "update", lambda *arguments: {})
    policy = baselines.fit(heater, "sac-projection", **settings)
    assert sizes == list(range(44, 81, 4))
    assert torch.equal(policy.agent.actor[0].weight, stored["agent"]["actor.0.weight"])
