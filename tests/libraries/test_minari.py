import gymnasium as gym
import minari
import numpy as np
import pytest

from interval_envs import TRACKS, wrappers

ID = "IntervalObstacle-v0"
WRAPPED = {
    "ordinary": lambda: wrappers.FlattenIntervals(
        wrappers.NormalizeAction(wrappers.ProjectAction(gym.make(ID)))
    ),
    "masked": lambda: wrappers.DiscretizeAction(gym.make(ID), 5),
    "noisy": lambda: wrappers.NoisyIntervals(wrappers.ReplaceAction(gym.make(ID)), 3.0),
    "points": lambda: wrappers.ScaleAction(wrappers.WidenPoints(gym.make("IntervalHeating-v0"))),
    "in turn": lambda: wrappers.SequentialActions(gym.make("IntervalObstacleDrive-v0")),
}
pytestmark = pytest.mark.filterwarnings("ignore:`.*` is set to None", "error:.* is not in .* space")


@pytest.mark.parametrize("name", [*TRACKS.values(), *WRAPPED])
def test_a_data_set_with_infos_replays_from_the_seeds_that_minari_chose(name):
    env = minari.DataCollector(WRAPPED[name]() if name in WRAPPED else gym.make(name), record_infos=True)
    for _ in range(2):
        env.reset()
        while not any(env.step(env.action_space.sample())[2:4]):
            pass
    env.create_dataset("tests/random-v0")

    dataset = minari.load_dataset("tests/random-v0")
    env = dataset.recover_environment()
    assert len(dataset) == 2
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        env.reset(seed=about["seed"])
        _, rewards, _, _, infos = zip(*map(env.step, episode.actions), strict=True)
        np.testing.assert_array_equal(rewards, episode.rewards)
        for key in infos[0]:
            np.testing.assert_array_equal([info[key] for info in infos], episode.infos[key][1:])


def test_its_own_reset_option_is_let_through():
    env = minari.DataCollector(gym.make(ID))
    assert env.reset(options={"minari_autoseed": False})[0] in env.observation_space
