import json

import gymnasium as gym
import numpy as np
import pytest
import shapely
from oracles import RADIUS, SAFETY_ANGLE, obedient_action, reference_file, scene_of, step_clearances

from interval_envs import TRACKS, allowed, evaluate, scenario_track

TURNS = np.linspace(-110, 110, 881)


def star(rng, centre, concave):
    corners = rng.integers(4, 10)
    angles = (np.arange(corners) + rng.uniform(0, 0.8, corners)) * 2 * np.pi / corners
    radii = rng.uniform(0.2, 1.8, corners if concave else 1)
    points = centre + (radii * np.array([np.cos(angles), np.sin(angles)])).T
    return points[:: rng.choice([1, -1])].tolist()


def random_scenario(rng, concave):
    polygons = [star(rng, rng.uniform(0, 9, 2), concave) for _ in range(9)]
    clear = [each for each in polygons if shapely.Polygon(each).distance(shapely.Point(4.5, 4.5)) > RADIUS]
    start = {"x": 4.5, "y": 4.5, "heading": rng.uniform(0, 360)}
    return {
        "width": 9,
        "height": 9,
        "start": start,
        "goal": {"x": 9, "y": 9},
        "obstacles": [{"polygon": p} for p in clear],
    }


def assert_exact(intervals, blocked_at):
    shown = np.array([turn in intervals for turn in TURNS])
    blocked = blocked_at(TURNS)
    assert not (shown & blocked).any()
    assert not intervals or not blocked_at(np.ravel(intervals.intervals)).any()
    distances = abs(TURNS[:, None] - TURNS[blocked]).min(1, initial=np.inf)
    if (distances[~shown] > SAFETY_ANGLE + 0.25).any():
        # A grazing arc can be narrower than the grid.
        fine = np.linspace(-110, 110, 44_001)
        distances = abs(TURNS[:, None] - fine[blocked_at(fine)]).min(1, initial=np.inf)
    assert (distances[~shown] <= SAFETY_ANGLE + 0.25).all()
    assert (distances[shown] >= SAFETY_ANGLE - 1e-3).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["convex", "concave", "dense", "trap"])
def test_allowed_sets_match_shapely(kind):
    rng, env, restricted = np.random.default_rng(1), gym.make(TRACKS.get(kind, TRACKS["empty"])), 0
    for seed in range(8 if kind in TRACKS else 25):
        options = None if kind in TRACKS else {"scenario": random_scenario(rng, kind == "concave")}
        observation, _ = env.reset(seed=seed, options=options)
        for _ in range(12):
            scene, intervals = scene_of(env.unwrapped.core), allowed(observation)
            assert_exact(intervals, lambda turns, scene=scene: step_clearances(scene, turns) < RADIUS)
            restricted += intervals.measure < 220
            action = (
                intervals.project(observation["observation"][2]) if intervals and kind in TRACKS else None
            )
            observation, _, terminated, _, _ = env.step(
                obedient_action(observation, rng) if action is None else action
            )
            if terminated:
                break
    assert restricted > 20


def test_a_touched_disc_may_come_no_closer_and_must_end_clear():
    rng, env, touched = np.random.default_rng(2), gym.make(TRACKS["empty"]), 0
    for _ in range(80):
        obstacle = {
            "polygon": star(rng, np.array([11.0, 7.0]), True),
            "waypoints": [[rng.uniform(6.8, 8.6), 7]],
            "speed": 2,
        }
        if shapely.Polygon(obstacle["polygon"]).centroid.x < obstacle["waypoints"][0][0] + 2:
            continue
        obstacle["speed"] = shapely.Polygon(obstacle["polygon"]).centroid.distance(
            shapely.Point(obstacle["waypoints"][0])
        )
        env.reset(options={"scenario": {"start": {"x": 7, "y": 6, "heading": 90}, "obstacles": [obstacle]}})
        observation, _, _, _, info = env.step([0.0])
        scene, centre = scene_of(env.unwrapped.core), shapely.Point(7, 7)
        shape = shapely.Polygon(scene.polygons[0])
        assert not info["violation"]
        if 1e-3 < shape.distance(centre) < RADIUS:

            def blocked_at(turns, shape=shape, centre=centre):
                ends = 7 + np.column_stack([np.cos(np.radians(90 + turns)), np.sin(np.radians(90 + turns))])
                paths = shapely.linestrings(np.stack([np.full_like(ends, 7), ends], 1))
                closer = shapely.distance(paths, shape) < shape.distance(centre) - 1e-9
                return closer | (shapely.distance(shapely.points(ends), shape) < RADIUS)

            touched += 1
            assert_exact(allowed(observation), blocked_at)
    assert touched > 10


