"""Environments that change their spaces, report mixed types, or follow the old Gym API."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from restricted_problems import Recorder
from toy_games import InTurn, Together, restricted

from interval_envs import IntervalAPIError, allowed, check_interval_env, wrappers
from interval_envs.envs.games import GameVectorEnv


def line(high=10):
    return spaces.Box(0, high, (1,))


class Changing(Recorder):
    def __init__(self, space, change):
        super().__init__(space)
        self.change = change

    def reset(self, **arguments):
        self.change(self)
        return super().reset(**arguments)


def replace(space):
    return lambda env: setattr(env, "action_space", space)


NARROWED = {
    "replaced": lambda: Changing(line(), replace(line(4))),
    "in place": lambda: Changing(line(), lambda env: env.action_space.high.fill(4)),
    "discrete": lambda: Changing(spaces.Discrete(11), replace(spaces.Discrete(5))),
    "nested": lambda: Changing(spaces.Dict(a=line()), replace(spaces.Dict(a=line(4)))),
}


@pytest.mark.parametrize("kind", NARROWED)
@pytest.mark.parametrize("function", [None, lambda _: [(1, 8)], lambda _: [(6, 8)]])
def test_a_narrowed_action_space_is_followed(kind, function):
    env = wrappers.RestrictActions(NARROWED[kind](), function)
    env.reset()
    assert env.step([9])[4]["executed_action"] == 4


@pytest.mark.parametrize("container", [SyncVectorEnv, pytest.param(AsyncVectorEnv, marks=pytest.mark.slow)])
def test_each_sub_environments_own_space_is_followed(container):
    envs = wrappers.vector.RestrictActions(container([lambda: Recorder(line()), NARROWED["replaced"]]))
    envs.reset()
    assert envs.step([[9], [9]])[4]["executed_action"].tolist() == [[9], [4]]
    envs.close()


@pytest.mark.parametrize(
    ("space", "message"),
    [
        (line(20), r"component 0 from \(0.0, 10.0\) to \(0.0, 20.0\)"),
        (spaces.Box(0, 1, (2,)), "from 1 components"),
    ],
)
def test_any_other_change_is_refused(space, message):
    with pytest.raises(ValueError, match=f"changed its action space.*{message}"):
        wrappers.RestrictActions(Changing(line(), replace(space))).reset()


def test_an_agents_narrowed_space_is_followed():
    env = wrappers.multiagent.RestrictActions(game := Together())
    game.action_spaces["long"] = line(4)
    observations, _ = env.reset()
    assert [allowed(each)[0][1] for each in observations.values()] == [10, 10, 4]
    game.action_spaces["long"] = line(40)
    with pytest.raises(ValueError, match=r"(?s)changed its action space.*long"):
        env.reset()


class Capped(Recorder):
    def __init__(self, cap):
        super().__init__(line())
        self.cap = cap

    def _observe(self):
        return np.float32([0]), {"cap": self.cap, "site": {"caps": np.array([self.cap])}}


def capped(container, function, first=0, **arguments):
    return wrappers.vector.RestrictActions(
        container([lambda: Capped(first), lambda: Capped(0.9)], **arguments), function
    )


@pytest.mark.parametrize("first", [0, False, np.int8(0)])
@pytest.mark.parametrize("read", [lambda info: info["cap"], lambda info: info["site"]["caps"][0]])
def test_a_function_gets_each_sub_environments_info_in_its_own_type(read, first):
    envs = capped(SyncVectorEnv, lambda _, info: [(0, read(info))], first, autoreset_mode="SameStep")
    assert envs.reset()[0]["intervals"][:, 0, 1] == pytest.approx([0, 0.9])
    for _ in range(5):
        observations, *_, info = envs.step([[1], [1]])
        assert observations["intervals"][:, 0, 1] == pytest.approx([0, 0.9])
    assert info["final_obs"][1]["intervals"][0, 1] == pytest.approx(0.9)


@pytest.mark.slow
def test_an_entry_that_workers_may_have_truncated_is_named():
    envs = capped(AsyncVectorEnv, lambda _, info: [(0, info["cap"])])
    with pytest.warns(UserWarning, match=r"info\['cap'\] as int"):
        envs.reset()
    envs.close()


class FourValues(Recorder):
    def step(self, action):
        return np.float32([0]), 0.0, False, {}


class NoInfo(Recorder):
    def reset(self, seed=None, options=None):
        return np.float32([0, 0])


class NoSeed(Recorder):
    def reset(self):
        return np.float32([0])


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrappers.RestrictActions(FourValues(line())),
        lambda: wrappers.RestrictActions(gym.wrappers.TimeLimit(FourValues(line()), 5)),
        lambda: wrappers.vector.RestrictActions(SyncVectorEnv([lambda: FourValues(line())])),
        lambda: wrappers.SequentialActions(FourValues(line()), lambda *_: [(0, 1)]),
        lambda: wrappers.RestrictActions(NoInfo(line())),
        lambda: wrappers.RestrictActions(NoSeed(line())),
        lambda: wrappers.RestrictActions(type("OfGym", (), {"step": None})()),
    ],
)
def test_the_old_gym_api_is_named(make):
    with pytest.raises(ValueError, match=r"old Gym API.*Shimmy"):
        env = make()
        env.reset(seed=0)
        env.step(env.action_space.sample())


class Respawning(InTurn):
    def step(self, action):
        if self.terminations[agent := self.agent_selection]:
            self.terminations[agent], self.agent_selection = False, "long"
        else:
            super().step(action)


class RespawningTogether(Together):
    def step(self, actions):
        observations, *rest = super().step(actions)
        if len(actions) == 1:
            self.agents, observations["short"] = ["short", "long"], self.observe("short")
        return observations, *rest


@pytest.mark.parametrize("kind", [Respawning, RespawningTogether])
def test_an_agent_that_comes_back_is_refused_and_not_ignored(kind):
    envs = GameVectorEnv([restricted(kind, turns={"short": 1, "long": 4})])
    envs.reset()
    with pytest.raises(ValueError, match="'short' came back after it had finished"):
        for _ in range(4):
            envs.step([[9], [9]])


@pytest.mark.parametrize(
    ("value", "message"),
    [(12, r"observation\[1\] is 12.0, not 0.0 to 9.0"), (np.nan, r"observation\[1\] is nan")],
)
def test_the_check_names_the_value_outside_its_space(value, message):
    class Outside(Recorder):
        observation_space = spaces.Box(0, np.float32([1, 9]))

        def _observe(self):
            return np.float32([0, value]), {}

    with pytest.raises(IntervalAPIError, match=message):
        check_interval_env(wrappers.RestrictActions(Outside(line())))


def test_projection_keeps_to_a_set_whose_padding_comes_first():
    def untidy(shown):
        return {key: each if key == "observation" else each[::-1].copy() for key, each in shown.items()}

    env = wrappers.RestrictActions(Recorder(line()), lambda _: [(1, 2), (6, 7)])
    env = wrappers.ProjectAction(gym.wrappers.TransformObservation(env, untidy, None))
    env.reset()
    assert not env.step([5])[4]["violation"] and env.unwrapped.received == [6]
