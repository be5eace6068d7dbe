import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from restricted_problems import Recorder

from interval_envs import IntervalAPIError, allowed, check_interval_env, wrappers
from interval_envs.constraints import LinearWithin, SumWithin
from interval_envs.policies import reference_policy

AMPERES = spaces.Box(0, 32, (5,))
SQUARE = spaces.Box(-1, 1, (2,))
MIXED = spaces.Dict(
    mode=spaces.Discrete(4, start=-1),
    parts=spaces.Tuple([spaces.Box(0, 1, (2, 2)), spaces.MultiBinary(2), spaces.MultiDiscrete([12, 1])]),
)


def off_or_charging(observation):
    return [[(0, 0), (6, 32)]] * 5


def car_park(function=off_or_charging, low=0, high=lambda observation: observation[0], **arguments):
    fuse = SumWithin(AMPERES, low, high)
    return wrappers.RestrictActions(Recorder(AMPERES), function, constraints=[fuse], **arguments)


def restrict(space, function=None, *constraints):
    env = wrappers.RestrictActions(Recorder(space), function, constraints=constraints)
    return env, env.reset(seed=0)[0]


LIMITS = {
    "info": lambda _, info: info["limit"],
    "env": lambda _, env: env.unwrapped.limit,
    "all": lambda _, env, step, *, info: min(env.unwrapped.limit, info["limit"]) + 0 * step,
    "default": lambda observation, info=None: observation[0] if info is None else 0,
}


@pytest.mark.parametrize("limit", LIMITS.values(), ids=LIMITS)
def test_functions_receive_what_they_name(limit):
    env = car_park(None, high=limit)
    observation, _ = env.reset(seed=0)
    for _ in range(4):
        fuse = observation["observation"][0]
        assert observation in env.observation_space and observation["constraint_bounds"].tolist() == [
            [0, fuse]
        ]
        observation, reward, _, _, info = env.step([32] * 5)
        assert (info["violation"], reward) == (True, -1)
        assert (
            env.unwrapped.received[-1] == pytest.approx([fuse / 5] * 5)
            and len(set(info["executed_action"])) == 1
        )
        assert fuse - 1e-4 < env.unwrapped.received[-1].sum(dtype=float) <= fuse


@pytest.mark.filterwarnings("ignore:in same-step")
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("limit", LIMITS.values(), ids=LIMITS)
def test_the_vector_form_matches_wrapping_each_environment(limit, mode):
    def function(_, step, info):
        return [[(0, 0), (6 + step, info["limit"] + 6)]] * 5

    each = SyncVectorEnv([lambda: car_park(function, high=limit)] * 3, autoreset_mode=mode)
    whole = SyncVectorEnv([lambda: Recorder(AMPERES)] * 3, autoreset_mode=mode)
    whole = wrappers.vector.RestrictActions(whole, function, constraints=[SumWithin(AMPERES, 0, limit)])
    np.testing.assert_equal(each.reset(seed=1)[0], whole.reset(seed=1)[0])
    for actions in np.random.default_rng(0).uniform(0, 32, (12, 3, 5)):
        ours, theirs = whole.step(actions), each.step(actions)
        np.testing.assert_equal(ours[:4], theirs[:4])
        infos = [step[4].get("final_info", step[4]) for step in (ours, theirs)]
        np.testing.assert_equal(*[info["executed_action"] for info in infos])


def test_env_cannot_come_from_another_process():
    envs = AsyncVectorEnv([lambda: Recorder(SQUARE)])
    with pytest.raises(ValueError, match=r"asks for 'env'.*wrap each environment"):
        wrappers.vector.RestrictActions(envs, lambda _, env: [])
    envs.close()


def test_infinite_ends_are_cut_to_the_range():
    _, observation = restrict(
        SQUARE, lambda _: [[(-np.inf, 0), (0.5, np.inf)], [(-np.inf, np.inf), (9, np.inf)]]
    )
    assert list(map(list, allowed(observation))) == [[(-1, 0), (0.5, 1)], [(-1, 1)]]


def test_a_discrete_set_is_the_whole_numbers_inside_the_pairs():
    env, observation = restrict(spaces.Discrete(20), lambda _: [(0, 0), (1.5, 3), (7.2, 7.9), (10, np.inf)])
    assert [low for low, high in allowed(observation) if low == high] == [0, 2, 3, *range(10, 20)]
    assert [env.step([value])[4]["violation"] for value in (3, 1, 2.4, 8)] == [False, True, True, True]
    assert env.unwrapped.received == [3, 0, 2, 10]
    trapped, _ = restrict(spaces.Discrete(3), lambda _: [])
    assert trapped.step([1.8])[4]["trapped"] and trapped.unwrapped.received == [2]


