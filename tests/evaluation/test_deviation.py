import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from harness import refusal, succeeds
from oracles import ROOT
from toy_games import InTurn, Together, restricted

from interval_envs import evaluate
from interval_envs.constraints import SumWithin
from interval_envs.evaluation import deviation
from interval_envs.formats.scripts import import_script
from interval_envs.intervals import batched
from interval_envs.wrappers import RestrictActions


class Clock(gym.Env):
    def __init__(self, action_space):
        self.observation_space, self.action_space = gym.spaces.Box(0, 9, (1,)), action_space

    def reset(self, seed=None, options=None):
        self.steps = 0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        self.steps += 1
        return np.float32([self.steps]), 0.0, self.steps == 4, False, {}


def wanting(*action):
    """A policy that takes the allowed action nearest to this one."""

    def policy(observation):
        mask = observation["interval_mask"]
        return batched.project(observation["intervals"], mask, np.resize(action, mask.shape[:-1]))

    return policy


def measured(policy, action_space, *arguments, **keywords):
    def make_env():
        return RestrictActions(Clock(action_space), *arguments, **keywords)

    return evaluate(policy, make_env, episodes=2, deviation=True)


def test_a_case_worked_by_hand():
    # The range is 20 long and the policy wants 3: it is allowed, then 2 away, then 5 away, then trapped.
    sets = [[(0, 5)], [(-10, 1), (6, 10)], [(8, 8)], [], []]
    episodes = measured(wanting(3), gym.spaces.Box(-10, 10, (1,)), lambda observation, step: sets[step])
    np.testing.assert_allclose(episodes[0].deviations, [0, 0.1, 0.25, np.nan])
    assert episodes.summary()["deviation"] == pytest.approx(0.35 / 3)


def test_the_constraints_are_lifted_too():
    def largest(observation):
        return np.minimum(observation["constraint_bounds"][:, :, 1] / 2, [10, 10])

    # Free, it takes (10, 10). The nearest action within the limit is (4, 4).
    space = gym.spaces.Box(0, 10, (2,))
    summary = measured(largest, space, constraints=[SumWithin(space, 0, 8)]).summary()
    assert (summary["violations"], summary["deviation"]) == (0, pytest.approx(0.6))


def test_being_discrete_is_no_restriction():
    space = gym.spaces.Discrete(5)
    assert measured(wanting(1.4), space).summary()["deviation"] == 0
    assert measured(wanting(1.4), space, lambda observation: [(3, 4)]).summary()["deviation"] == 0.5


@pytest.mark.parametrize("kind", [Together, InTurn])
def test_each_agent_has_its_own(kind):
    episodes = evaluate(wanting(0.5), partial(restricted, kind), episodes=1, deviation=True)
    for episode in episodes:
        np.testing.assert_allclose(episode.deviations, [0, 0.05, 0.15, 0.25][: episode.steps])


def test_it_is_zero_on_empty_for_a_policy_that_keeps_clear_of_the_walls():
    assert evaluate("greedy", "empty", deviation=True).summary()["deviation"] == 0


def test_asking_changes_no_episode_even_of_a_policy_with_hidden_state():
    def run(**asked):
        rng = np.random.default_rng(0)

        def policy(observation):
            fractions = rng.random(len(observation["observation"]))
            return batched.scale(observation["intervals"], observation["interval_mask"], fractions)

        return evaluate(policy, "moving", episodes=4, num_envs=2, **asked)

    plain, asked = run(), run(deviation=True)
    assert [each.actions.tolist() for each in plain] == [each.actions.tolist() for each in asked]
    summary = asked.summary()
    assert summary.pop("deviation") > 0
    assert summary == plain.summary()


def test_too_many_observations_are_refused(monkeypatch):
    monkeypatch.setattr(deviation, "MAX_KEPT_BYTES", 1_000)
    with pytest.raises(ValueError, match="evaluate fewer episodes"):
        evaluate("greedy", "moving", deviation=True)


def test_the_command_reports_and_draws_it(tmp_path):
    words, picture = ("evaluate", "greedy", "--track", "bandit"), tmp_path / "new" / "deviation.svg"
    record = json.loads(succeeds(*words, "--plot-deviation", picture, "--format", "json"))
    assert record["deviation"] == evaluate("greedy", "bandit", deviation=True).summary()["deviation"] > 0
    assert "Mean deviation" in picture.read_text()
    assert "Deviation" in succeeds(*words, "--deviation")
    assert "Deviation" not in succeeds(*words)
    assert ".png" in refusal(*words, "--plot-deviation", tmp_path / "deviation.txt")
    assert "reads the simulation" in refusal("evaluate", "planner", "--track", "bandit", "--deviation")


def test_the_example_relates_it_to_the_path_efficiency():
    measure = import_script(ROOT / "examples" / "deviation.py").measure
    free, hindered = measure("greedy", "empty"), measure("greedy", "moving")
    assert free[0] == 0 < hindered[0]
    assert np.isnan(free[2])
    assert -1 <= hindered[2] < 0
