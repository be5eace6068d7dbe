"""What Gymnasium and PettingZoo lead users to expect: seeds, time limits, partial resets and infos."""

import copy
import json
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from oracles import history, obedient, plain

from interval_envs import TRACKS, load_scenarios, navigation_v0
from interval_envs.envs.core import Core
from interval_envs.envs.registration import COMPILED
from interval_envs.policies import reference_policy

EVERY_ID = pytest.mark.parametrize("env_id", COMPILED.values())
SINGLE_AGENT = pytest.mark.parametrize(
    "env_id", [each for name, each in COMPILED.items() if name != "navigation"]
)
NAVIGATION, BANDIT = TRACKS["navigation"], TRACKS["bandit"]


def vector_history(env, seed, steps=25):
    rng = np.random.default_rng(0)
    records = [env.reset(seed=seed)]
    for _ in range(steps):
        records.append(env.step(obedient(records[-1][0], rng)))
    return plain(records)


def first_episode_lengths(env, steps=200):
    policy, (observation, _) = reference_policy("random", env), env.reset(seed=0)
    endings = []
    for _ in range(steps):
        observation, _, terminated, truncated, _ = env.step(policy(observation))
        endings.append(terminated | truncated)
        if np.all(endings[-1]):
            break
    return (np.argmax(endings, 0) + 1).tolist()


@pytest.mark.parametrize(
    "make",
    [
        navigation_v0.parallel_env,
        lambda: gym.make(NAVIGATION),
        lambda: gym.make_vec(NAVIGATION, 2),
        lambda: gym.make_vec(TRACKS["noisy"], 2, num_obstacles=0),
    ],
)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_of_an_unseeded_environment_differ(make, clone):
    env = make()
    assert len({str(plain(clone(env).reset()[0])) for _ in range(4)}) == 4


@EVERY_ID
def test_the_reported_seed_is_the_one_in_use(env_id):
    env, envs = gym.make(env_id), gym.make_vec(env_id, 3)
    assert history(env, None) == history(gym.make(env_id), env.np_random_seed)
    for seed in (None, [5, None, 1], 9):
        assert vector_history(envs, seed) == vector_history(gym.make_vec(env_id, 3), envs.np_random_seed)
        envs = gym.make_vec(env_id, 3)


@pytest.mark.parametrize("make", [lambda: gym.make(NAVIGATION), lambda: gym.make_vec(NAVIGATION, 2)])
def test_a_generator_that_is_set_governs_the_next_reset(make):
    env, twin = make(), make()
    env.reset(seed=[4, 1] if hasattr(env, "num_envs") else 4)
    env.np_random, twin.np_random = np.random.default_rng(1), np.random.default_rng(1)
    assert plain(first := env.reset()) == plain(twin.reset())
    assert plain(env.reset()) != plain(first)


def test_seeds_may_be_given_for_each_world_or_each_slot():
    envs = gym.make_vec(NAVIGATION, 2)
    assert plain(envs.reset(seed=list(range(16)))) == plain(envs.reset(seed=[0, 8]))
    with pytest.raises(ValueError, match="list of 2"):
        envs.reset(seed=[1, 2, 3])


@EVERY_ID
@pytest.mark.parametrize("mode", ["next-step", "same-step"])
def test_a_vector_environment_takes_gymnasiums_time_limit(env_id, mode):
    envs = gym.make_vec(env_id, 2, max_episode_steps=3, autoreset_mode=mode)
    assert max(first_episode_lengths(envs)) == 3
    assert envs.single_observation_space == gym.make(env_id, max_episode_steps=3).observation_space
    envs.reset(seed=0)
    policy, ended = reference_policy("random", envs), []
    for _ in range(8):
        ended.append(envs.step(policy(Core.observe(envs.unwrapped.core)))[3].any())
    assert np.flatnonzero(ended).tolist() == ([2, 6] if mode == "next-step" else [2, 5])


@EVERY_ID
def test_a_longer_time_limit_lengthens_the_episodes_or_says_why_not(env_id):
    env = gym.make(env_id, max_episode_steps=500)
    try:
        longer = gym.make(env_id, max_steps=500)
    except ValueError:
        assert not any(record[3] for record in history(env, 0, 200)[1:])
    else:
        assert env.unwrapped.core.max_steps == gym.make(env.spec).unwrapped.core.max_steps == 500
        assert env.observation_space == longer.observation_space
        with pytest.warns(UserWarning, match="max_steps=7 ends episodes before max_episode_steps=9"):
            gym.make(env_id, max_steps=7, max_episode_steps=9)