@pytest.mark.parametrize("vector", [False, True])
def test_a_mixed_action_arrives_in_its_own_type(vector):
    inner, flat = Recorder(MIXED), [2, 0.125, 0.25, 0.5, 0.75, 1, 0, 11, 0]
    module, env = (wrappers.vector, SyncVectorEnv([lambda: inner])) if vector else (wrappers, inner)
    env = module.RestrictActions(env, constraints=[SumWithin(MIXED, -np.inf, 16)])
    env.reset(seed=0)
    env.step([flat] if vector else flat)
    expected = {"mode": 2, "parts": ([[0.125, 0.25], [0.5, 0.75]], [1, 0], [11, 0])}
    np.testing.assert_equal(inner.received[0], expected)
    env.step([[9] * 7 + [99, 9]] if vector else [9] * 7 + [99, 9])
    np.testing.assert_equal(inner.received[1], {"mode": 2, "parts": (np.ones((2, 2)), [1, 1], [8, 0])})


def test_a_constraint_is_a_function_of_the_choices_so_far():
    rows = LinearWithin(SQUARE, lambda seen: [[1, 1], [1, -seen]], [-np.inf, 0], lambda _, step: [step, 0])
    assert list(rows(2, [], step=0.75)) == [(-1, 0.5)] and list(rows(2, [0.5], step=0.75)) == [(0.25, 0.25)]
    assert not rows(2, [0.75], step=0.75)
    assert list(SumWithin(spaces.MultiDiscrete([4, 3]), 4, 4)(None, [])) == [(2, 2), (3, 3)]
    with pytest.raises(ValueError, match="high asks for 'step'"):
        rows(2, [])


def test_constraints_on_one_component_narrow_its_set():
    line = spaces.Box(-2, 2, (1,))
    limits = SumWithin(line, 0.25, 4, "square"), LinearWithin(line, lambda _: [[2], [1]], -2, [9, 1.5])
    env, observation = restrict(line, None, *limits)
    assert list(allowed(observation)) == [(-1, -0.5), (0.5, 1.5)] and len(observation) == 3
    check_interval_env(env, steps=10)


def test_a_step_with_no_feasible_action_is_trapped_and_misses_least():
    env = car_park(low=-np.inf, high=-1)
    env.reset(seed=0)
    _, reward, _, _, info = env.step([20] * 5)
    assert (info["trapped"], info["violation"], reward, info["executed_action"].sum()) == (True, False, 0, 0)
    check_interval_env(env, steps=5)


def test_rounding_a_feasible_action_to_float32_is_no_violation():
    shares = spaces.Box(0, 1, (10,))
    for low in (0, 1):
        env, _ = restrict(shares, None, SumWithin(shares, low, 1))
        assert not env.step([0.1] * 10)[4]["violation"]
        assert low or env.unwrapped.received[0].sum(dtype=float) <= 1


def test_a_float64_environment_keeps_its_ends_and_its_sum():
    space = spaces.Box(0, 1, (3,), np.float64)
    env, _ = restrict(space, lambda _: [[(0.1, 0.7)]] * 3, SumWithin(space, 0, 0.9))
    for request in ([1, 0, 0], [1, 1, 0], [0, 0, 1]):
        executed = env.step(request)[4]["executed_action"]
        assert executed.min() >= 0.1 and executed.max() <= 0.7 and 0.9 - 1e-6 < executed.sum() <= 0.9


@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize("name", ["random", "ProjectAction", "SequentialActions", "NormalizeAction"])
def test_what_is_built_on_the_api_honours_constraints(name, equal):
    env = car_park(low=40, high=40) if equal else car_park()
    if name == "NormalizeAction":
        env = wrappers.ProjectAction(env)
    env = env if name == "random" else getattr(wrappers, name)(env)
    observation, _ = env.reset(seed=0)
    policy = reference_policy("random", env)
    for _ in range(50):
        limit, count = env.unwrapped.limit, len(env.unwrapped.received)
        action = env.action_space.sample() if name == "ProjectAction" else policy(observation)
        observation, _, _, _, info = env.step(action)
        assert not info["violation"]
        for amperes in env.unwrapped.received[count:]:
            assert ((amperes == 0) | (amperes >= 6)).all()
            assert abs(amperes.sum() - 40) < 3e-5 if equal else amperes.sum(dtype=float) <= limit
            if name == "NormalizeAction":
                assert amperes == pytest.approx(16 * (action + 1), abs=1e-3)


