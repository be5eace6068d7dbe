"""Steps at which nothing is allowed: their cause, their cost and their action."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from oracles import since
from restricted_problems import Recorder
from toy_games import InTurn, Together

from interval_envs import wrappers
from interval_envs.constraints import LevelWithin, SumWithin
from interval_envs.envs.games import GameVectorEnv

LINE, PAIR = spaces.Box(0, 10, (1,)), spaces.Box(0, 10, (2,))


def second_step_is_trapped(observation, step):
    return [[(0, 10)], [] if step == 1 else [(2, 3)]]


OPTIONS = {"penalty": 2, "trapped_penalty": 50, "fallback": lambda observation, step: [step, 7]}


def test_a_trapped_step_has_a_cause_a_cost_and_the_fallback():
    env = wrappers.RestrictActions(Recorder(PAIR), second_step_is_trapped, **OPTIONS)
    env.reset(seed=0)
    _, rewards, _, _, infos = zip(*[env.step([5, 5]) for _ in range(3)], strict=True)
    assert rewards == (-2, -50, -2)
    assert [each.tolist() for each in env.unwrapped.received] == [[5, 3], [1, 7], [5, 3]]
    assert ["trapped_by" in info for info in infos] == [False, True, False]
    assert "component 1 has no allowed value" in infos[1]["trapped_by"] and not infos[1]["violation"]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_form_reports_what_wrapping_each_environment_does(mode):
    asked = []

    def allowed(observation, step):
        return [[(0, 10)], [] if step >= 4 or observation[0] > 60 else [(2, 3)]]

    options = OPTIONS | {"fallback": lambda observation, step: asked.append(step) or [step, 7]}
    each = [lambda: wrappers.RestrictActions(Recorder(PAIR), allowed, **options)] * 3
    each, whole = (
        SyncVectorEnv(makers, autoreset_mode=mode) for makers in (each, [lambda: Recorder(PAIR)] * 3)
    )
    whole = wrappers.vector.RestrictActions(whole, allowed, **options)
    each.reset(seed=0), whole.reset(seed=0)
    for actions in np.full((7, 3, 2), 5.0):
        ours, theirs = whole.step(actions), each.step(actions)
        np.testing.assert_equal(ours[:4], theirs[:4])
        infos = [step[4].get("final_info", step[4]) for step in (ours, theirs)]
        for key in ("trapped_by", "_trapped_by", "executed_action"):
            np.testing.assert_equal(*[info.get(key) for info in infos])
    assert max(asked) == 4, "an episode's last observation needs no action"


@pytest.mark.parametrize("kind", [Together, InTurn])
def test_only_the_trapped_agent_pays(kind):
    game = kind(turns={"free": 2, "stuck": 2})
    env = wrappers.multiagent.RestrictActions(
        game,
        lambda observation, agent: [(0, 10)] * (agent == "free"),
        trapped_penalty=50,
        fallback=lambda observation, agent: len(agent),
    )
    envs = GameVectorEnv([env])
    envs.reset(seed=0)
    steps = [envs.step([[1], [1]]) for _ in range(2 if kind is Together else 4)]
    assert game.executed == {"free": [[1], [1]], "stuck": [[5], [5]]}
    assert sum(step[1] for step in steps).tolist() == [2, 2 * (5 - 50)]
    assert (
        steps[-1][4]["_trapped_by"].tolist() == [False, True]
        and "component 0" in steps[-1][4]["trapped_by"][1]
    )


def test_a_fallback_may_return_the_environments_own_type_or_a_flat_action():
    space = spaces.Dict(gear=spaces.Discrete(3), load=PAIR)
    for action in ({"load": [1, 2], "gear": 2}, [2, 1, 2]):
        env = wrappers.RestrictActions(
            Recorder(space), lambda _: [[]] * 3, fallback=lambda _, given=action: given
        )
        env.reset()
        env.step([0, 0, 0])
        np.testing.assert_equal(env.unwrapped.received, [{"gear": 2, "load": [1, 2]}])


@pytest.mark.parametrize("action", [None, [1], [1, 11], [1, np.nan], [0.5, 1], "off"])
def test_a_fallback_outside_the_action_space_is_not_executed(action):
    space = spaces.Tuple([spaces.Discrete(2), LINE])
    env = wrappers.RestrictActions(Recorder(space), lambda _: [[], []], fallback=lambda _: action)
    env.reset()
    with pytest.raises(ValueError, match="fallback's action must lie in"):
        env.step([0, 0])
    assert not env.unwrapped.received


@pytest.mark.parametrize(
    "bad", [{"trapped_penalty": -1}, {"fallback": [0]}, {"fallback": lambda _, agent: 0}]
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        wrappers.RestrictActions(Recorder(LINE), **bad)


@pytest.mark.parametrize("space", [LINE, PAIR])
def test_bounds_that_cross_trap_that_step_alone(space):
    limit = SumWithin(space, lambda _, step: 8 if step == 1 else 0, lambda _: 5)
    env = wrappers.RestrictActions(Recorder(space), constraints=[limit])
    env.reset()
    infos = [env.step(space.low)[4] for _ in range(3)]
    assert [info["trapped"] for info in infos] == [False, True, False]
    assert all(word in infos[1]["trapped_by"] for word in ("row 0", "8", "5"))


def test_a_store_narrows_its_component_and_names_itself():
    def car(level):
        store = LevelWithin(PAIR, level, [0, 0, 38], 60, [(0, 0), (4, 10)], weights=[0, 1])
        env = wrappers.RestrictActions(Recorder(PAIR), lambda _: [[(0, 0), (4, 10)]] * 2, constraints=[store])
        return env.reset()[0], env.step([0, 0])[4]

    observation, info = car(10)
    assert len(observation) == 3 and observation["intervals"][1, 0].tolist() == [8, 10]
    assert info["executed_action"].tolist() == [0, 8]
    assert "LevelWithin" in car(1)[1]["trapped_by"]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("store", "fuse", "asked", "executed"),
    [
        # The deadline is out of reach, so it charges all that it can, or that the fuse lets it.
        ({"level": 1, "low": [0, 0, 38]}, None, [5, 0], [5, 10]),
        ({"level": 1, "low": [0, 0, 38]}, 12, [5, 2], [5, 7]),
        ({"level": 1, "low": [0, 0, 38], "weights": [0, -1], "flows": [(-10, 0)]}, None, [5, 9], [5, 0]),
        # It is too full already.
        ({"level": 70, "low": 0, "retention": 0.95}, None, [5, 10], [5, 0]),
        ({"level": 70, "low": 0, "retention": 0.95}, 12, [10, 10], [10, 0]),
        # A later shortage is no reason to overflow now.
        ({"level": 55, "low": [0, 0], "outflow": [0, 99]}, None, [5, 0], [5, 5]),
    ],
)
def test_a_store_that_cannot_be_kept_is_pulled_toward_safety(store, fuse, asked, executed, dtype):
    space, powers = spaces.Box(0, 10, (2,), dtype), [(0, 0), (4, 10)]
    limits = [LevelWithin(space, **{"high": 60, "flows": powers, "weights": [0, 1], **store})]
    limits += [SumWithin(space, 0, fuse)] if fuse else []
    env = wrappers.RestrictActions(Recorder(space), lambda _: [powers] * 2, constraints=limits)
    env.reset()
    info = env.step(asked)[4]
    assert info["trapped"] and "to 60" in info["trapped_by"]
    assert env.unwrapped.received[0] == pytest.approx(executed, abs=1e-4)


def test_a_store_of_several_components_is_a_row_within_their_sets():
    store = LevelWithin(PAIR, 10, [0, 30], 60, [(0, 12)])
    env = wrappers.RestrictActions(
        Recorder(PAIR), lambda _, step: [[(0, 6 - 3 * step)]] * 2, constraints=[store]
    )
    assert env.reset()[0]["constraint_bounds"].tolist() == [[8, 12]]
    assert env.step([0, 0])[4]["executed_action"].tolist() == [4, 4]
    assert "LevelWithin" in env.step([0, 0])[4]["trapped_by"]


def test_a_dead_end_of_sequential_choices_is_named_at_its_step():
    env = wrappers.SequentialActions(Recorder(PAIR), lambda _, chosen: [] if len(chosen) else [(0, 10)])
    env.reset()
    infos = [env.step([1.0])[4] for _ in range(3)]
    causes = [info.get("trapped_by") for info in infos]
    assert causes == [None, "component 1 has no allowed value after the choices [10.0]", None]


def trapped_envs():
    return wrappers.vector.RestrictActions(SyncVectorEnv([lambda: Recorder(LINE)]), lambda _: [])


def test_a_list_of_infos_keeps_the_cause():
    envs = gym.wrappers.vector.DictInfoToList(trapped_envs())
    assert "trapped_by" not in envs.reset()[1][0]
    assert "component 0" in envs.step([[1]])[4][0]["trapped_by"]


@since("gymnasium", "1.4")
def test_the_conversion_to_tensors_fails_on_the_cause_as_the_manual_says():
    envs = gym.wrappers.vector.NumpyToTorch(trapped_envs())
    envs.reset()
    with pytest.raises(BufferError):
        envs.step([[1.0]])
    env = gym.wrappers.NumpyToTorch(wrappers.RestrictActions(Recorder(LINE), lambda _: []))
    env.reset()
    assert "component 0" not in env.step([1.0])[4]["trapped_by"]