def test_the_bandit_ends_at_the_limit_given():
    assert first_episode_lengths(gym.make(BANDIT, max_episode_steps=150)) == 150
    for mode in ("sync", "vector_entry_point"):
        assert first_episode_lengths(gym.make_vec(BANDIT, 2, mode, max_episode_steps=150)) == [150, 150]
    assert first_episode_lengths(gym.make(BANDIT, max_episode_steps=-1)) == 100


@SINGLE_AGENT
def test_partial_resets_equal_gymnasiums(env_id):
    mode, rng = AutoresetMode.DISABLED, np.random.default_rng(0)
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, max_episode_steps=9)
    copies = gym.vector.SyncVectorEnv(
        [lambda: gym.make(env_id, max_episode_steps=9)] * 3, autoreset_mode=mode
    )
    observation, _ = ours = native.reset(seed=7)
    assert plain(ours) == plain(copies.reset(seed=7))
    for step in range(40):
        actions = obedient(observation, rng)
        observation, _, terminated, truncated, _ = ours = native.step(actions)
        assert plain(ours) == plain(copies.step(actions))
        if (terminated | truncated).any():
            with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
                native.step(actions)
        if (mask := terminated | truncated | (rng.random(3) < 0.05)).any():
            seed = step if step % 2 else None
            observation, _ = ours = native.reset(seed=seed, options={"reset_mask": mask})
            assert plain(ours) == plain(copies.reset(seed=seed, options={"reset_mask": mask}))


def test_a_world_of_several_discs_is_reset_as_a_whole():
    manual = gym.make_vec(NAVIGATION, 2, autoreset_mode="disabled", render_mode="rgb_array")
    automatic = gym.make_vec(NAVIGATION, 2, autoreset_mode="same-step", render_mode="rgb_array")
    policy, (observation, _), _ = (
        reference_policy("greedy", manual),
        manual.reset(seed=0),
        automatic.reset(seed=0),
    )
    with pytest.raises(ValueError, match="marks a running sub-environment"):
        manual.reset(options={"reset_mask": np.arange(16) == 3})
    for _ in range(70):
        actions = policy(observation)
        _, _, terminated, truncated, _ = manual.step(actions)
        observation, _ = manual.reset(options={"reset_mask": terminated | truncated})
        assert plain(observation) == plain(automatic.step(actions)[0])
    assert np.array_equal(manual.render(), automatic.render())


@pytest.mark.parametrize("mask", [[True], [0, 1], "all", np.ones((2, 1), bool)])
def test_a_bad_mask_is_refused(mask):
    envs = gym.make_vec(BANDIT, 2)
    with pytest.raises(gym.error.ResetNeeded, match="every sub-environment"):
        envs.reset(options={"reset_mask": [True, False]})
    with pytest.raises(ValueError, match="reset_mask must be 2 booleans"):
        envs.reset(options={"reset_mask": mask})


@EVERY_ID
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_argument_is_both_kinds_of_error(env_id, make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make(env_id, frameskip=1)
    assert isinstance(caught.value, ValueError)


@EVERY_ID
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_infos_have_the_same_keys_at_reset_and_step(env_id, make):
    env = make(env_id)
    assert env.reset(seed=0)[1].keys() == env.step(env.action_space.sample())[4].keys()


def test_a_whole_number_may_be_written_as_a_float(tmp_path):
    (path := tmp_path / "maps.json").write_text(json.dumps({"format": 1.0, "scenarios": [{"obstacles": []}]}))
    assert len(load_scenarios(path)) == 1
    as_floats = gym.make_vec(NAVIGATION, 2.0, num_obstacles=np.float32(2), num_agents=3.0, max_steps=9.0)
    as_ints = gym.make_vec(NAVIGATION, 2, num_obstacles=2, num_agents=3, max_steps=9)
    assert vector_history(as_floats, 1.0) == vector_history(as_ints, 1)


@pytest.mark.slow
def test_the_render_extra_is_needed_only_to_draw():
    code = """
import sys; sys.modules["pygame"] = None
import gymnasium as gym, interval_envs
env = gym.make("IntervalBandit-v0", render_mode="rgb_array")
env.reset(); env.step([0.0]); print("stepped", flush=True); env.render()
"""
    outcome = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert outcome.stdout == "stepped\n"
    assert "interval-envs[render]" in outcome.stderr


@EVERY_ID
def test_a_refused_first_reset_leaves_the_environment_usable(env_id):
    env = gym.make(env_id)
    with pytest.raises(ValueError, match="reset option"):
        env.reset(seed=5, options={"nonsense": 1})
    assert history(env, 1, steps=5) == history(gym.make(env_id), 1, steps=5)