def test_the_check_notices_an_environment_that_ignores_its_constraints():
    class Lenient(gym.Wrapper):
        def step(self, action):
            *rest, info = self.env.step(action)
            return *rest, {**info, "violation": False}

    check_interval_env(car_park(), steps=30)
    with pytest.raises(IntervalAPIError, match="'violation' must mark"):
        check_interval_env(Lenient(car_park(None)))


@pytest.mark.parametrize(
    "name",
    ["ReplaceAction", "ScaleAction", "DiscretizeAction", "WidenPoints", "NoisyIntervals", "NormalizeAction"],
)
def test_a_wrapper_that_cannot_honour_constraints_says_what_to_use(name):
    with pytest.raises(ValueError, match=r"ProjectAction.*SequentialActions"):
        getattr(wrappers, name)(car_park())
    getattr(wrappers, name)(wrappers.SequentialActions(car_park())).reset()


def gaps(_):
    return [[(-1, -0.5), (0.5, 1)]] * 2


BINARY = spaces.MultiBinary(40)
CROSSED = LinearWithin(SQUARE, [[1, 1], [1, -1]], -0.2, 0.2)


def test_a_mixture_that_may_become_unsolvable_is_announced():
    wide = LinearWithin(SQUARE, [[1, 1], [1, -1]], lambda _: -5, lambda _: 5)
    with pytest.warns(UserWarning, match="a term is 'square'"):
        wrappers.RestrictActions(Recorder(SQUARE), constraints=[wide, SumWithin(SQUARE, 0, 0.5, "square")])
    env = wrappers.RestrictActions(Recorder(SQUARE), gaps, constraints=[wide])
    with pytest.warns(UserWarning, match="component 0 has several intervals") as caught:
        env.reset(), env.step([1, 1]), env.reset()
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:a step at which all the bounds bind")
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LinearWithin(SQUARE, np.ones((2, 3)), 0, 1), r"shape \(rows, 2\).*\(2, 3\)"),
        (lambda: LinearWithin(SQUARE, [[1, 2], [3]], 0, 1), "matrix must be numbers"),
        (lambda: LinearWithin(SQUARE, [[1, np.nan]], 0, 1), "matrix must be finite"),
        (lambda: LinearWithin(SQUARE, np.eye(2), [0, 0, 0], 1), "low has 3 rows"),
        (lambda: LinearWithin(SQUARE, np.eye(2), [0, 2], 1), "low=2 and high=1 in row 1"),
        (lambda: LinearWithin(SQUARE, np.ones((1_025, 2)), 0, 1), "the limit is 1,024"),
        (lambda: car_park(high=lambda _: np.nan).reset(), "high must be a finite number or inf"),
        (lambda: car_park(high=lambda _: None).reset(), "high must be numbers"),
        (lambda: car_park(high=lambda _: [1, 2]).reset(), "high has 2 rows"),
        (lambda: car_park(lambda _: [[(0, np.nan)]] * 5).reset(), "low <= high"),
        (lambda: car_park(lambda _, step, limit: []), "required parameter 'limit'"),
        (lambda: car_park(lambda: []), "no parameter for it"),
        (lambda: car_park(lambda _, agent: []), "asks for 'agent'"),
        (lambda: restrict(SQUARE, CROSSED), r"constraints=\[...\]"),
        (lambda: restrict(SQUARE, None, gaps), "takes SumWithin and LinearWithin"),
        (lambda: restrict(AMPERES, None, CROSSED), "2 components, but the environment's have 5"),
        (
            lambda: restrict(SQUARE, gaps, CROSSED),
            "cannot be solved exactly.*component 0 has several intervals",
        ),
        (lambda: restrict(SQUARE, None, CROSSED, SumWithin(SQUARE, 0, 0.5, "square")), "a term is 'square'"),
        (
            lambda: restrict(BINARY, None, SumWithin(BINARY, 9, 9, weights=np.sqrt(np.arange(40)) / 9)),
            "1,024 pieces",
        ),
        (lambda: restrict(spaces.Discrete(1_025)), "1,024 values"),
        (lambda: restrict(spaces.Box(0, 1, (20, 20))), "1 to 256 components"),
        (lambda: restrict(spaces.Text(3)), "or a Tuple or Dict"),
        (lambda: wrappers.SequentialActions(car_park(), SumWithin(AMPERES, 0, 9)), "give all constraints to"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
