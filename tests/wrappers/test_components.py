import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from toy_envs import Plant, loads

from interval_envs import (
    IntervalAPIError,
    IntervalSet,
    Track,
    allowed,
    check_interval_env,
    evaluate,
    spaces,
    wrappers,
)
from interval_envs.intervals import batched
from interval_envs.policies import RandomPolicy

LOW, HIGH = Plant().action_space.low, Plant().action_space.high
TRACK = Track("", "toy_envs:Plant-v0", range(5))


def plant(function=loads, **arguments):
    return wrappers.RestrictActions(Plant(**arguments), function, 2, penalty=5)


def steps(env, count=40):
    """The inner sets, the observation, the action, the executed action and the info of random steps."""
    env.action_space.seed(0)
    observation, _ = env.reset(seed=0)
    for _ in range(count):
        assert observation in env.observation_space
        inner = env.transform
        sets = allowed({"observation": LOW, "intervals": inner.intervals[0], "interval_mask": inner.mask[0]})
        after, _, over, _, info = env.step(action := env.action_space.sample())
        yield sets, observation, action, env.unwrapped.received[-1], info
        observation = env.reset()[0] if over else after


def test_each_component_has_its_set():
    env = plant(lambda _: [[(0.5, 3), (-1, 0)], IntervalSet([(0, 0)]), np.array([[20, 30]])])
    observation, _ = env.reset(seed=0)
    assert (observation["intervals"].shape, observation["interval_mask"].shape) == ((3, 2, 2), (3, 2))
    assert list(map(list, allowed(observation))) == [[(-1, 0), (0.5, 1)], [(0, 0)], [(20, 30)]]
    _, reward, _, _, info = env.step([0.4, 0.1, 25])
    assert (reward, info["violation"], info["executed_action"].tolist()) == (25.5 - 5, True, [0.5, 0, 25])
    sets = observation["intervals"], observation["interval_mask"]
    assert batched.contains(*sets, [0.4, 0, 25]).tolist() == [False, True, True]
    assert batched.measure(*sets).tolist() == [1.5, 0, 10]


@pytest.mark.parametrize(("last", "violation"), [(20, False), (40, True)])
def test_one_empty_set_traps_the_step(last, violation):
    env = plant(lambda _: [[], [(0, 0.1)], [(10, 30)]])
    env.reset(seed=0)
    info = env.step([0.25, 0, last])[4]
    assert (info["trapped"], info["violation"], info["executed_action"][0]) == (True, violation, 0.25)
    check_interval_env(env, steps=10)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ProjectAction", "ReplaceAction", "ScaleAction"])
def test_executed_actions_follow_each_set(name):
    for sets, _, action, executed, info in steps(getattr(wrappers, name)(plant())):
        assert not info["violation"]
        for each, value, played, low, high in zip(sets, action, executed, LOW, HIGH, strict=True):
            assert played in each
            if name == "ScaleAction":
                assert played == pytest.approx(each.scale((value - low) / (high - low)), abs=1e-5)
            elif name == "ProjectAction" or value in each:
                assert played == each.project(value)


def test_replacements_and_noise_are_independent_between_components():
    def twins():
        return plant(lambda _: [[(0.3, 0.7)]] * 2, low=(0, 0), high=(1, 1))

    env = wrappers.ReplaceAction(twins())
    env.reset(seed=0)
    assert len(set(env.step([0.0, 0.0])[4]["executed_action"])) == 2
    shown = np.array(
        [each[1]["intervals"][:, 0, 0] for each in steps(wrappers.NoisyIntervals(twins(), [0.01, 0.05]), 100)]
    )
    assert shown.std(0) == pytest.approx([0.01, 0.05], rel=0.25) and abs(np.corrcoef(shown.T)[0, 1]) < 0.3


def test_discrete_actions_have_the_masks_of_sb3_contrib():
    env = wrappers.DiscretizeAction(plant(), 5)
    grid = np.linspace(LOW.astype(float), HIGH, 5).astype(np.float32).T
    assert env.action_space == gym.spaces.MultiDiscrete([5, 5, 5])
    for sets, observation, action, executed, info in steps(env):
        mask = np.array([[value in each for value in row] for each, row in zip(sets, grid, strict=True)])
        assert observation["action_mask"].tolist() == mask.ravel().tolist()
        assert info["violation"] != mask[range(3), action].all()
        assert info["violation"] or (executed == grid[range(3), action]).all()
    assert env.reset(seed=0)[0]["action_mask"].tolist() == env.action_masks().tolist()
    with pytest.raises(ValueError, match="from 0 to 4"):
        env.step([0, 5, 0])
    assert wrappers.FlattenIntervals(env).reset(seed=0)[0].shape == (4 + 3 * 6 + 15,)


@pytest.mark.slow
def test_maskable_ppo_takes_the_masks():
    env = wrappers.DiscretizeAction(gym.make(TRACK.env_id), 5)
    model = MaskablePPO("MultiInputPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    episodes = evaluate(
        lambda seen: model.predict(seen, action_masks=seen["action_mask"])[0], TRACK, like=env
    )
    assert episodes.summary()["violations"] == 0


