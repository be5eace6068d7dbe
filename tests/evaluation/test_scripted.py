"""`scripted` on the tracks with a goal."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from interval_envs import TRACKS, Track, evaluate, get_track
from interval_envs.policies import reference_policy


def efficiency(policy, track):
    return evaluate(policy, track).summary()["path_efficiency"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least"), [("noisy", 0.89), ("trap", 0.75), ("simple", 0.98), ("navigation", 0.77)]
)
def test_it_is_well_ahead_of_greedy(name, least):
    track = get_track(name, "validation")
    assert efficiency("greedy", track) + 0.02 < least <= efficiency("scripted", track)


def test_it_flies_close_to_the_planner():
    track = get_track("airspace", "validation")
    assert (
        efficiency("scripted", Track("few", track.env_id, track.seeds[:20], shortest=track.shortest)) > 0.92
    )


def test_discs_on_a_circle_make_a_roundabout():
    track = Track("circle", TRACKS["navigation"], range(5), {"layout": "circle"}, shortest=[12] * 40)
    assert efficiency("scripted", track) > efficiency("greedy", track) + 0.15


@pytest.mark.parametrize("name", ["empty", "complex", "moving"])
def test_it_is_greedy_where_nothing_beats_that(name):
    ours, greedy = (evaluate(policy, get_track(name, "validation")) for policy in ("scripted", "greedy"))
    assert [each.actions.tolist() for each in ours] == [each.actions.tolist() for each in greedy]


@pytest.mark.parametrize("name", ["dense", "clutter", "trap", "drive", "airspace"])
def test_its_memory_holds_one_episode_of_one_slot_and_only_what_was_observed(name):
    """A fresh policy for each episode of a single environment agrees with one that plays a whole batch."""
    envs, env, unplayed = gym.make_vec(TRACKS[name], 2), gym.make(TRACKS[name]), gym.make(TRACKS[name])
    shared, (batch, _) = reference_policy("scripted", envs), envs.reset(seed=0)
    fresh, (observation, _) = reference_policy("scripted", unplayed), env.reset(seed=1)
    episodes, over = 0, False
    while episodes < 2:
        given = copy.deepcopy(batch)
        actions = shared(batch)
        assert all(np.array_equal(given[key], batch[key]) for key in batch)
        batch, _, _, _, info = envs.step(actions)
        assert not info["violation"].any()
        if over:
            fresh, (observation, _), over = reference_policy("scripted", unplayed), env.reset(), False
            episodes += 1
        else:
            action = fresh(observation)
            assert action == actions[1]
            assert action in env.action_space
            observation, _, terminated, truncated, _ = env.step(action)
            over = terminated or truncated
