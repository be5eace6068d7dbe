"""The rules that hold for every id."""

import copy
import multiprocessing
import pickle
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from oracles import history, obedient, plain

from interval_envs import TRACKS, check_interval_env
from interval_envs.envs.registration import COMPILED
from interval_envs.navigation_v0 import parallel_env
from interval_envs.policies import reference_policy

EVERY_ID = pytest.mark.parametrize("env_id", COMPILED.values())
SINGLE_AGENT = pytest.mark.parametrize(
    "env_id", [each for name, each in COMPILED.items() if name != "navigation"]
)


@pytest.mark.slow
@EVERY_ID
def test_checkers_pass(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", message=".*symmetric and normalized")
        check_env(gym.make(env_id).unwrapped)
    check_interval_env(gym.make(env_id), noisy="Noisy" in env_id)


@EVERY_ID
def test_values_have_python_types_and_arrays_are_fresh(env_id):
    env = gym.make(env_id)
    before, _ = env.reset(seed=0)
    after, reward, terminated, truncated, info = env.step(before["intervals"][0].mean())
    assert [type(each) for each in (reward, terminated, truncated)] == [float, bool, bool]
    assert {type(each) for each in info.values()} == {bool}
    assert not any(np.shares_memory(before[key], after[key]) for key in before)


@pytest.mark.slow
@EVERY_ID
def test_a_seed_fixes_the_history(env_id):
    assert history(gym.make(env_id), 3) == history(gym.make(env_id), 3)
    assert env_id == TRACKS["empty"] or history(gym.make(env_id), 3, 400) != history(gym.make(env_id), 4, 400)


@pytest.mark.slow
@EVERY_ID
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_its_state_after_drawing(env_id, clone):
    env = gym.make(env_id, render_mode="rgb_array")
    history(env, 1, steps=5)
    frame = env.render()
    assert frame.dtype == np.uint8
    assert frame.mean() > 100
    assert len(np.unique(frame.reshape(-1, 3)[::7], axis=0)) > 20
    twin = clone(env)
    assert np.array_equal(twin.render(), frame)
    assert plain(twin.step([0.5])) == plain(env.step([0.5]))
    assert history(twin, None, steps=20) == history(env, None, steps=20)


@pytest.mark.slow
@SINGLE_AGENT
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_native_vector_equals_gymnasiums_vector_of_single_ones(env_id, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, max_steps=12)
    copies = gym.vector.SyncVectorEnv([lambda: gym.make(env_id, max_steps=12)] * 3, autoreset_mode=mode)
    assert native.metadata["autoreset_mode"] is mode
    observation, _ = native.reset(seed=7)
    assert plain(observation) == plain(copies.reset(seed=7)[0])
    rng, endings = np.random.default_rng(0), 0
    for _ in range(60):
        actions = np.where(rng.random((3, 1)) < 0.05, 1000.0, obedient(observation, rng))
        (*ours, info), (*theirs, their_info) = native.step(actions), copies.step(actions)
        assert plain(ours) == plain(theirs)
        observation, ended = ours[0], ours[2] | ours[3]
        endings += ended.sum()
        if "final_obs" in their_info:
            assert plain(list(info["final_obs"])) == plain(list(their_info["final_obs"]))
            assert plain(info["final_info"]) == plain(their_info["final_info"])
        for key in ("violation", "trapped"):
            # Where an episode has just ended, Gymnasium's form has the info of the reset in its place.
            reported = ~their_info.get("_final_obs", np.zeros(3, bool))
            assert info[key].dtype == bool
            assert plain(info[key][reported]) == plain(their_info[key][reported])
    assert endings >= 9


@EVERY_ID
def test_a_refused_vector_action_changes_nothing(env_id):
    env, twin = gym.make_vec(env_id, 2), gym.make_vec(env_id, 2)
    kept = plain(first := env.reset(seed=0)[0])
    twin.reset(seed=0)
    actions = obedient(first, np.random.default_rng(0))
    for bad in (np.vstack([actions[:-1], [np.nan]]), actions[1:], "left"):
        with pytest.raises(ValueError, match="action"):
            env.step(bad)
    assert plain(env.step(actions)) == plain(twin.step(actions))
    assert plain(first) == kept


def test_human_mode_works_without_a_display():
    env = gym.make(TRACKS["moving"], render_mode="human")
    assert len(history(env, 0, steps=2)) == 3
    assert copy.deepcopy(env).render() is None
    env.close()


@pytest.mark.slow
@EVERY_ID
@pytest.mark.parametrize("mode", ["next-step", "same-step"])
def test_histories_are_the_same_on_any_number_of_threads(env_id, mode):
    def play(threads):
        env = gym.make_vec(env_id, 40, autoreset_mode=mode, num_threads=threads, max_episode_steps=11)
        rng, observation, outcomes = np.random.default_rng(0), env.reset(seed=0)[0], []
        for step in range(30):
            observation, *outcome, _ = env.step(obedient(observation, rng))
            outcomes += [*observation.values(), *outcome]
            if step in (9, 24):
                twin = pickle.loads(pickle.dumps(env))
                env.close()
                env = twin if step == 9 else env
        env.close()
        return b"".join(each.tobytes() for each in outcomes)

    before = threading.active_count()
    assert play(1) == play(2) == play(7)
    assert threading.active_count() <= before


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_survive_a_fork():
    env = gym.make_vec(TRACKS["complex"], 8, num_threads=2)
    env.reset(seed=0)
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(plain(env.step(np.zeros(8)))), daemon=True)
    child.start()
    assert results.get(timeout=60) == plain(env.step(np.zeros(8)))
    child.join()
    env.close()


def test_an_error_on_another_thread_reaches_the_caller():
    env = gym.make_vec(TRACKS["complex"], 2, num_threads=2, num_obstacles=200)
    with pytest.raises(ValueError, match="cannot be placed"):
        env.reset(seed=0)
    with pytest.raises(ValueError, match="num_threads"):
        gym.make_vec(TRACKS["complex"], 2, num_threads=0)


@pytest.mark.parametrize("track", ["complex", "drive", "airspace"])
def test_the_planner_plans_again_where_its_action_was_not_taken(track):
    env = gym.make(TRACKS[track])
    for seed in range(3):
        (observation, _), planner = env.reset(seed=seed), reference_policy("planner", env)
        for _ in range(2):
            planner(observation)
            observation = env.step(observation["intervals"][0, 0])[0]
            assert planner(observation) == reference_policy("planner", env)(observation)
            observation = env.step(planner(observation))[0]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, lambda _, **named: parallel_env(**named)])
def test_render_says_what_it_lacks(make):
    with pytest.raises(gym.error.ResetNeeded, match="before render"):
        make(TRACKS["navigation"], render_mode="rgb_array").unwrapped.render()
    with pytest.warns(UserWarning, match="without a mode"):
        assert make(TRACKS["navigation"]).unwrapped.render() is None
