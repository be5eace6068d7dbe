import numpy as np
import pytest
import torch

from interval_envs import TRACKS
from interval_envs.intervals import batched
from interval_envs.training import Replay, Settings, Task, View


def task_on(env_id, **settings):
    return Task(
        Settings(env_id, **{"total_timesteps": 10_000, "num_envs": 2, "normalize": False, **settings})
    )


@pytest.mark.parametrize("track", ["dense", "bandit", "oil-field"])
def test_encoded_ends_and_samples_are_accepted(track):
    task = task_on(TRACKS[track], num_envs=32)
    for step in range(90):
        sample = task.view.sample()
        assert batched.contains(*task.view.sets, sample).all()
        task.step(task.view.sets[0][:, 0, step % 3] if step % 3 < 2 else sample)
    assert task.violations == 0


def test_a_views_operations_are_those_of_batched():
    torch.manual_seed(0)
    # Eighths make ties and exact ends common. Some sets have points, and some nothing else.
    ends = torch.rand(500, 17).argsort(1)[:, :8].sort(1).values.reshape(500, 4, 2) / 8 - 1
    ends[..., 1] = torch.where(torch.rand(500, 4) < 0.4, ends[..., 0], ends[..., 1])
    mask = torch.arange(4) <= torch.randint(3, (500, 1))
    ends *= mask[..., None]
    view = View(torch.cat([torch.randn(500, 2), ends.flatten(1), mask], 1), 4)
    actions, fractions = torch.randint(-20, 21, (500,)) / 16, torch.randint(-2, 19, (500,)) / 16
    torch.testing.assert_close(view.sets, (ends[:, :3], mask[:, :3]))
    assert torch.equal(view.project(actions), batched.project(ends, mask, actions))
    assert torch.equal(view.contains(actions), batched.contains(ends, mask, actions))
    assert torch.equal(view.scale(fractions), batched.scale(ends, mask, fractions))
    assert View(view.flat.requires_grad_(), 4).sets[0].requires_grad
    nan = torch.full((500,), torch.nan)
    assert view.project(nan).isnan().all() and view.scale(nan).isnan().all()


def test_the_encoder_scales_exactly_as_released_runs_were_trained():
    observation, _ = (task := task_on(TRACKS["moving"], num_envs=64)).env.reset(seed=0)
    expected = task.encoder.scaler(observation["observation"])
    assert (task.encoder.encode(observation).state[:, :-1].numpy() == expected).all()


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
