"""What the three coupled tracks share."""

import hashlib
import pickle
import runpy
from importlib import import_module
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from interval_envs import TRACKS, Track, check_interval_env, evaluate, get_track
from interval_envs.evaluation.recording import replay, scenes
from interval_envs.policies import RandomPolicy, reference_policy

# The first evaluation episode's data. A failure means that an episode has changed under its id.
DAYS = {
    "commitment": (("demand", "sun", "wind", "fuel_price"), "8634a033b0af"),
    "depot": (("price", "spare", "arriving_need", "arriving_stay"), "598b0000825d"),
    "bikes": (("riders", "busy", "sunny"), "ca3d5f5d3538"),
}
pytestmark = pytest.mark.parametrize("name", DAYS)


def two_days(name):
    return Track(name, TRACKS[name], get_track(name, "validation").seeds[:2])


def test_an_episode_is_fixed_by_uniform_draws_alone(name):
    env, (fields, expected) = gym.make(TRACKS[name]).unwrapped, DAYS[name]
    env.np_random = SimpleNamespace(random=np.random.default_rng(2**49).random)
    env.reset()
    data = np.concatenate([np.ravel(getattr(env, field)) for field in fields]).astype("<f8")
    assert hashlib.sha256(data.tobytes()).hexdigest()[:12] == expected


@pytest.mark.slow
def test_it_has_the_interval_api_and_survives_pickling(name):
    env = gym.make(TRACKS[name])
    check_interval_env(env, steps=50)
    env.reset(seed=0)
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    assert twin.step(action)[1] == env.step(action)[1]


def test_a_copy_of_the_file_is_the_same_task(name):
    make_env = runpy.run_path(import_module(f"interval_envs.tasks.{name}.env").__file__)["make_env"]
    copied, ours = (evaluate("random", each, episodes=2).summary()["return"] for each in (make_env, name))
    assert copied == ours


def test_requests_for_the_ends_of_the_ranges_are_never_trapped(name):
    space, rng = gym.make(TRACKS[name]).action_space, np.random.default_rng(0)
    # Each episode has its own liking for each component's upper end.
    liking = rng.random((10, *space.shape))
    episodes = evaluate(
        lambda _: np.where(rng.random(liking.shape) < liking, space.high, space.low), name, episodes=10
    )
    assert episodes.summary()["trapped"] == 0


@pytest.mark.slow
def test_the_reference_policies_are_feasible_in_order_and_replay(name):
    track = two_days(name)
    played = [evaluate(policy, track) for policy in ("random", "greedy", "scripted", "planner")]
    returns = [each.summary()["return"] for each in played]
    assert returns == sorted(returns) and not any(each.summary()["violations"] for each in played)
    again = replay(track, *zip(*((each.actions, each.violations) for each in played[-1]), strict=True))
    assert again.summary() == played[-1].summary()


@pytest.mark.slow
def test_the_planner_follows_a_vector_environment_into_its_next_episode(name):
    envs, single = gym.make_vec(TRACKS[name], 1), gym.make(TRACKS[name])
    planner, (batch, _) = reference_policy("planner", envs), envs.reset(seed=0)
    for _ in range(2):
        while True:
            batch, _, terminated, *_ = envs.step(planner(batch))
            if terminated:
                break
        batch = envs.step(planner(batch))[0]
    observation = [single.reset(seed=seed)[0] for seed in (0, None, None)][-1]
    assert np.array_equal(planner(batch)[0], reference_policy("planner", single)(observation))


def test_each_step_has_a_picture_with_its_action(name):
    track = two_days(name)
    pictures, episode = (
        list(scenes(track, 0, lambda env: RandomPolicy())),
        evaluate("random", track, num_envs=1)[0],
    )
    assert len(pictures) == episode.steps + 1
    readings = [shape.text for shape in pictures[-1].shapes if shape.role == "reading"]
    assert readings[0] == f"step {episode.steps}, cost so far {-episode.total_reward:,.0f}"
    assert readings[1 : 1 + episode.actions.shape[1]] == [
        str(round(each)) for each in episode.actions[-1].tolist()
    ]
    env = gym.make(TRACKS[name], render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().shape == (pictures[0].height, 480, 3)
