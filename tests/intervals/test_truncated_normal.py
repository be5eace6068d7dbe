import numpy as np
import pytest
import torch
from scipy import integrate, stats

from interval_envs.intervals.truncated_normal import TruncatedNormal

SETS = [[-0.9, -0.5], [-0.1, 0.0], [0.3, 0.8]]
CASES = [(0.0, 0.5), (0.15, 0.05), (3.0, 0.2), (-8.0, 0.1), (0.0, 30.0)]


def distribution(loc, scale, count, sets=SETS):
    intervals = torch.tensor(sets, dtype=torch.float64).expand(count, -1, -1)
    loc, scale = (torch.as_tensor(value, dtype=torch.float64) for value in (loc, scale))
    return TruncatedNormal(loc, scale, intervals, torch.ones(count, len(sets)))


def quadrature(loc, scale):
    grid = np.array([np.linspace(low, high, 40_001) for low, high in SETS])
    return grid, distribution(loc, scale, grid.size).log_prob(torch.tensor(grid.ravel())).numpy().reshape(
        grid.shape
    )


@pytest.mark.parametrize(("loc", "scale"), CASES)
def test_density_integrates_to_one_and_gives_the_entropy(loc, scale):
    grid, log_density = quadrature(loc, scale)
    assert integrate.simpson(np.exp(log_density), x=grid).sum() == pytest.approx(1, abs=1e-6)
    entropy = -integrate.simpson(np.exp(log_density) * log_density, x=grid).sum()
    assert distribution(loc, scale, 1).entropy().item() == pytest.approx(entropy, abs=1e-5)


@pytest.mark.parametrize(("loc", "scale"), CASES)
def test_samples_follow_the_density_and_do_not_pile_on_ends(loc, scale):
    torch.manual_seed(0)
    draws = distribution(loc, scale, 4000).sample().numpy()
    grid, log_density = quadrature(loc, scale)
    cumulative = np.cumsum(np.exp(log_density) * (grid[:, 1:2] - grid[:, :1]))
    assert stats.kstest(draws, lambda x: np.interp(x, grid.ravel(), cumulative)).pvalue > 0.001
    assert not np.isin(draws, SETS).any()


@pytest.mark.parametrize("loc", [0.0, 40.0, -3000.0])
def test_one_interval_matches_scipy_far_into_the_tails(loc):
    ours, theirs = distribution(loc, 1.0, 1, [[1.0, 2.0]]), stats.truncnorm(1 - loc, 2 - loc, loc)
    assert ours.log_prob(torch.tensor([1.25])).item() == pytest.approx(theirs.logpdf(1.25), rel=1e-6)
    assert ours.log_prob(torch.tensor([2.5])).item() == -np.inf
    assert 1 <= ours.sample().item() <= 2


def test_the_gradient_counts_mass_that_crosses_a_gap():
    def exact_mean(loc):
        grid, log_density = quadrature(loc, 0.4)
        return integrate.simpson(np.exp(log_density) * grid, x=grid).sum()

    torch.manual_seed(0)
    loc = torch.tensor(0.1, dtype=torch.float64, requires_grad=True)
    values, weights = distribution(loc, 0.4, 20_000).rsample_intervals()
    (values * weights).sum(-1).mean().backward()
    assert loc.grad.item() == pytest.approx((exact_mean(0.101) - exact_mean(0.099)) / 0.002, rel=0.01)


def test_empty_sets_and_points_stay_finite():
    loc = torch.zeros(2, requires_grad=True)
    policy = TruncatedNormal(
        loc, torch.ones(2), torch.tensor([[[0.0, 0.0]], [[0.5, 0.5]]]), torch.tensor([[0], [1]])
    )
    draws = policy.sample()
    (policy.log_prob(draws) + policy.entropy()).sum().backward()
    assert draws[1] == 0.5
    assert loc.grad.isfinite().all()
