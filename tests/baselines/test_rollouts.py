"""Each PPO file has its own rollout and advantage estimate, so each is checked against sums by hand."""

from contextlib import closing
from types import SimpleNamespace

import pytest
import torch
import toy_envs  # noqa: F401
from interval_envs.baselines import ppo, ppo_candidates, ppo_masked, ppo_truncated
from toy_games import InTurn, Together

from interval_envs import training
from interval_envs.wrappers.multiagent import RestrictActions


def retired_collect(args, agent, task):
    size = args.rollout_steps * task.num_envs
    return training.collect(task, agent.explore, agent.value, size, args.gamma, args.gae_lambda)


COLLECTORS = pytest.mark.parametrize(
    "collect",
    [*(each.collect_rollout for each in (ppo, ppo_candidates, ppo_masked, ppo_truncated)), retired_collect],
    ids=lambda collect: collect.__module__.split(".")[-1],
)
UNSCALED = {"normalize": False, "reward_scale": 1.0, "gamma": 0.5}


def lowest_action(view):
    action = view.sets[0][:, 0, 0]
    return action, -action, action


@COLLECTORS
def test_advantages_bootstrap_after_a_truncation_and_stop_at_a_reset(collect):
    args = ppo.Args("toy_envs:Open-v0", num_envs=1, rollout_steps=6, gae_lambda=0.5, **UNSCALED)
    agent = SimpleNamespace(explore=lowest_action, value=lambda view: 2 * view.state[:, 0] + 2)
    rollout = collect(args, agent, training.Task(args))
    # Rewards are 10 and a state's value is its step. Only the first, truncated episode bootstraps.
    errors = [[10.5, 10, 9.5], [10.5, 10, 8]]
    expected = [
        sum(0.25**k * error for k, error in enumerate(episode[t:])) for episode in errors for t in range(3)
    ]
    assert rollout.advantage.tolist() == pytest.approx(expected)
    assert (rollout.value_target - rollout.advantage).tolist() == pytest.approx([0, 1, 2] * 2)


@COLLECTORS
@pytest.mark.parametrize("game", [Together, InTurn])
def test_advantages_are_discounted_by_the_agents_own_turns(collect, game):
    """Agents with 1, 2 and 4 turns play their turn's number, and are paid that."""
    args = ppo.Args(total_timesteps=9, num_envs=3, gae_lambda=1.0, **UNSCALED)
    agent = SimpleNamespace(explore=lowest_action, value=lambda view: torch.zeros(len(view)))
    task = training.Task(args, lambda: RestrictActions(game(), lambda observation, step: [(step, step)]))
    with closing(task):
        rollout = collect(args, agent, task)
    expected = [
        sum(0.5 ** (later - turn) * later for later in range(turn, turns))
        for turns in (1, 2, 4)
        for turn in range(turns)
    ]
    assert sorted(rollout.advantage.tolist()) == pytest.approx(sorted(expected), abs=1e-5)
    assert torch.equal(rollout.choice, lowest_action(rollout.view)[0])
