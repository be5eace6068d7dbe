"""Candidates, depths, scores and bins against a model in plain Python."""

import random
from itertools import pairwise

import numpy as np
import pytest
import torch

from interval_envs.support.scaling import StateScaler
from interval_envs.training import Encoder
from interval_envs.training.candidates import KNOTS, PADDING, REACH, Candidates, forbidden_shares

ROWS, LOW, HIGH = 6, -110.0, 110.0
ENCODER = Encoder(StateScaler([0.0], [1.0], []), LOW, HIGH, ROWS)
AWKWARD = [
    [],
    [(LOW, HIGH)],
    [(LOW, LOW)],
    [(HIGH, HIGH)],
    [(0, 0)],
    [(LOW, LOW), (-3.3, -3.3), (HIGH, HIGH)],
    [(LOW, -55), (-55, 12.3), (12.3, HIGH)],
    [(LOW, 1), (1 + 1e-7, 2)],
    [(0.1, 0.1001)],
    [(-55, 55)],
    [(-108 + 37 * row, -107 + 37 * row) for row in range(ROWS)],
]


def random_set(rng):
    def end():
        return rng.choice([LOW, HIGH, rng.randint(-16, 16) * HIGH / 16, *[rng.uniform(LOW, HIGH)] * 3])

    ends = sorted(end() for _ in range(2 * rng.randint(0, ROWS)))
    pairs = [
        (low, low if rng.random() < 0.2 else high) for low, high in zip(ends[::2], ends[1::2], strict=True)
    ]
    return pairs[:1] + [pair for before, pair in pairwise(pairs) if pair[0] > before[1]]


@pytest.fixture(scope="module")
def batch():
    """The observation, its view, and each set on [-1, 1], where an empty one is the whole range."""
    rng = random.Random(0)
    sets = AWKWARD + [random_set(rng) for _ in range(300)]
    intervals, mask = np.zeros((len(sets), ROWS, 2), np.float32), np.zeros((len(sets), ROWS), np.int8)
    for slot, pairs in enumerate(sets):
        intervals[slot, : len(pairs)], mask[slot, : len(pairs)] = np.reshape(pairs, (-1, 2)), 1
    observation = {"observation": np.zeros((len(sets), 1)), "intervals": intervals, "interval_mask": mask}
    scaled = [[(low / HIGH, high / HIGH) for low, high in pairs] or [(-1, 1)] for pairs in sets]
    return observation, ENCODER.encode(observation), scaled


def model(pairs, num_actions, ends=True):
    even = [2 * index / (num_actions - 1) - 1 for index in range(num_actions)]
    actions = [each for each in even if any(low - 1e-9 <= each <= high + 1e-9 for low, high in pairs)]
    return actions + [each for low, high in pairs for each in (low, (low + high) / 2, high) if ends]


def model_depth(pairs, action):
    made = [low for low, _ in pairs if low > -1] + [high for _, high in pairs if high < 1]
    return min([REACH] + [abs(action - end) for end in made])


def same_places(ours, theirs):
    distances = abs(np.subtract.outer(ours, theirs))
    return max(distances.min(0).max(), distances.min(1).max()) < 1e-6


@pytest.mark.parametrize("num_actions", [2, 21, 33, 81])
def test_candidates_and_depths_agree_with_the_model(batch, num_actions):
    _, view, sets = batch
    candidates = Candidates(view, num_actions)
    columns = (candidates.counts, candidates.actions, candidates.depths, candidates.points)
    for pairs, count, actions, depths, points in zip(sets, *(each.tolist() for each in columns), strict=True):
        assert same_places(actions, model(pairs, num_actions))
        assert actions[:count] == sorted(set(actions))
        assert depths == pytest.approx([model_depth(pairs, action) for action in actions], abs=1e-6)
        lone = [float(np.float32(low)) for low, high in pairs if low == high]
        assert np.compress(points, actions).tolist() == pytest.approx(lone, abs=1e-6)


def test_every_candidate_is_allowed_in_the_environments_units(batch):
    observation, view, _ = batch
    intervals, mask = observation["intervals"], observation["interval_mask"] != 0
    for column in Candidates(view, 33).actions.T:
        played = ENCODER.decode(column, observation)
        inside = (intervals[..., 0] <= played) & (played <= intervals[..., 1]) & mask
        assert (inside.any(1) == mask.any(1)).all()


