import copy

import numpy as np
import pytest
import torch

from interval_envs import TRACKS
from interval_envs.intervals import batched
from interval_envs.training import Adam, Replay, Settings, Task, TwinMLP, collect, mlp


def task_on(env_id, **settings):
    return Task(Settings(env_id, **{"total_timesteps": 10_000, "num_envs": 2, **settings}))


def test_our_adam_takes_the_steps_of_torchs():
    ours = mlp(3, (8,), 1)
    theirs, inputs = copy.deepcopy(ours), torch.randn(16, 3)
    fast, standard = (
        Adam(ours.parameters(), 0.01, 0.1),
        torch.optim.Adam(theirs.parameters(), 0.01, weight_decay=0.1),
    )
    for _ in range(20):
        fast.minimise((ours(inputs) - 1).square().mean(), max_norm=0.5)
        standard.zero_grad()
        (theirs(inputs) - 1).square().mean().backward()
        torch.nn.utils.clip_grad_norm_(theirs.parameters(), 0.5)
        standard.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())


def test_twins_differ_and_the_first_can_be_had_alone():
    twins, inputs = TwinMLP(3, (8, 8)), torch.randn(5, 3)
    torch.testing.assert_close(twins(inputs)[0], twins.first(inputs))
    assert not torch.allclose(*twins(inputs))


@pytest.mark.parametrize("track", ["dense", "bandit", "oil-field"])
def test_encoded_ends_and_samples_are_accepted(track):
    task = task_on(TRACKS[track], num_envs=32)
    for step in range(90):
        sample = task.view.sample()
        assert batched.contains(*task.view.sets, sample).all()
        task.step(task.view.sets[0][:, 0, step % 3] if step % 3 < 2 else sample)
    assert task.violations == 0


def test_no_stored_transition_crosses_a_reset_and_truncation_is_not_termination():
    task = task_on("toy_envs:Open-v0")
    replay = Replay(task, 100)
    for _ in range(8):
        replay.add(task.step(torch.zeros(2)))
    batch = replay.sample(500)
    before, after = (2 * view.state[:, 0] + 2 for view in (batch.view, batch.next_view))
    assert len(replay) == task.steps == 12
    assert (after == before + 1).all()
    assert (batch.continues[after < 3] == 1).all()
    assert batch.continues[after == 3].mean().item() == pytest.approx(0.5, abs=0.15)


def test_advantages_match_a_sum_by_hand():
    task, action = task_on("toy_envs:Open-v0", num_envs=1), torch.tensor([-1.0])
    rollout = collect(
        task, lambda view: (action, action, action), lambda view: 2 * view.state[:, 0] + 2, 6, 0.5, 0.5
    )
    # Rewards are 10 and a state's value is its step. Only the first, truncated episode bootstraps.
    errors = [[10.5, 10, 9.5], [10.5, 10, 8]]
    expected = [
        sum(0.25**k * error for k, error in enumerate(episode[t:])) for episode in errors for t in range(3)
    ]
    assert rollout.advantage.tolist() == pytest.approx(expected)


def test_idle_agents_spend_no_budget():
    task, live = task_on(TRACKS["navigation"], num_envs=16, total_timesteps=1500), []
    while task.running:
        live.append(task.step(batched.project(*task.view.sets, task.view.state[:, 2] * 180 / 110)).live)
    assert 1500 - 16 < task.steps == torch.stack(live).sum() <= 1500 < 16 * len(live)


def test_prioritized_replay_draws_and_weighs_by_error():
    torch.manual_seed(0)
    task = task_on("toy_envs:Open-v0", num_envs=3)
    replay = Replay(task, 3, alpha=0.5, beta=1.0)
    replay.add(task.step(torch.tensor([0.01, 0.09, 0.36])))
    replay.loss(replay.sample(100).action)
    actions = replay.sample(20_000).action
    assert np.unique(actions, return_counts=True)[1] / 20_000 == pytest.approx([0.1, 0.3, 0.6], abs=0.015)
    assert replay.loss(actions).item() == pytest.approx(
        (0.1 / actions.sqrt() * actions**2).mean().item(), rel=1e-3
    )
