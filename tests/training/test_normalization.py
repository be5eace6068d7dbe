import numpy as np
import pytest
import torch

from interval_envs.training.normalization import RewardScaler, RunningStatistics


@pytest.mark.parametrize("compiled", [False, True])
def test_batches_of_any_size_give_the_statistics_of_all_rows(compiled):
    """The columns are shares, watts and a constant."""
    values = np.random.default_rng(0).normal([0.5, 1e9, 0.1], [1e-3, 1e4, 0], (100, 3))
    statistics = RunningStatistics(3)
    for batch in np.split(values, [0, 1, 40, 40]):
        if compiled:
            statistics.update_from_array(batch)
        else:
            statistics.update(torch.from_numpy(batch))
    standard = statistics(torch.from_numpy(values)).numpy()
    varied = values[:, :2]
    np.testing.assert_allclose(standard[:, :2], (varied - varied.mean(0)) / varied.std(0), atol=1e-8)
    assert not standard[:, 2].any()


def test_a_return_restarts_with_its_episode_and_rests_while_its_agent_waits():
    scaler = RewardScaler(gamma=0.5, num_envs=2)
    assert scaler.root_mean_square == 1
    rewards, live = np.array([[4.0, 4], [0, 0], [1, 1]]), np.array([[1, 1], [0, 0], [1, 1]], bool)
    scaled = scaler(rewards, live, waiting=np.array([[0, 0], [0, 1], [0, 0]], bool))
    returns = np.array([4, 4, 1, 1 + 4 / 2])
    np.testing.assert_allclose(scaled, rewards / returns.std())
    assert scaler.root_mean_square == pytest.approx(np.sqrt(np.mean(returns**2)))
