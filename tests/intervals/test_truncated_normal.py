import numpy as np
import pytest
import torch
from oracles import since
from scipy import integrate, stats
from torch import distributions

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
def test_moments_follow_the_density(loc, scale):
    grid, log_density = quadrature(loc, scale)
    mean = integrate.simpson(np.exp(log_density) * grid, x=grid).sum()
    variance = integrate.simpson(np.exp(log_density) * (grid - mean) ** 2, x=grid).sum()
    ours = distribution(loc, scale, 1)
    assert (ours.mean.item(), ours.variance.item()) == pytest.approx((mean, variance), rel=1e-5, abs=1e-9)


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


def components(**named):
    """Three rows of two components, on different ranges; the last row's second set is empty."""
    intervals = torch.tensor([[[-1.0, -0.5], [0.2, 0.9]], [[10.0, 30.0], [0.0, 0.0]]]).repeat(3, 1, 1, 1)
    mask = torch.tensor([[1, 1], [1, 0]]).repeat(3, 1, 1)
    mask[2, 1] = 0
    loc = torch.tensor([[0.0, 20.0], [1.0, 5.0], [-1.0, 7.0]])
    return TruncatedNormal(loc, torch.tensor([0.5, 4.0]), intervals, mask, **named)


def test_independent_components_have_the_product_of_their_densities():
    joint = distributions.Independent(components(), 1)
    assert (joint.batch_shape, joint.event_shape) == ((3,), (2,))
    draws = joint.sample((50,))
    assert joint.support.check(draws).all()
    first, second = draws[:, 0].double().numpy().T
    normal = stats.norm(0, 0.5)
    expected = normal.logpdf(first) - np.log(np.diff(normal.cdf([[-1, -0.5], [0.2, 0.9]])).sum())
    expected += stats.truncnorm(-2.5, 2.5, 20, 4).logpdf(second)
    np.testing.assert_allclose(joint.log_prob(draws)[:, 0], expected, atol=1e-5)
    assert joint.entropy().shape == (3,)
    np.testing.assert_allclose(joint.mode, [[0.2, 20], [0.9, 10], [-1, 7]])
    assert (joint.mean[2, 1].item(), joint.stddev[2, 1].item()) == pytest.approx((7, 4))


def test_a_sample_shape_and_a_generator_come_in_either_order():
    def seeded():
        return torch.Generator().manual_seed(1)

    policy = components()
    draws = policy.sample(torch.Size([4, 5]), generator=seeded())
    assert draws.shape == (4, 5, 3, 2)
    assert len(draws[..., 0, 0].unique()) == 20
    assert draws.equal(policy.sample((4, 5), seeded()))
    assert draws.equal(policy.sample(seeded(), sample_shape=(4, 5)))
    assert policy.sample(seeded()).equal(policy.sample(generator=seeded()))
    assert [each.shape for each in policy.rsample_intervals((4,))] == [(4, 3, 2, 2)] * 2
    with pytest.raises(NotImplementedError, match="rsample_intervals"):
        policy.rsample()


def test_expanding_repeats_the_distribution():
    policy = components()
    wider = distributions.Independent(policy, 1).expand((4, 3)).base_dist
    draws = wider.sample()
    assert wider.batch_shape == draws.shape == wider.mode.shape == wider.mean.shape == (4, 3, 2)
    assert len(draws[:, 0, 0].unique()) == 4
    assert wider.log_prob(draws).equal(policy.log_prob(draws))
    assert wider.entropy().equal(policy.entropy().expand(4, 3, 2))
    assert policy.batch_shape == (3, 2)


@since("torch", "2.13")
def test_torch_mixes_and_transforms_it():
    one_set = torch.tensor([[0.0, 1.0]]), torch.ones(1)
    parts = TruncatedNormal(torch.tensor([0.0, 1.0]), 0.3, *one_set)
    mixture = distributions.MixtureSameFamily(distributions.Categorical(torch.ones(2)), parts)
    doubled = distributions.TransformedDistribution(mixture, distributions.AffineTransform(0.0, 2.0))
    draws = doubled.sample((5,))
    densities = [stats.truncnorm(-loc / 0.3, (1 - loc) / 0.3, loc, 0.3).pdf(draws / 2) for loc in (0, 1)]
    np.testing.assert_allclose(doubled.log_prob(draws).exp(), sum(densities) / 4, rtol=1e-5)


@pytest.mark.parametrize(
    ("batch", "given"), [((3,), (3, 1)), ((3, 1), (3,)), ((3,), (4,)), ((3, 3), (3, 3, 1))]
)
def test_a_shape_that_would_pair_every_value_with_every_set_is_refused(batch, given):
    sets = torch.tensor([[0.0, 1.0]]).expand(*batch, 1, 2), torch.ones(*batch, 1)
    with pytest.raises(ValueError, match="value has the shape"):
        TruncatedNormal(0.0, 1.0, *sets).log_prob(torch.zeros(given))
    with pytest.raises(ValueError, match="loc has the shape"):
        TruncatedNormal(torch.zeros(given), 1.0, *sets)
    with pytest.raises(ValueError, match="scale has the shape"):
        TruncatedNormal(0.0, torch.ones(given), *sets)


def test_validation():
    sets = torch.tensor([[0.0, 1.0]]), torch.ones(1)
    for loc, scale, cause in [(np.nan, 1.0, "loc"), (0.0, 0.0, "scale"), (0.0, -1.0, "scale")]:
        with pytest.raises(ValueError, match=f"parameter {cause}"):
            TruncatedNormal(loc, scale, *sets)
        TruncatedNormal(loc, scale, *sets, validate_args=False)
    with pytest.raises(ValueError, match="intervals must be"):
        TruncatedNormal(0.0, 1.0, sets[0], torch.ones(2))
    assert components().log_prob(torch.tensor(0.0))[0].tolist() == [-np.inf] * 2
    with pytest.raises(ValueError, match="within the support"):
        components(validate_args=True).expand((2, 3, 2)).log_prob(torch.tensor(0.0))
