import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy_envs import Counter

from interval_envs import IntervalSet, Track, allowed, check_interval_env, evaluate, wrappers


def restricted(pairs):
    """Actions run from 10 to 50, and the reward is the action received."""
    return wrappers.RestrictActions(Counter(), lambda _: pairs, penalty=0)


@pytest.mark.parametrize(
    ("pairs", "width", "shown"),
    [
        ([(10, 10), (26, 50)], None, [(10, 18), (26, 50)]),
        ([(10, 10), (14, 50)], None, [(10, 12), (14, 50)]),
        ([(30, 30)], None, [(26, 34)]),
        ([(49, 49)], 4, [(46, 50)]),
        ([(30, 30)], 100, [(10, 50)]),
        ([(10, 20), (28, 28), (32, 32)], None, [(10, 20), (27, 29), (31, 33)]),
        ([(10, 20)], None, [(10, 20)]),
        ([], None, []),
    ],
)
def test_what_is_shown(pairs, width, shown):
    env = wrappers.WidenPoints(restricted(pairs), width)
    assert list(allowed(env.reset()[0])) == shown
    check_interval_env(env, steps=2)


ends = st.floats(10, 50, width=32) | st.sampled_from([10.0, 50.0, 10.000001, 10.000002])


@pytest.mark.slow
@given(st.lists(ends, max_size=5), st.lists(st.tuples(ends, ends).map(sorted), max_size=2), ends)
def test_each_shown_action_plays_an_allowed_one(points, spans, width):
    env = wrappers.WidenPoints(restricted([(point, point) for point in points] + spans), width)
    true, shown = allowed(env.env.reset()[0]), allowed(env.reset()[0])
    assert len(shown) == len(true)
    for (low, high), wide in zip(true, shown, strict=True):
        assert low in IntervalSet([wide]) and wide[0] >= 10 and wide[1] <= 50
        for action in wide:
            env.reset()
            _, received, _, _, info = env.step([action])
            assert (received, info["violation"]) == (low if low == high else action, False)


def test_a_scaling_lands_on_the_point_in_a_vector_and_through_like():
    gym.register("OffOrOn-v0", lambda: restricted([(10, 10), (26, 50)]))
    envs = wrappers.vector.ScaleAction(wrappers.vector.WidenPoints(gym.make_vec("OffOrOn-v0", 3)))
    envs.reset(seed=0)
    assert envs.step([[12.0], [19.0], [35.0]])[1].tolist() == [10, 10, 38]
    episodes = evaluate(lambda _: [19.0, 35.0], Track("", "OffOrOn-v0", [0, 1]), like=envs)
    assert [each.total_reward for each in episodes] == [30, 114]


@pytest.mark.parametrize("width", [0, -1, np.nan, "wide"])
def test_a_bad_width_is_refused(width):
    with pytest.raises(ValueError, match="width must be"):
        wrappers.WidenPoints(restricted([]), width)
