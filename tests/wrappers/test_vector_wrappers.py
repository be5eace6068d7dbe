import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from oracles import plain, since
from toy_envs import Counter, Plant, loads

from interval_envs import TRACKS, evaluate, wrappers
from interval_envs.envs.infos import InfoReader
from interval_envs.evaluation.tracks import Track
from interval_envs.policies import greedy

NAMES = sorted(
    set(wrappers.__all__)
    - {"RestrictActions", "Restriction", "WrappedPolicy", "InTurn", "vector", "multiagent"}
)
STACK = ["ReplaceAction", "NoisyIntervals", "NormalizeAction", "RecordIntervalStatistics", "FlattenIntervals"]


def bands(observation, step):
    return [(-2, np.sin(step) - 0.3), (np.sin(step) + 0.3, 2)]


def build(names, env, module=wrappers):
    for name in names:
        if isinstance(name, str):
            env = getattr(module, name)(env, **({"correlation": 0.5} if name == "NoisyIntervals" else {}))
        else:
            env = module.RestrictActions(env, name)
    return env


def pair(task, names, mode):
    """The vector wrappers around a vector environment, and a vector of singly wrapped ones."""
    make, names = {
        "disc": (lambda: gym.make(TRACKS["complex"], max_steps=5), names),
        "pendulum": (lambda: gym.make("Pendulum-v1", max_episode_steps=5), [bands, *names]),
        "plant": (Plant, [loads, *names]),
    }[task]
    if task == "disc":
        bare = gym.make_vec(TRACKS["complex"], 3, autoreset_mode=mode, max_steps=5)
    else:
        bare = SyncVectorEnv([make] * 3, autoreset_mode=mode)
    return build(names, bare, wrappers.vector), SyncVectorEnv(
        [lambda: build(names, make())] * 3, autoreset_mode=mode
    )


def compare_infos(mine, other, among):
    for key in {"executed_action", "violation", "trapped"} & set(other):
        marked = among & other[f"_{key}"] & mine[f"_{key}"]
        assert plain(mine[key][marked]) == plain(other[key][marked])
    if "interval_statistics" in other:
        assert plain(mine["interval_statistics"]) == plain(other["interval_statistics"])


CASES = [
    (task, names, mode)
    for task in ("disc", "pendulum", "plant")
    for names in ([[]] if task == "pendulum" else [*([name] for name in NAMES), STACK])
    for mode in AutoresetMode
    # That one idles, and is tested with SequentialActions.
    if (task, names, mode) != ("plant", ["SequentialActions"], AutoresetMode.NEXT_STEP)
]


@pytest.mark.slow
@pytest.mark.parametrize(("task", "names", "mode"), CASES, ids=str)
def test_vector_wrappers_equal_single_ones(task, names, mode):
    ours, theirs = pair(task, names, mode)
    assert ours.autoreset_mode is mode
    assert plain(ours.reset(seed=3)[0]) == plain(theirs.reset(seed=3)[0])
    ours.action_space.seed(0)
    for count in range(1, 16):
        actions = ours.action_space.sample()
        (*step, info), (*their_step, their_info) = ours.step(actions), theirs.step(actions)
        assert plain(step) == plain(their_step)
        ended = step[2] | step[3]
        if mode is AutoresetMode.SAME_STEP:
            assert plain(list(info.get("final_obs", []))) == plain(list(their_info.get("final_obs", [])))
            compare_infos(info.get("final_info"), their_info.get("final_info", {}), ended)
        compare_infos(info, their_info, ~ended | (mode is not AutoresetMode.SAME_STEP))
        # Also one slot in the middle of its episode, with a new seed.
        mask = (ended & (mode is AutoresetMode.DISABLED)) | [count == 3, False, False]
        if mask.any():
            seed = 7 if count == 3 else None
            options = {"reset_mask": mask}
            observation, _ = ours.reset(seed=seed, options=options)
            assert plain(observation) == plain(theirs.reset(seed=seed, options=options)[0])


