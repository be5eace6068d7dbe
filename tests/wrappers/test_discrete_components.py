"""Training and evaluation know which components are discrete, through any wrappers and in games."""

import pytest
from gymnasium import spaces
from restricted_problems import Recorder
from toy_games import Together

from interval_envs import baselines, evaluate, wrappers


def low_values(observation):
    return [(0, 2)]


def game():
    inner = Together()
    inner.action_spaces = dict.fromkeys(inner.possible_agents, spaces.Discrete(4))
    return wrappers.multiagent.RestrictActions(inner, low_values)


def wrapped(name):
    return lambda: getattr(wrappers, name)(wrappers.RestrictActions(Recorder(spaces.Discrete(4)), low_values))


def trained(make):
    return baselines.fit(make, total_timesteps=12, num_envs=3, progress=False)


@pytest.mark.parametrize("make", [game, wrapped("ProjectAction"), wrapped("NormalizeAction")])
def test_the_allowed_fraction_counts_values(make):
    assert evaluate("random", make, episodes=1).summary()["allowed_fraction"] == 0.75


@pytest.mark.slow
def test_a_games_policy_takes_no_fraction_for_a_discrete_move():
    request = game().reset()[0]["long"]
    request["intervals"][0] = 0.5
    with pytest.raises(ValueError, match="component 0 is discrete"):
        trained(game)(request)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["NormalizeAction", "NoisyIntervals", "WidenPoints"])
def test_a_policy_plays_where_a_wrapper_has_moved_the_whole_numbers(name):
    make = wrapped(name)
    assert len(evaluate(trained(make), make, episodes=2)) == 2
