"""Environments as people write them either train, with a warning if something is amiss, or are refused."""

import contextlib
import itertools
import signal
import sys
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
import whole_actions
from user_envs import Heater, heater, restricted

from interval_envs.training import Environments, Settings, Task


def play(make, steps=40, kind=Environments, num_envs=4, **settings):
    """The warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        task = kind(Settings(make, steps, num_envs=num_envs, **settings))
        while task.running:
            task.step(torch.ones(num_envs) if kind is Task else np.ones((num_envs, 1), np.float32))
        task.close()
    return [str(each.message) for each in caught if each.category is UserWarning], task


class Talkative(Heater):
    def step(self, action):
        info = {"queue": np.ones(self.np_random.integers(2, 99)), "lock": threading.Lock()}
        return *super().step(action)[:4], info | {"is_success": [0, 0.5, None, np.zeros(1)][self.steps - 1]}


@pytest.mark.parametrize("mode", [None, pytest.param("async", marks=pytest.mark.slow)])
def test_info_may_hold_anything(mode, monkeypatch):
    spec = gym.envs.registration.EnvSpec("Talkative-v3", lambda: restricted(Talkative()))
    monkeypatch.setitem(gym.registry, spec.id, spec)
    for source in (spec.entry_point, "Talkative"):
        _, task = play(source, 8, num_envs=2, vectorization_mode=mode)
        assert [solved for *_, solved in task.finished] == [True, True]


class OldStep(gym.Wrapper):
    def step(self, action):
        return self.env.step(action)[:3] + ({},)  # noqa: RUF005


class OldReset(gym.Wrapper):
    def reset(self):
        return self.env.reset()[0]


class OldClass:
    step = reset = None


@pytest.mark.parametrize("make", [lambda: OldStep(heater()), lambda: OldReset(heater()), OldClass])
def test_the_old_gym_api_is_named(make):
    with pytest.raises(ValueError, match=r"old Gym API.*Shimmy"):
        play(make)


def test_a_wrapper_that_keeps_statistics_is_named_unless_it_is_frozen():
    def make(wrapper, update=True):
        env = wrapper(Heater())
        env.update_running_mean = update
        return restricted(env)

    for wrapper in (gym.wrappers.NormalizeObservation, gym.wrappers.NormalizeReward):
        (warning,), _ = play(lambda: make(wrapper))  # noqa: B023
        assert wrapper.__name__ in warning and "fit scales" in warning
    assert not play(lambda: make(gym.wrappers.NormalizeObservation, update=False))[0]


class Replayed(Heater):
    def __init__(self, values):
        super().__init__()
        self.draw = itertools.cycle(values).__next__


@pytest.mark.parametrize("kind", [Environments, Task])
def test_copies_that_ignore_their_seeds_are_warned_of_but_a_fixed_start_is_not(kind):
    (warning,), _ = play(lambda: restricted(Replayed(np.linspace(0, 1, 99))), 80, kind)
    assert "identical" in warning and "np_random" in warning
    assert not play(lambda: restricted(Replayed([0.5])), 80, kind)[0] + play(heater, 80, kind)[0]


@pytest.mark.slow
def test_an_episode_that_never_ends_is_warned_of():
    (warning,), _ = play(lambda: heater(length=-1), 2_000, num_envs=1)
    assert "no episode has ended after 2,000 steps" in warning and "TimeLimit" in warning


@pytest.mark.slow
def test_our_settings_of_pytorch_do_not_reach_the_simulator(tmp_path):
    def state():
        return sys.float_info.min / 4 > 0, torch.get_num_threads(), torch.is_grad_enabled()

    simulator, learner = set(), set()

    class Sensitive(Heater):
        def draw(self):
            simulator.add(state())
            return 0.5

    def each_step(run, agent):
        learner.add(state())
        with torch.no_grad():
            run.task.step(np.ones((1, 1), np.float32))

    args = whole_actions.Args(lambda: restricted(Sensitive()), 8, out=tmp_path, num_envs=1, progress=False)
    args.validation_every, args.validation_episodes, before = 4, 1, torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        whole_actions.train(args, each_step)
    finally:
        torch.set_num_threads(before)
    assert (simulator, learner) == ({(True, 2, True)}, {(False, 1, True)})


@pytest.mark.slow
def test_ctrl_c_ends_a_run_even_if_the_simulator_catches_it(tmp_path):
    class Stubborn(Heater):
        def step(self, action):
            with contextlib.suppress(BaseException):
                signal.raise_signal(signal.SIGINT)
            return super().step(action)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            whole_actions.train(whole_actions.Args(lambda: restricted(Stubborn()), 16, out=tmp_path))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