def test_flattening_scales_each_component_by_its_own_range():
    env = wrappers.FlattenIntervals(plant(lambda _: [[(-1, 0)], [(0.05, 0.1)], [(20, 30), (40, 50)]]))
    expected = [-1, 0, 0, 0, 0, 1, 0, 0, -0.5, 0, 0.5, 1, 1, 0, 1, 0, 1, 1]
    assert env.reset(seed=0)[0][4:] == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", [None, "NormalizeAction", "WidenPoints", "SequentialActions"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_api_holds(name, dtype):
    env = plant(dtype=dtype)
    check_interval_env(getattr(wrappers, name)(env) if name else env, steps=25)


def test_the_checker_finds_a_fault_in_a_later_component():
    class Lenient(gym.Wrapper):
        def step(self, action):
            *step, info = self.env.step(action)
            return *step, {**info, "violation": bool(np.float32(action[0]) != info["executed_action"][0])}

    def unsorted(observation):
        observation["intervals"][1] = observation["intervals"][1, ::-1]
        return observation

    with pytest.raises(IntervalAPIError, match="must mark a forbidden action"):
        check_interval_env(Lenient(plant()))
    with pytest.raises(IntervalAPIError, match=r"sorted and disjoint.*component 1"):
        check_interval_env(gym.wrappers.TransformObservation(plant(), unsorted, None))
    one_set = spaces.observation_space(spaces.box([0], [1]), spaces.action_space(0, 1), 2)
    assert "(3, K, 2), one set for each" in spaces.space_fault(one_set, spaces.action_space(LOW, HIGH))


def test_evaluate_counts_steps_and_averages_components():
    episodes = evaluate("random", TRACK)
    assert episodes.summary()["violations"] == 0 and episodes[0].actions.shape == (episodes[0].steps, 3)
    assert evaluate(lambda _: np.tile([1, 0.02, 10], (5, 1)), TRACK).summary()["violations"] == sum(
        each.steps for each in episodes
    )
    env = wrappers.RecordIntervalStatistics(gym.make(TRACK.env_id))
    observation, fractions = env.reset(seed=0)[0], []
    assert RandomPolicy()(observation).shape == (3,)
    for action in episodes[0].actions:
        fractions += [
            each.measure / width for each, width in zip(allowed(observation), HIGH - LOW, strict=True)
        ]
        observation, _, _, _, info = env.step(action)
    assert info["interval_statistics"]["allowed_fraction"] == pytest.approx(np.mean(fractions))
    assert episodes[0].restrictions[:, :2].mean(0) == pytest.approx([np.mean(fractions), 5 / 3])
    with pytest.raises(ValueError, match=r"must have shape \(5, 3\), got \(5, 1\)"):
        evaluate(lambda _: np.zeros((5, 1)), TRACK)


def test_like_redoes_wrappers_for_each_component():
    env = wrappers.FlattenIntervals(wrappers.NormalizeAction(wrappers.ProjectAction(gym.make(TRACK.env_id))))
    episode = evaluate(lambda flat: np.tile([1, -0.9, -0.75], (len(flat), 1)), TRACK, like=env)[0]
    assert episode.actions.tolist() == [[1, 0, 15]] * episode.steps and not episode.violations.any()


@pytest.mark.parametrize("size", [1, 2])
def test_a_float64_environment_gets_actions_inside_its_space_and_its_sets(size):
    pairs = [(-1, -0.05), (0.03, 1)]
    env = plant(
        lambda _: pairs if size == 1 else [pairs] * 2, low=[-0.1] * size, high=[0.1] * size, dtype=np.float64
    )
    for end, exact in zip(env.reset(seed=0)[0]["intervals"].flat, [-0.1, -0.05, 0.03, 0.1], strict=False):
        env.reset(seed=0)
        assert not env.step([end] * size)[4]["violation"]
        assert env.unwrapped.received[-1].tolist() == pytest.approx([exact] * size)
        assert all(value in IntervalSet(pairs) for value in env.unwrapped.received[-1])


def test_a_point_on_a_float32_bound_is_kept():
    assert len(allowed(plant(lambda _: [(0.7, 0.7)], low=[0], high=[0.7]).reset()[0])) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plant(lambda _: [[(0, 1)]] * 2).reset(), "must return 3 sets.*got 2"),
        (lambda: plant(lambda _: None).reset(), "must return 3 sets.*got None"),
        (lambda: plant(lambda _: [(0, 1)] * 3).reset(), "pairs for each component; for component 0"),
        (lambda: plant(lambda _: [[], [(1, 0)], []]).reset(), "component 1.*low <= high"),
        (lambda: plant(high=(1, np.inf, 50)), "component 1 is unbounded"),
        (lambda: plant(high=(1, 1, 10)), "component 2 has low equal to high"),
        (lambda: plant(low=[0] * 257, high=[1] * 257), "1 to 256 components, got 257"),
        (lambda: wrappers.NoisyIntervals(plant(), [1, 2]), "noise must be one number or 3"),
        (lambda: wrappers.WidenPoints(plant(), [1, 2, 0]), "width must be"),
        (lambda: ((env := plant()).reset(), env.step([0.0, 0.0])), r"shape \(3,\), got \(2,\)"),
        (lambda: ((env := plant()).reset(), env.step([0, np.nan, 0])), "nan in component 1"),
        (lambda: ((env := plant()).reset(), env.step([0, [1], 0])), "must be 3 numbers"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