def test_a_partial_reset_does_not_ask_again_for_the_others_sets():
    rng = np.random.default_rng(0)
    envs = wrappers.vector.RestrictActions(
        SyncVectorEnv([Counter] * 2), lambda _: [(10, rng.uniform(20, 50))]
    )
    with pytest.raises(gym.error.ResetNeeded, match="first reset"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    before, after = envs.reset()[0], envs.reset(options={"reset_mask": np.array([True, False])})[0]
    assert (before["intervals"] == after["intervals"]).all((1, 2)).tolist() == [False, True]


@pytest.mark.parametrize("mode", AutoresetMode)
def test_episode_statistics_are_blind_to_idle_slots(mode):
    envs = gym.make_vec(TRACKS["navigation"], 1, autoreset_mode=mode)
    envs = wrappers.vector.RecordEpisodeStatistics(build(STACK[3:4], envs, wrappers.vector))
    observation, reported, steps = envs.reset(seed=3)[0], [[] for _ in range(8)], np.zeros(8, int)
    while min(map(len, reported)) < 2:
        observation, _, terminated, truncated, info = envs.step(greedy(observation))
        steps += ~info["idle"]
        for slot in np.flatnonzero(ended := terminated | truncated):
            assert info["episode"]["l"][slot] == steps[slot]
            reported[slot].append(
                (info["episode"]["r"][slot], info["interval_statistics"]["allowed_fraction"][slot])
            )
        steps[ended] = 0
        if mode is AutoresetMode.DISABLED and ended.any():
            observation, _ = envs.reset(options={"reset_mask": ended})
    expected = evaluate(greedy, Track("", TRACKS["navigation"], [3]))
    np.testing.assert_allclose(
        [each[0] for each in reported],
        [(each.total_reward, each.restrictions[:, 0].mean()) for each in expected],
    )
    assert envs.episode_count == len(envs.length_queue) == sum(map(len, reported))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@since("gymnasium", "1.4")
def test_episode_statistics_equal_gymnasiums_where_no_slot_idles(mode):
    queues = []
    for module in (wrappers.vector, gym.wrappers.vector):
        envs = module.RecordEpisodeStatistics(SyncVectorEnv([Plant] * 2, autoreset_mode=mode), 5)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        for _ in range(20):
            envs.step(envs.action_space.sample())
        queues.append((list(envs.return_queue), list(envs.length_queue), envs.episode_count))
    assert queues[0] == queues[1]


class Reporting(Counter):
    """An environment whose own info uses our names."""

    def step(self, action):
        return *super().step(action)[:4], {"idle": True, "executed_action": "brake", "violation": 7}


def test_a_users_info_keys_are_not_read_as_ours():
    envs = wrappers.vector.RestrictActions(SyncVectorEnv([Reporting]), lambda _, step: [(10, 20 + step)])
    envs = wrappers.vector.RecordEpisodeStatistics(envs)
    reader = InfoReader(envs)
    envs.reset()
    for step in range(3):
        *_, terminated, truncated, info = envs.step([[21.0]])
        assert reader.read(terminated, truncated, info).live[0] and info["idle"][0]
        assert (info["executed_action"][0, 0], info["violation"][0]) == (min(20 + step, 21), step == 0)
    assert info["episode"]["l"][0] == 3
    env = wrappers.RestrictActions(Reporting(), lambda _: [(10, 20)])
    env.reset()
    assert env.step([21.0])[4]["executed_action"] == [20]


@pytest.mark.parametrize("task", ["disc", "plant"])
@pytest.mark.parametrize("names", [*([name] for name in NAMES), STACK], ids=str)
def test_info_has_the_same_keys_at_reset_and_step(task, names):
    def layout(info):
        # Like Gymnasium's `episode`, that one comes only when an episode ends.
        kept = {key: np.asarray(value) for key, value in info.items() if "interval_statistics" not in key}
        return {key: (value.shape, value.dtype) for key, value in kept.items()}

    envs, singles = pair(task, names, AutoresetMode.NEXT_STEP)
    for env in (envs, singles.envs[0]):
        first = layout(env.reset(seed=0)[1])
        assert "violation" in first
        for _ in range(3 if "SequentialActions" in names and task == "plant" else 1):
            assert layout(env.step(env.action_space.sample())[4]) == first


@pytest.mark.parametrize("task", ["disc", "plant"])
def test_the_reported_seed_repeats_the_wrappers_draws(task):
    (envs, singles), (other_envs, other_singles) = (
        pair(task, STACK, AutoresetMode.NEXT_STEP) for _ in range(2)
    )
    for env, other in ((envs, other_envs), (singles.envs[0], other_singles.envs[0])):
        observation, seed = env.reset()[0], env.np_random_seed
        assert plain(observation) == plain(
            other.reset(seed=list(seed) if isinstance(seed, tuple) else seed)[0]
        )
