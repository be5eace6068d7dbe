"""What is particular to the two candidate methods. The tests that every baseline passes run on them too."""

import numpy as np
import pytest
import torch
import toy_envs  # noqa: F401
from interval_envs.baselines import dqn_candidates, ppo_candidates

from interval_envs import TRACKS
from interval_envs.training import Task, Transitions, View
from interval_envs.training.candidates import KNOTS, Candidates


def test_a_return_of_several_steps_stops_at_an_episodes_end():
    """The sub-environments run on, terminate at step 2, are truncated at step 1, and only restart."""
    rewards = [[1, 1, 1, 0], [2, 2, 0, 2], [4, 0, 4, 4]]
    continues = [[1, 1, 1, 1], [1, 0, 1, 1], [1, 1, 1, 1]]
    live = [[1, 1, 1, 0], [1, 1, 0, 1], [1, 0, 1, 1]]
    views = [View(torch.full((4, 4), float(time)), 1) for time in range(4)]
    columns = zip(views, *map(torch.Tensor, (rewards, continues, live)), views[1:], strict=False)
    steps = [
        Transitions(now, now.state[:, 0], pay, on, then, real > 0) for now, pay, on, real, then in columns
    ]
    step = dqn_candidates.joined(steps, gamma=0.5)
    assert step.live.tolist() == [True, True, True, False]
    assert step.reward[:3].tolist() == [1 + 2 / 2 + 4 / 4, 1 + 2 / 2, 1]
    assert step.continues[:3].tolist() == [1 / 4, 0, 1]
    assert step.next_view.state[:3, 0].tolist() == [3, 2, 1]
    assert (step.view, step.action.tolist()) == (views[0], [0] * 4)


def test_the_target_takes_the_next_states_own_candidates():
    """Advantages rise with the action, so the target must take the highest end of the next set."""
    args = dqn_candidates.Args(TRACKS["dense"], gamma=1.0)
    task = Task(args)
    agent = dqn_candidates.Agent(args, task.encoder)
    last = agent.network.layers[-1]
    last.weight.data.zero_()
    last.bias.data.zero_()[1 : 1 + args.num_actions] = torch.linspace(-1, 1, args.num_actions)
    step = task.step(task.view.sample())
    future = dqn_candidates.Learner(args, agent, None).value_target(step) - step.reward
    candidates = Candidates(step.next_view, args.num_actions)
    means = torch.stack(
        [row[:count].mean() for row, count in zip(candidates.actions, candidates.counts, strict=True)]
    )
    highest = step.next_view.project(torch.ones(task.num_envs))
    assert (highest != step.view.project(torch.ones(task.num_envs))).any()
    torch.testing.assert_close(future, step.continues * (highest - means), atol=1e-5, rtol=0)


def test_exploration_draws_by_the_policys_probabilities():
    torch.manual_seed(0)
    args = ppo_candidates.Args("toy_envs:Split-v0", num_envs=1, num_actions=9)
    task = Task(args)
    agent = ppo_candidates.Agent(args, task.encoder)
    agent.actor.layers[-1].bias.data.normal_()
    view = task.view[torch.zeros(20_000, dtype=torch.long)]
    with torch.no_grad():
        choice, log_prob, action = agent.explore(view)
    assert view.contains(action).all()
    np.testing.assert_allclose(choice.bincount()[choice] / len(view), log_prob.exp(), atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [True, False])
def test_the_depth_curve_keeps_the_agent_off_the_ends_unless_it_is_left_out(depth):
    args = ppo_candidates.Args("toy_envs:Split-v0", depth=depth)
    task = Task(args)
    agent = ppo_candidates.Agent(args, task.encoder)
    heights = agent.actor.layers[-1].bias.data
    heights[: args.num_actions] = torch.linspace(-10, 10, args.num_actions)
    heights[-KNOTS] = -100
    assert (agent.act(task.view) == task.view.project(torch.ones(task.num_envs))).all() != depth
