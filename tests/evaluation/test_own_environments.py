"""Evaluating on users' environments."""

import pickle
import random
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from user_envs import Heater, LegacyHeater, heater, restricted

from interval_envs import evaluate, get_track
from interval_envs.constraints import SumWithin
from interval_envs.evaluation import playing
from interval_envs.wrappers import RestrictActions, WrappedPolicy


def highest(observation):
    return observation["intervals"][..., 1].max(-1)


def returns(episodes):
    return [episode.total_reward for episode in episodes]


def test_a_function_has_the_episodes_of_its_id_in_any_number_and_batch():
    expected = returns(evaluate(highest, "user_envs:Heater-v0"))
    assert returns(evaluate(highest, heater)) == expected and len(set(expected)) == 100
    assert returns(evaluate(highest, lambda: heater(), episodes=7, num_envs=3)) == expected[:7]
    assert returns(evaluate(highest, heater, episodes=101))[:100] == expected
    assert not set(returns(evaluate(highest, heater, episodes=5, split="validation"))) & set(expected)


def test_part_of_a_named_track_has_no_normalised_score():
    episodes = evaluate("random", "bandit", episodes=3)
    assert [each.seed for each in episodes] == list(get_track("bandit").seeds[:3])
    assert episodes.summary()["normalised_score"] is None
    with pytest.raises(ValueError, match="episodes must be a whole number from 1 to 100"):
        evaluate("random", "bandit", episodes=101)
    with pytest.raises(ValueError, match="a function that makes the environment"):
        evaluate("random", heater())


def test_global_generators_give_the_same_episodes_and_stay_the_policys_own():
    def run(seed):
        np.random.seed(seed), random.seed(seed)
        drawn = []

        def policy(observation):
            drawn.append(np.random.random())
            return highest(observation)

        found = returns(evaluate(policy, "user_envs:GlobalHeater-v0", episodes=3))
        assert drawn == np.random.RandomState(seed).random(4).tolist()
        return found

    assert run(1) == run(2)


def test_an_environment_that_takes_32_bits_gets_smaller_seeds_that_training_does_not_use():
    episodes = evaluate(highest, "user_envs:LegacyHeater-v0")
    assert len(set(returns(episodes))) == 100 and all(1_000 < each.seed < 2**31 for each in episodes)
    env = restricted(LegacyHeater())
    env.reset(seed=episodes[5].seed)
    assert [env.step(np.ones(1))[1] for _ in range(4)] == episodes[5].rewards.tolist()


def test_long_episodes_are_limited_only_as_the_manual_says(monkeypatch):
    year = 365 * 24 * 6
    assert year <= playing.MAX_STEPS and 100 * year <= playing.MAX_RECORDED_STEPS
    monkeypatch.setattr(playing, "MAX_STEPS", 10)
    monkeypatch.setattr(playing, "MAX_RECORDED_STEPS", 30)
    assert [each.steps for each in evaluate(highest, partial(heater, length=10), episodes=3)] == [10] * 3
    with pytest.raises(ValueError, match="limit of 10 steps: give it a time limit"):
        evaluate(highest, partial(heater, length=11), episodes=1)
    with pytest.raises(ValueError, match="30 steps in all: evaluate fewer"):
        evaluate(highest, partial(heater, length=10), episodes=4)


class Uneven(gym.vector.VectorEnv):
    """Its first episode lasts 5,001 steps, and the others one."""

    metadata = {"autoreset_mode": gym.vector.AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, num_envs):
        env, self.num_envs = heater(), num_envs
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space
        self.shown = {key: np.stack([each] * num_envs) for key, each in env.reset()[0].items()}

    def reset(self, *, seed=None, options=None):
        self.left = np.where(np.arange(self.num_envs), 1, 5_001)
        return self.shown, {}

    def step(self, actions):
        self.left -= 1
        return self.shown, np.ones(self.num_envs), self.left == 0, self.left < -9_999, {}


@pytest.mark.slow
def test_many_sub_environments_do_not_shorten_the_limit():
    gym.register("Uneven-v0", vector_entry_point=Uneven)
    episodes = evaluate(lambda observation: np.ones(1_000), "Uneven-v0", episodes=1_000)
    assert returns(episodes) == [5_001] + [1] * 999


def test_a_reward_that_is_not_finite_is_named():
    with pytest.raises(ValueError, match="reward is not finite: nan in sub-environment 0, at step 1"):
        evaluate(highest, lambda: gym.wrappers.TransformReward(heater(), lambda _: np.nan), episodes=1)


def test_progress_is_shown_only_when_it_is_slow_and_watched_or_asked_for(capsys, monkeypatch):
    run = partial(evaluate, highest, heater, episodes=3, num_envs=2)
    run(progress=True)
    assert capsys.readouterr().err.endswith("3 of 3 episodes, 12 steps\n")
    for seconds, watched in ((0, False), (60, True), (0, True)):
        monkeypatch.setattr("interval_envs.evaluation.progress._QUIET_SECONDS", seconds)
        monkeypatch.setattr("sys.stderr.isatty", lambda watched=watched: watched)
        run()
        assert bool(capsys.readouterr().err) == (watched and not seconds)


class Ramp(Heater):
    """Its action may rise by 0.125 a step."""

    def __init__(self):
        super().__init__()
        self.last = np.zeros(1)

    def reset(self, *, seed=None, options=None):
        self.last[:] = 0
        return super().reset(seed=seed)

    def step(self, action):
        self.last[:] = action
        return super().step(action)

    def limit(self, observation):
        return [(0, self.last[0] + 0.125)]


class Reader:
    def __init__(self, env):
        self.env = env

    def __call__(self, observation):
        return self.env.limit(observation)


def through_a_global(env):
    names = {"env": env}
    exec("def helper(o): return env.limit(o)\ndef allowed(o): return helper(o)", names)
    return {"allowed": names["allowed"]}


def through_its_state(env):
    last = env.last
    return {"allowed": lambda observation: [(0, last[0] + 0.125)]}


TIES = {
    "method": lambda env: {"allowed": env.limit},
    "closure": lambda env: {"allowed": lambda observation: env.limit(observation)},
    "default": lambda env: {"allowed": lambda observation, own=env: own.limit(observation)},
    "partial": lambda env: {"allowed": partial(Ramp.limit, env)},
    "object": lambda env: {"allowed": Reader(env)},
    "global": through_a_global,
    "state": through_its_state,
    "parameter": lambda _: {"allowed": lambda observation, env: env.unwrapped.limit(observation)},
    "constraint": lambda env: {
        "constraints": [SumWithin(env.action_space, 0, lambda _: env.last[0] + 0.125)]
    },
}
gym.register("Ramp-v0", Ramp)


@pytest.mark.parametrize("tie", TIES)
def test_a_restriction_that_reads_its_environment_follows_the_evaluated_one(tie):
    env = Ramp()
    like = RestrictActions(env, **TIES[tie](env))
    for episode in evaluate(highest, "Ramp-v0", like=like, episodes=2):
        assert episode.actions.tolist() == pytest.approx([0.125, 0.25, 0.375, 0.5])
    assert like.reset()[0]["intervals"][0, 1] == pytest.approx(0.125)


def test_it_follows_after_pickling_and_is_refused_on_another_kind_of_environment():
    env = Ramp()
    policy = pickle.loads(pickle.dumps(WrappedPolicy(highest, RestrictActions(env, env.limit))))
    assert evaluate(policy, Ramp, episodes=1)[0].actions[-1] == 0.5
    with pytest.raises(ValueError, match="reads a Ramp, which the evaluated environment is not"):
        evaluate(policy, Heater)
