import inspect

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import load_env_creator
from hypothesis import given
from hypothesis import strategies as st
from oracles import obedient

from interval_envs import TRACKS

FAMILIES = ("moving", "noisy", "drive", "navigation", "bandit", "oil-field", "heating", "airspace")
CLASSES = {track: load_env_creator(gym.spec(TRACKS[track]).entry_point) for track in FAMILIES}
NUMBERS = [
    (track, name)
    for track, kind in CLASSES.items()
    for name, each in inspect.signature(kind).parameters.items()
    if type(each.default) in (int, float)
]


@pytest.mark.parametrize(("track", "name"), NUMBERS)
def test_a_bad_number_is_refused_by_name(track, name):
    for value in (np.nan, np.inf, "3", 10**30, *([] if name == "heading" else [-1])):
        with pytest.raises(ValueError, match=name):
            gym.make(TRACKS[track], **{name: value})


@pytest.mark.parametrize(
    "name", ["width", "radius", "step_length", "max_turn", "max_steps", "num_agents", "safety_margin"]
)
def test_zero_is_refused_where_it_has_no_meaning(name):
    with pytest.raises(ValueError, match=name):
        gym.make(TRACKS["navigation"], **{name: 0})


@pytest.mark.parametrize(
    ("track", "count", "arguments", "cause"),
    [
        ("moving", 10**9, {}, "num_envs"),
        ("moving", 0, {}, "num_envs"),
        ("moving", 60_000, {"num_obstacles": 2000}, "limit"),
        ("navigation", 1, {"num_agents": 257}, "num_agents"),
        ("moving", 1, {"safety_margin": 1e-9}, "safety_margin"),
        ("moving", 1, {"num_obstacle": 3}, "did you mean 'num_obstacles'"),
        ("moving", 1, {"start": (20, 1)}, "start"),
        ("moving", 1, {"autoreset_mode": "later"}, "autoreset_mode"),
    ],
)
def test_requests_past_a_limit_are_refused(track, count, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make_vec(TRACKS[track], count, **arguments)


def play_briefly(env):
    rng = np.random.default_rng(0)
    observation, _ = env.reset(seed=0)
    for _ in range(25):
        observation, rewards, _, _, _ = env.step(
            np.where(rng.random() < 0.1, 1e300, obedient(observation, rng))
        )
        assert observation in env.observation_space
        assert np.isfinite(rewards).all()


@given(
    track=st.sampled_from(["moving", "noisy", "trap", "navigation"]),
    radius=st.floats(0.03, 0.9),
    step_length=st.floats(0.01, 6),
    max_turn=st.floats(1, 180),
    safety_margin=st.floats(0.004, 0.05),
    num_obstacles=st.integers(0, 4),
)
def test_unusual_discs_stay_inside_their_spaces(track, **arguments):
    play_briefly(gym.make_vec(TRACKS[track], 3, width=25, height=25, max_steps=9, **arguments))


@pytest.mark.slow
@given(block_radius=st.floats(1e-4, 2), block_steps=st.integers(1, 30), field_length=st.floats(3, 60))
def test_unusual_bandits_stay_inside_their_spaces(block_radius, block_steps, field_length):
    play_briefly(
        gym.make_vec(TRACKS["bandit"], 3, block_radius=block_radius, block_steps=block_steps, max_steps=20)
    )
    play_briefly(gym.make_vec(TRACKS["oil-field"], 3, field_length=field_length, max_steps=20))


def test_a_ring_of_splinters_drops_no_interval():
    angles = np.radians(np.arange(0, 360, 14.6))
    points = 7 + 1.3999 * np.column_stack([np.cos(angles), np.sin(angles)])
    obstacles = [{"polygon": [p, p + 0.1 * (p - 7), p + 0.1 * (p - 7) + [1e-3, 2e-3]]} for p in points]
    env = gym.make(TRACKS["empty"], safety_margin=0.04)
    observation, _ = env.reset(options={"scenario": {"start": {"x": 7, "y": 7}, "obstacles": obstacles}})
    assert observation["interval_mask"].sum() >= 15
