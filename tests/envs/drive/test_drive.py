import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from oracles import RADIUS, SAFETY_ANGLE, obedient_action, scene_of, step_clearances

from interval_envs import TRACKS, allowed, evaluate, get_track

DRIVE = TRACKS["drive"]
TURNS = np.linspace(-110, 110, 881)
# A corridor that ends 0.6 ahead of the disc's front.
DEAD_END = {
    "start": {"x": 5, "y": 5, "heading": 0},
    "obstacles": [
        {"polygon": [[3, 5.55], [6, 5.55], [6, 4.45], [3, 4.45], [3, 4], [7, 4], [7, 6], [3, 6]]},
    ],
}


def length_of(action):
    return 0.25 + 0.375 * (action + 1)


def free_turns(scene, length, margin):
    """By Shapely, those of TURNS with no blocked turn in the range within `margin` degrees."""
    blocked = TURNS[step_clearances(scene, TURNS, length) < RADIUS - 1e-9]
    return (abs(TURNS[:, None] - blocked) >= margin).all(1)


def nearby(core):
    scene = scene_of(core)
    scene.polygons = [
        each for each in scene.polygons if np.hypot(*np.subtract(each[0], scene.position)) < 2.5
    ]
    return scene


@pytest.mark.slow
def test_lengths_and_turns_agree_with_shapely():
    env, rng, shortened, turned = gym.make(DRIVE), np.random.default_rng(0), 0, 0
    observation, _ = env.reset(seed=0)
    while shortened < 25:
        sets, (turning, length) = allowed(observation), observation["observation"][6:]
        if turning:
            assert sets
        if turning and (turned := turned + 1) < 60:
            scene, shown = nearby(env.unwrapped.core), np.array([turn / 110 in sets for turn in TURNS])
            assert not (shown & ~free_turns(scene, length, SAFETY_ANGLE - 1e-3)).any()
            assert shown[free_turns(scene, length, SAFETY_ANGLE + 0.26)].all()
        elif not turning and list(sets) != [(-1, 1)]:
            scene, shortened = nearby(env.unwrapped.core), shortened + 1
            ((low, high),) = list(sets) or [(-1, -1 - 0.005 / 0.375)]
            assert low == -1
            assert not sets or free_turns(scene, length_of(high), SAFETY_ANGLE - 0.26).any()
            assert not free_turns(scene, length_of(high) + 0.005, SAFETY_ANGLE + 0.26).any()
        observation, _, terminated, truncated, info = env.step(obedient_action(observation, rng))
        assert not info["violation"]
        if terminated or truncated:
            observation, _ = env.reset()


def test_with_the_longest_steps_it_is_dense():
    drive, dense = gym.make(DRIVE), gym.make(TRACKS["dense"])
    drive.reset(seed=3)
    theirs, _ = dense.reset(seed=3)
    terminated = False
    while not terminated and allowed(theirs):
        ours, reward, *_ = drive.step([1.0])
        assert (reward, *ours["observation"][6:]) == (0, 1, 1)
        np.testing.assert_allclose(ours["intervals"] * 110, theirs["intervals"], atol=1e-2)
        turn = allowed(theirs).project(theirs["observation"][2])
        ours, reward, *_ = drive.step([allowed(ours).project(turn / 110)])
        theirs, their_reward, terminated, *_ = dense.step([turn])
        np.testing.assert_allclose(
            [reward, *ours["observation"]], [their_reward, *theirs["observation"], 0, 0], atol=1e-2
        )
    assert theirs["observation"][5] > 5


def test_a_dead_end_shortens_the_step_and_a_longer_one_is_a_violation():
    env = gym.make(DRIVE)
    observation, _ = env.reset(options={"scenario": DEAD_END})
    ((_, high),) = allowed(observation)
    assert 0.595 <= length_of(high) <= 0.62
    _, reward, terminated, _, info = env.step([high + 0.01])
    assert (reward, terminated, info["violation"]) == (-20, True, True)


def test_an_episode_is_truncated_after_sixty_moves():
    env = gym.make(DRIVE, num_obstacles=0, start=(7, 7))
    env.reset(seed=0)
    outcomes = [env.step([action]) for action in (-1.0, 1.0) * 60]
    assert [each[3] for each in outcomes] == [False] * 119 + [True]
    assert outcomes[-1][0]["observation"][5] == 60


@pytest.mark.slow
def test_the_reference_policies():
    track = get_track("drive")
    greedy = evaluate("greedy", track).summary()
    planner = evaluate("planner", dataclasses.replace(track, seeds=track.seeds[:12])).summary()
    assert greedy["success_rate"] >= 0.88
    assert greedy["violations"] == planner["violations"] == 0
    assert (planner["success_rate"], planner["steps"]) == (1, np.mean(track.shortest[:12]))


def test_the_planner_goes_on_from_a_length_that_it_did_not_choose():
    env = gym.make(DRIVE, num_obstacles=0)
    env.reset(seed=0)
    env.step([-0.9])
    assert [env.step([action]) for action in env.unwrapped.core.plan(0)][-1][4]["is_success"]


@pytest.mark.parametrize("least", [0, 1, float("nan"), "short"])
def test_a_bad_least_length_is_refused(least):
    with pytest.raises(ValueError, match="min_step_length"):
        gym.make(DRIVE, min_step_length=least)
