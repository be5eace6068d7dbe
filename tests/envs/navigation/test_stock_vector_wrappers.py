import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector as stock
from oracles import since

from interval_envs import wrappers
from interval_envs.policies import greedy

ID = "IntervalNavigation-v0"


def play(envs, steps=3):
    observation, _ = envs.reset(seed=0)
    for _ in range(steps):
        observation = envs.step(greedy(observation))[0]
    return envs


@since("gymnasium", "1.4")
def test_a_video_shows_each_sub_environments_world(tmp_path):
    envs = gym.make_vec(ID, 2, num_agents=2, render_mode="rgb_array")
    frames = play(
        envs := stock.RecordVideo(envs, tmp_path / "videos", episode_trigger=lambda _: True), 2
    ).render()
    envs.close()
    assert [np.array_equal(frames[0], each) for each in frames] == [True, True, False, False]
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 1_000


@pytest.mark.parametrize("wrapper", [stock.RecordEpisodeStatistics, stock.NormalizeReward])
def test_a_wrapper_that_counts_idle_steps_is_named_once(wrapper):
    with pytest.warns(UserWarning, match=f"{wrapper.__name__} counts the idle steps") as caught:
        play(wrapper(wrappers.vector.ProjectAction(gym.make_vec(ID, 2))))
    assert len(caught) == 1


def test_so_it_is_over_the_idle_steps_of_sequential_actions():
    envs = stock.RecordEpisodeStatistics(
        wrappers.vector.SequentialActions(gym.make_vec("toy_envs:Plant-v0", 2))
    )
    envs.reset(seed=0)
    with pytest.warns(UserWarning, match="counts the idle steps"):
        envs.step(envs.action_space.sample())


def test_nothing_is_said_where_the_count_is_right():
    with warnings.catch_warnings(action="error"):
        play(wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2)))
        play(stock.RecordEpisodeStatistics(gym.make_vec(ID, 2, num_agents=1)))
