"""Other people's tools on our environments. The learners that the docs show are run by tests/docs."""

import sys

import gymnasium as gym
import numpy as np
import pytest
import supersuit
from oracles import plain
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env

from interval_envs import navigation_v0, wrappers
from interval_envs.policies import greedy

ID = "IntervalObstacleComplex-v0"
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_worker_processes_find_the_id_and_give_the_same_history(context):
    native = gym.make_vec(ID, 2)
    observation, _ = native.reset(seed=3)
    workers = gym.vector.AsyncVectorEnv([lambda: gym.make(f"interval_envs:{ID}")] * 2, context=context)
    assert plain(workers.reset(seed=3)[0]) == plain(observation)
    for _ in range(40):
        ours, theirs = native.step(greedy(observation)), workers.step(greedy(observation))
        assert plain(ours[:4]) == plain(theirs[:4])
        observation = ours[0]
    workers.close()


def test_episode_statistics_and_video(tmp_path):
    env = gym.make("IntervalObstacleEmpty-v0", render_mode="rgb_array")
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.RecordVideo(env, str(tmp_path / "video")))
    vector = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("IntervalObstacleEmpty-v0", 2))
    infos = []
    for each in (env, vector):
        observation, _ = each.reset(seed=0)
        for _ in range(15):
            observation, _, _, _, info = each.step(greedy(observation))
        infos.append(info["episode"])
        each.close()
    assert [infos[0]["r"], *infos[1]["r"]] == pytest.approx([115.45] * 3)
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1000


def test_supersuit_vectorises_navigation():
    env = supersuit.pettingzoo_env_to_vec_env_v1(navigation_v0.parallel_env(num_agents=3, keep_finished=True))
    env = supersuit.concat_vec_envs_v1(env, 2, base_class="gymnasium")
    observation, _ = env.reset(seed=0)
    arrivals = idle = endings = 0
    for _ in range(80):
        observation, _, terminated, _, infos = env.step(greedy(observation))
        arrivals += sum(info.get("is_success", False) for info in infos)
        idle += sum(info.get("idle", False) for info in infos)
        endings += np.sum(terminated)
    assert arrivals >= endings >= 12
    assert idle > 0


@pytest.mark.filterwarnings("error::UserWarning")
def test_stable_baselines3_accepts_the_wrapped_environment():
    env = wrappers.FlattenIntervals(wrappers.NormalizeAction(wrappers.ProjectAction(gym.make(ID))))
    check_env(env)
    assert env.action_space == gym.spaces.Box(-1, 1, (1,), np.float32)


def test_stable_baselines3_needs_pygame_only_to_draw(monkeypatch):
    # A module that is None in sys.modules counts as not installed.
    monkeypatch.setitem(sys.modules, "pygame", None)
    monkeypatch.delitem(sys.modules, "interval_envs.rendering", raising=False)
    envs = make_vec_env(ID, 2, seed=0)
    assert envs.render_mode == "rgb_array"
    assert envs.step(greedy(envs.reset()))[1].shape == (2,)
    with pytest.raises(ImportError, match=r"interval-envs\[render\]"):
        envs.render()