def test_the_empty_map_has_the_specified_numbers():
    observation, _ = gym.make(TRACKS["empty"]).reset(seed=0)
    assert observation["intervals"].shape == (16, 2)
    assert list(allowed(observation)) == [(-110, pytest.approx(29.7, abs=0.01))]
    assert observation["observation"] == pytest.approx([1, 1, -45, 11 * 2**0.5 - 0.4, 90, 0])
    summary = evaluate("greedy", "empty").summary()
    assert (summary["steps"], summary["return"]) == (15, pytest.approx(115.45))


@pytest.mark.slow
def test_the_reference_walks_agree():
    maps = {
        each["name"]: each
        for name in ("simple", "complex")
        for each in json.loads(reference_file(f"maps-{name}.json").read_text())["scenarios"]
    }
    env, same_sets, same_rewards = gym.make(TRACKS["empty"]), [], []
    for line in reference_file("walks.jsonl").read_text().splitlines():
        walk = json.loads(line)
        for index, step in enumerate(walk["steps"]):
            start = {key: step[key] for key in ("x", "y", "heading")}
            observation, _ = env.reset(options={"scenario": {**maps[walk["map"]], "start": start}})
            ours, theirs = np.ravel(allowed(observation).intervals), np.ravel(step["allowed"])
            same_sets.append(ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=0.5))
            if step.get("action") is not None:
                _, reward, terminated, _, _ = env.step([step["action"]])
                same_rewards.append(abs(reward - (0 if terminated else 0.05 * index) - step["reward"]) < 0.01)
    print(f"sets: {np.mean(same_sets):.2%}, rewards: {np.mean(same_rewards):.2%} of {len(same_sets)} steps")
    assert min(np.mean(same_sets), np.mean(same_rewards)) >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mean_return", "steps"), [("simple", 115.2, 16.85), ("complex", 116.0, 15.98)]
)
def test_greedy_on_the_reference_maps(name, mean_return, steps):
    summary = evaluate("greedy", scenario_track(reference_file(f"maps-{name}.json"))).summary()
    assert (summary["episodes"], summary["success_rate"]) == (40, 1.0)
    assert summary["return"] == pytest.approx(mean_return, abs=0.05)
    assert summary["steps"] == pytest.approx(steps, abs=0.006)


def test_more_near_parts_than_a_batch_can_note_give_the_same_sets():
    angles = np.linspace(0, 2 * np.pi, 900, endpoint=False)
    rounds = [
        np.column_stack([x + 0.1 * np.cos(angles), y + 0.1 * np.sin(angles)]) for x, y in [(6, 5), (5, 6.1)]
    ]
    scenarios = [
        {
            "start": {"x": 5, "y": 5, "heading": 40 * slot},
            "obstacles": [{"polygon": each.tolist()} for each in rounds],
        }
        for slot in range(9)
    ]
    together = gym.make_vec(TRACKS["empty"], 9).reset(options={"scenarios": scenarios})[0]["intervals"]
    alone = [
        gym.make(TRACKS["empty"]).reset(options={"scenario": each})[0]["intervals"] for each in scenarios
    ]
    assert np.array_equal(together, alone)
    assert len(np.unique(together, axis=0)) == 9
