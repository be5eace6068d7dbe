"""`fit` and `evaluate` on PettingZoo environments."""

from contextlib import closing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from interval_envs.baselines import interval_ppo, td3
from interval_envs.training.rollout import collect
from mpe2 import simple_speaker_listener_v4
from toy_games import TURNS, InTurn, Together, restricted

from interval_envs import baselines, evaluate
from interval_envs.constraints import SumWithin
from interval_envs.training import Environments, Settings
from interval_envs.training.task import Task
from interval_envs.wrappers.multiagent import RestrictActions

KINDS = pytest.mark.parametrize("kind", [Together, InTurn])


def lowest(observation):
    return observation["intervals"][:, 0, 0]


@KINDS
def test_each_agent_has_an_episode_of_its_own_steps(kind):
    calls = iter(range(100))
    # The action differs at every call, so that one which was ignored cannot pass for the one played.
    policy = lambda observation: np.full(len(observation["observation"]), 1.5 + next(calls) / 100)  # noqa: E731
    episodes = evaluate(policy, partial(restricted, kind, turns={**TURNS, "absent": 0}), episodes=2)
    assert [(each.agent, each.steps) for each in episodes] == [(0, 1), (1, 2), (2, 4)] * 2
    for episode in episodes:
        assert episode.violations.tolist() == [False, False, True, True][: episode.steps]
        assert episode.rewards.tolist() == [*episode.actions[:2], 2 - 100, 3 - 100][: episode.steps]


def test_what_others_pay_an_agent_between_its_turns_is_counted():
    generous = type("Generous", (InTurn,), {"gift": 10})
    first, second = evaluate(lowest, partial(restricted, generous, turns={"a": 2, "b": 2}), episodes=1)
    assert (first.rewards.tolist(), second.rewards.tolist()) == ([10, 11], [20, 1])


@KINDS
def test_a_replayed_transition_runs_from_an_agents_turn_to_its_next(kind):
    torch.manual_seed(0)
    args = td3.Args(num_envs=6, normalize=False, reward_scale=1.0, restriction="projection")
    with closing(Task(args, lambda: RestrictActions(kind()))) as task:
        for _ in range(30):
            step = td3.play(args, task, torch.rand(6) * 2 - 1)
            # The scaled observation is the agent's place and its count, on [-1, 1] for 0 to 9.
            before, after = (
                ((each.flat[step.live, :2] + 1) * 4.5).round() for each in (step.view, step.next_view)
            )
            assert torch.equal(after, before + torch.tensor([0, 1]))
            assert torch.allclose(step.reward[step.live], 5 + 5 * step.action[step.live], atol=1e-5)
            assert torch.equal(step.continues[step.live] == 0, after[:, 1] == 2 ** after[:, 0])
        assert task.steps > 40
        assert {length for _, length, _ in task.finished} == set(TURNS.values())


def remaining(place, count, gamma):
    """The discounted sum of `count, count + 1, ...`, over the rest of an agent's turns."""
    return sum(gamma**ahead * each for ahead, each in enumerate(range(count, 2**place)))


@KINDS
def test_advantages_are_discounted_by_the_agents_own_turns(kind):
    def make_env():
        return RestrictActions(kind(), lambda observation, step: [(step, step)])

    # One game of 7 transitions, and no critic, so that an advantage is a discounted return.
    expected = sorted(remaining(place, count, 0.5) for place in range(3) for count in range(2**place))
    settings = {"num_envs": 3, "normalize": False, "reward_scale": 1.0}
    with closing(Task(Settings(**settings), make_env)) as task:

        def explore(view):
            action = view.sets[0][:, 0, 0]
            return action, -action, action

        rollout = collect(task, explore, lambda view: torch.zeros(len(view)), 7, 0.5, 1.0)
    assert sorted(rollout.advantage.tolist()) == pytest.approx(expected, abs=1e-5)

    args = interval_ppo.Args(**settings, num_steps=1, gamma=0.5, gae_lambda=1.0)
    args.num_steps = 7 / 3
    with closing(Environments(args, make_env)) as envs:
        agent = interval_ppo.Agent(args, envs.spaces)
        torch.nn.init.zeros_(agent.critic[-1].weight)
        assert sorted(interval_ppo.collect(args, agent, envs, None).advantages.tolist()) == expected


def test_interval_ppo_keeps_the_action_that_was_played_across_rollouts():
    def make_env():
        env = InTurn(components=2)
        limit = SumWithin(env.action_space("long"), 0, 12)
        return RestrictActions(env, lambda observation: [[(0, 1), (4, 5), (8, 10)]] * 2, constraints=[limit])

    torch.manual_seed(0)
    args = interval_ppo.Args(num_envs=6, num_steps=1, gamma=0.0, normalize=False)
    with closing(Environments(args, make_env)) as envs:
        agent = interval_ppo.Agent(args, envs.spaces)
        for _ in range(6):
            batch = interval_ppo.collect(args, agent, envs, None)
            actions = batch.candidates.action.gather(-1, batch.choices)
            assert torch.allclose(actions.sum((1, 2)), batch.returns, atol=1e-4)
            assert interval_ppo.losses(args, agent, batch)[3].abs().max() < 1e-4


@pytest.mark.parametrize(
    ("method", "kind", "components"),
    [("interval-ppo", InTurn, 2), ("ppo-candidates", Together, 2), ("dqn-candidates", InTurn, 1)],
)
def test_fit_trains_one_policy_for_agents_that_finish_apart(method, kind, components):
    make_env = partial(restricted, kind, components=components)
    policy = baselines.fit(make_env, method, total_timesteps=200, num_envs=6, progress=False)
    summary = evaluate(policy, make_env, episodes=2).summary()
    assert (summary["episodes"], summary["steps"], summary["violations"]) == (6, 7 / 3, 0)


def test_a_finished_agent_takes_no_steps_while_components_are_chosen_in_turn():
    with closing(Task(Settings(num_envs=3), partial(restricted, Together, components=2))) as task:
        for _ in range(8):
            task.step(torch.zeros(3))
        assert (task.steps, [length for _, length, _ in task.finished]) == (14, [2, 4, 8])


def test_what_cannot_be_trained_is_refused_with_its_cause():
    def other_observations():
        env = Together()
        env.observation_spaces["long"] = gym.spaces.Box(0, 9, (3,))
        return RestrictActions(env)

    for make_env, settings, cause in [
        (lambda: RestrictActions(simple_speaker_listener_v4.parallel_env()), {}, "action space of speaker_0"),
        (other_observations, {}, r"observation space of short .*\(2,\).* that of long .*\(3,\)"),
        (Together, {}, "multiagent.RestrictActions can add it"),
        (partial(restricted, Together), {"vectorization_mode": "async"}, "runs in this process"),
        (partial(restricted, InTurn, components=2), {"method": "ppo-candidates"}, "use interval-ppo"),
    ]:
        with pytest.raises(ValueError, match=cause):
            baselines.fit(make_env, num_envs=2, **settings)