def test_without_ends_only_the_evenly_spaced_are_left(batch):
    _, view, sets = batch
    for pairs, actions in zip(sets, Candidates(view, 33, ends=False).actions.tolist(), strict=True):
        assert same_places(actions, model(pairs, 33, ends=False) or [0.0])


@pytest.mark.parametrize("num_actions", [2, 10, 33])
def test_scores_are_the_sum_of_three_curves(batch, num_actions):
    candidates = Candidates(batch[1], num_actions)
    heights = np.random.default_rng(0).normal(size=(len(batch[1]), Candidates.heights(num_actions)))
    scores = candidates.score(torch.tensor(heights, dtype=torch.float32)).numpy()
    for row, count in enumerate(candidates.counts.tolist()):
        fine, coarse, deep = np.split(heights[row], [num_actions, num_actions + KNOTS])
        actions, depths = candidates.actions[row, :count], candidates.depths[row, :count]
        expected = sum(np.interp(actions, np.linspace(-1, 1, len(curve)), curve) for curve in (fine, coarse))
        expected += np.interp(depths, np.linspace(0, REACH, KNOTS), deep)
        np.testing.assert_allclose(scores[row, :count], expected, atol=1e-4)
        assert (scores[row, count:] == np.float32(PADDING)).all()


def test_the_gradient_is_the_change_of_the_scores(batch):
    """Scores are linear in the heights, so raising one height by 1 shows its gradient."""
    torch.manual_seed(0)
    candidates = Candidates(batch[1], 9)
    flat = torch.zeros(len(batch[1]), Candidates.heights(9), requires_grad=True)
    scores = candidates.score(flat)
    weights = torch.randn(scores.shape)
    (gradient,) = torch.autograd.grad(scores, flat, weights)
    changes = [
        ((candidates.score(flat + unit) - scores) * weights).sum(1) for unit in torch.eye(flat.shape[1])
    ]
    torch.testing.assert_close(gradient, torch.stack(changes, 1), atol=1e-5, rtol=0)


def plain_score(candidates, heights):
    """Each curve is a sum of hat functions, one at each knot."""
    along, deep = (candidates.actions + 1) / 2, candidates.depths / REACH
    places = [(along, candidates.num_actions), (along, KNOTS), (deep, KNOTS)]
    hats = [(1 - (at[..., None] * (knots - 1) - torch.arange(knots)).abs()).relu() for at, knots in places]
    scores = (torch.cat(hats, 2) * heights[:, None]).sum(2)
    return scores.masked_fill(torch.arange(scores.shape[1]) >= candidates.counts[:, None], PADDING)


def test_second_derivatives_and_transforms_are_those_of_plain_tensor_operations(batch):
    torch.manual_seed(0)
    candidates = Candidates(batch[1][:12], 5)
    heights, direction = torch.randn(2, 12, Candidates.heights(5))
    results = []
    for score in (candidates.score, lambda heights: plain_score(candidates, heights)):
        old = score(heights).softmax(1)

        def divergence(heights, score=score, old=old):
            return -(old * score(heights).log_softmax(1)).sum()

        fisher_product = torch.autograd.functional.hvp(divergence, heights, direction)[1]
        results.append((fisher_product, torch.func.hessian(divergence)(heights)))
        assert fisher_product.norm() > 0.1
    torch.testing.assert_close(*results, atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize("num_bins", [1, 7, 16])
def test_bins_hold_what_is_forbidden(batch, num_bins):
    _, view, sets = batch
    bins = list(pairwise(np.linspace(-1, 1, num_bins + 1)))
    allowed = [
        [sum(max(min(high, right) - max(low, left), 0) for low, high in pairs) for left, right in bins]
        for pairs in sets
    ]
    np.testing.assert_allclose(
        forbidden_shares(view, num_bins), 1 - np.array(allowed) * num_bins / 2, atol=1e-5
    )


def test_wrong_sizes_are_refused(batch):
    view = batch[1]
    with pytest.raises(ValueError, match=r"heights of shape \(311, 43\), got \(311, 33\)"):
        Candidates(view, 33).score(torch.zeros(len(view), 33))
    for num_actions in (1, 10**6):
        with pytest.raises(ValueError, match="num_actions"):
            Candidates(view, num_actions)
