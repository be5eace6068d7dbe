import itertools

import gymnasium as gym
import numpy as np
import pytest
import shapely
from oracles import history, plain
from scipy import stats

from interval_envs import TRACKS, Track, evaluate
from interval_envs.policies import greedy
from interval_envs.support import rng


def test_our_normal_variates_are_normal():
    draws = np.zeros(400_000)
    rng.fill_normal(rng.streams([0]), 0, draws)
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert (abs(draws) > 3.66).sum() == pytest.approx(len(draws) * 2 * stats.norm.sf(3.66), rel=0.3)


@pytest.mark.parametrize(
    ("track", "count", "sizes"), [("complex", 14, (0.5, 1.5)), ("moving", 4, (0.25, 1.75))]
)
def test_generated_maps_keep_their_distances(track, count, sizes):
    env, corners, maps = gym.make(TRACKS[track]), set(), set()
    env.reset(seed=0)
    for _ in range(60):
        env.reset()
        polygons = [np.array(each["polygon"]) for each in env.unwrapped.scenario()["obstacles"]]
        maps.add(polygons[0].tobytes())
        corners |= {len(each) for each in polygons}
        circles = [
            ((each.min(0) + each.max(0)) / 2, np.ptp(each, axis=0).max() / 2**0.5) for each in polygons
        ]
        assert len(circles) == count
        for centre, reach in circles:
            room = min(*centre, *(15 - centre), np.hypot(*(centre - 12)) - 0.5, np.hypot(*(centre - 1)) - 1.4)
            assert room >= reach + 0.95 - 1e-9
            assert sizes[0] - 1e-9 <= reach * 2**0.5 <= sizes[1] + 1e-9
        for (a, reach), (b, other) in itertools.combinations(circles, 2):
            assert np.hypot(*(a - b)) >= reach + other + 0.95 - 1e-9
    assert (len(maps), corners) == (60, {3, 4, 8})


def test_an_obstacle_follows_its_waypoints_and_turns_back():
    env = gym.make(TRACKS["empty"])
    obstacle = {"polygon": [[9, 2], [11, 2], [11, 4], [9, 4]], "waypoints": [[11, 3], [11, 4]], "speed": 0.5}
    observation, _ = env.reset(options={"scenario": {"obstacles": [obstacle]}})
    places = []
    for _ in range(9):
        observation = env.step(greedy(observation))[0]
        places.append(shapely.Polygon(env.unwrapped.core.polygons(0, moving=True)[0]).centroid.coords[0])
    out = [(10.5, 3), (11, 3), (11, 3.5)]
    assert np.allclose(places, [*out, (11, 4), *out[::-1], (10, 3), out[0]])


def test_a_violation_and_being_trapped_are_told_apart():
    env = gym.make(TRACKS["empty"])
    env.reset(seed=0)
    assert env.step([90.0])[1:] == (
        -20,
        True,
        False,
        {"violation": True, "trapped": False, "is_success": False},
    )
    cell = {
        "width": 1.2,
        "height": 1.2,
        "start": {"x": 0.6, "y": 0.6},
        "goal": {"x": 0, "y": 0},
        "obstacles": [],
    }
    assert not env.reset(options={"scenario": cell})[0]["interval_mask"].any()
    assert env.step([0.0])[1:] == (
        -20,
        True,
        False,
        {"violation": False, "trapped": True, "is_success": False},
    )
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0.0])


def test_the_bearing_points_at_a_goal_in_any_direction():
    env = gym.make(TRACKS["empty"])
    for x, y, bearing in [(12, 7, -90), (7, 12, 0), (2, 7, 90), (7, 2, 180), (2, 2, 135)]:
        scenario = {"start": {"x": 7, "y": 7}, "goal": {"x": x, "y": y}, "obstacles": []}
        assert env.reset(options={"scenario": scenario})[0]["observation"][2] == pytest.approx(bearing)


def test_an_exported_scenario_replays_the_episode():
    env, twin = gym.make(TRACKS["moving"]), gym.make(TRACKS["empty"])
    observation, _ = env.reset(seed=5)
    twin.reset(options={"scenario": env.unwrapped.scenario()})
    for _ in range(12):
        action = greedy(observation)
        observation = env.step(action)[0]
        assert twin.step(action)[0]["intervals"] == pytest.approx(observation["intervals"], abs=1e-3)


def test_a_request_that_cannot_be_placed_raises():
    with pytest.raises(ValueError, match="cannot be placed"):
        gym.make(TRACKS["complex"], num_obstacles=500).reset(seed=0)


def test_without_noise_the_noisy_variant_is_complex():
    assert history(gym.make(TRACKS["noisy"], noise=0), 2, 200) == history(gym.make(TRACKS["complex"]), 2, 200)


def test_violations_rise_with_the_noise():
    tracks = [Track("", TRACKS["noisy"], range(300), {"noise": noise}, [0] * 300) for noise in (0, 1, 20)]
    violations = [evaluate("greedy", track).summary()["violations"] for track in tracks]
    assert 0 == violations[0] < violations[1] < violations[2]


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_noise_has_its_deviation_and_correlation(correlation):
    env = gym.make_vec(
        TRACKS["noisy"], 3000, num_obstacles=0, noise=3, correlation=correlation, step_length=2
    )
    core, errors = env.unwrapped.core, []
    observation, _ = env.reset(seed=0)
    for _ in range(2):
        errors.append(observation["intervals"][:, 0, 1] - core.out.intervals[:, 0, 1])
        observation = env.step(np.zeros(3000))[0]
    assert np.std(errors, 1) == pytest.approx([3, 3], rel=0.05)
    assert np.corrcoef(errors)[0, 1] == pytest.approx(correlation, abs=0.05)


def test_heavy_noise_keeps_the_set_sorted_disjoint_and_in_range():
    env = gym.make_vec(TRACKS["noisy"], 300, noise=40)
    observation, _ = env.reset(seed=0)
    for _ in range(30):
        observation = env.step(
            greedy(env.unwrapped.core.observe() | {"intervals": env.unwrapped.core.out.intervals})
        )[0]
        for intervals, mask in zip(
            plain(observation["intervals"]), observation["interval_mask"].sum(1), strict=True
        ):
            ends = np.ravel(intervals[:mask])
            assert (np.diff(ends)[::2] >= 0).all()
            assert (np.diff(ends)[1::2] > 0).all()
            assert (abs(ends) <= 110).all()
            assert not np.any(intervals[mask:])
