import gymnasium as gym
import numpy as np
import pytest
from mpe2 import simple_spread_v4
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test
from toy_games import InTurn, Together, restricted

from interval_envs import navigation_v0
from interval_envs.constraints import SumWithin
from interval_envs.wrappers.multiagent import RestrictActions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")


def spread(make, continuous=True):
    def allowed(observation, agent):
        if not continuous:
            return [(0, 1), (3, 4)]
        return [[(0, 0.2), (0.5 + 0.1 * int(agent[-1]) + 0.1 * np.tanh(observation[2]), 1)]] * 5

    return RestrictActions(make(max_cycles=6, continuous_actions=continuous), allowed)


@pytest.mark.parametrize(
    "make",
    [
        lambda: spread(simple_spread_v4.parallel_env),
        lambda: spread(simple_spread_v4.parallel_env, continuous=False),
        lambda: restricted(Together),
    ],
)
def test_pettingzoos_parallel_tests_pass(make):
    parallel_api_test(make(), num_cycles=10)
    parallel_seed_test(make, num_cycles=10)


@pytest.mark.parametrize(
    "make",
    [
        lambda: spread(simple_spread_v4.env),
        lambda: spread(simple_spread_v4.env, continuous=False),
        lambda: restricted(InTurn),
    ],
)
def test_pettingzoos_aec_tests_pass(make):
    api_test(make(), num_cycles=10)
    seed_test(make, num_cycles=10)


def test_only_the_agent_that_breaks_its_limit_is_moved_and_pays():
    env = restricted(Together)
    env.reset()
    observations, rewards, terminations, _, infos = env.step({"short": [1.5], "middle": [4], "long": [8]})
    assert env.unwrapped.executed == {"short": [[1.5]], "middle": [[2]], "long": [[9]]}
    assert rewards == {"short": 1.5, "middle": -98, "long": -91}
    assert [info["violation"] for info in infos.values()] == [False, True, True]
    assert terminations["short"]
    assert observations["long"]["intervals"][:2].tolist() == [[1, 3], [9, 9]]


def test_in_turns_the_penalty_reaches_the_agent_once():
    env, paid = restricted(InTurn, turns={"a": 2, "b": 2}), {"a": [], "b": []}
    env.reset()
    for agent in env.agent_iter():
        _, reward, terminated, _, info = env.last()
        paid[agent].append((reward, info["violation"]))
        env.step(None if terminated else [3 if agent == "a" else 1])
    assert paid == {"a": [(0, False), (-98, True), (3, False)], "b": [(0, False), (1, False), (1, False)]}


def test_a_random_restriction_enforces_the_set_that_it_showed():
    rng = np.random.default_rng(0)
    env = RestrictActions(InTurn(), lambda observation: [(at := rng.integers(10), at)])
    env.reset()
    for agent in env.agent_iter(3):
        env.step(env.observe(agent)["intervals"][0, :1])
        assert not env.infos[agent]["violation"]


def test_an_action_mask_narrows_the_allowed_set():
    class Masked(InTurn):
        def reset(self, seed=None, options=None):
            super().reset()
            self.infos = {agent: {"action_mask": np.int8([1, 0, 1, 1])} for agent in self.agents}

    inner = Masked()
    inner.action_spaces = dict.fromkeys(inner.possible_agents, gym.spaces.Discrete(4))
    env = RestrictActions(inner, lambda observation: [(0, 2)])
    env.reset()
    shown = env.last()[0]
    assert shown["intervals"][shown["interval_mask"] == 1].tolist() == [[0, 0], [2, 2]]
    env.step([3])
    assert inner.executed["short"] == [2]


def test_constraints_couple_each_agents_own_components():
    inner = Together(components=2)
    limit = SumWithin(inner.action_space("long"), 0, lambda observation, agent: len(agent))
    env = RestrictActions(inner, constraints=[limit])
    env.reset()
    env.step(dict.fromkeys(env.agents, (10, 10)))
    assert np.allclose(list(inner.executed.values()), [[[2.5, 2.5]], [[3, 3]], [[2, 2]]])


def test_bad_input_is_refused_with_its_cause():
    with pytest.raises(ValueError, match="For a Gymnasium environment"):
        RestrictActions(gym.make("Pendulum-v1"))
    with pytest.raises(ValueError, match="already has the interval API"):
        RestrictActions(navigation_v0.parallel_env())
    for kind in (Together, InTurn):
        with pytest.raises(gym.error.ResetNeeded):
            restricted(kind).step({})
    env = restricted(Together)
    env.reset()
    good = dict.fromkeys(env.agents, (1,))
    for actions, cause in [
        ({"short": [1], "long": [1]}, "no action for middle"),
        (good | {"other": [1]}, "no agent 'other'"),
        (good | {"long": [np.nan]}, "for the agent 'long'"),
        ([1, 1, 1], "must be a dict"),
    ]:
        with pytest.raises(ValueError, match=cause):
            env.step(actions)
    assert not any(env.unwrapped.executed.values())
