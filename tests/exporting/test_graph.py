"""The graph's arithmetic against Python's. It runs in PyTorch here, which spares the time of tracing."""

import exported
import numpy as np
import pytest
import restricted_problems as problems
import torch
from scipy.optimize import minimize

from interval_envs.constraints import FeasibleSet
from interval_envs.exporting.graph import Graph
from interval_envs.training import Spaces
from interval_envs.training.allowed import AllowedSets

SIZE = 3


def convex_sum(rng, size):
    return problems.one_sum(rng, size, most_intervals=1)


def convex_limits(rng, size):
    return problems.upper_limits(rng, size, most_intervals=1)


def batch_of(cases, units):
    """Each problem with its components in these units, and with the same rows."""
    count, rows = len(cases), max(len(each.rows) for each in cases)
    intervals, mask = np.zeros((count, SIZE, 4, 2), np.float32), np.zeros((count, SIZE, 4), np.int8)
    weights, bounds = np.zeros((count, rows, SIZE)), np.zeros((count, rows, 2))
    terms = np.zeros((count, rows), np.int8)
    for at, case in enumerate(cases):
        for component, pairs in enumerate(case.sets):
            intervals[at, component, : len(pairs)] = np.multiply(pairs, units[component])
            mask[at, component, : len(pairs)] = 1
        for row, (term, numbers, *band) in enumerate(case.rows):
            weights[at, row], bounds[at, row] = numbers / units, np.clip(band, -1e20, 1e20)
            terms[at, row] = list(problems.TERMS).index(term)
    arrays = {
        "observation": np.zeros((count, SIZE), np.float32),
        "intervals": intervals,
        "interval_mask": mask,
    }
    return arrays | {"constraint_weights": weights, "constraint_bounds": bounds, "constraint_terms": terms}


def in_both(act, batch, ends):
    """The graph's actions, its `feasible`, and Python's actions."""
    tensors = {key: torch.tensor(each) for key, each in batch.items()}
    actions, feasible = Graph(None, act, list(batch), -ends, ends, ())(*tensors.values())
    spaces = Spaces((-ends).tolist(), ends.tolist(), None, {})
    return actions.numpy(), feasible.numpy(), act(tensors, AllowedSets(batch, spaces)).numpy()


def replace(observation, allowed):
    return allowed.nearest(observation["observation"])


def take_ends(observation, allowed):
    """The least or the greatest offer, which leaves the later components the least room."""
    chosen = observation["observation"][:, :0]
    for upward in (observation["observation"] > 0).split(1, 1):
        intervals, mask = allowed.after(chosen)
        greatest = torch.where(mask, intervals[..., 1], -torch.inf).amax(-1)
        chosen = torch.cat([chosen, torch.where(upward, greatest, intervals[..., 0, 0])], 1)
    return chosen


@pytest.mark.parametrize("units", [(1, 1, 1), (1e6, 1e-3, 1e3)], ids=["alike", "mixed"])
@pytest.mark.parametrize("case", [problems.one_sum, problems.upper_limits, convex_sum, convex_limits])
def test_the_graph_offers_and_replaces_as_python_does(case, units):
    rng, units = np.random.default_rng(0), np.array(units, float)
    batch, ends = batch_of([case(rng, SIZE) for _ in range(100)], units), 5 * units
    far = np.float32(rng.uniform(-6, 6, (100, SIZE)) * units)
    near = np.float32(FeasibleSet(batch).nearest(far) + rng.normal(0, 0.01, far.shape) * units)
    for act, requests in [(take_ends, far), (replace, far), (replace, near)]:
        actions, feasible, expected = in_both(act, batch | {"observation": requests}, ends)
        assert feasible.all() and not exported.is_forbidden(batch, actions).any()
        np.testing.assert_allclose(actions / units, expected / units, atol=1e-4)


@pytest.mark.parametrize("term", problems.TERMS)
def test_under_one_convex_sum_the_replacement_is_the_nearest_action(term):
    rng, weights = np.random.default_rng(1), np.array([2, -0.5, 1])
    batch = batch_of([problems.Problem([[(-2, 3)]] * SIZE, [(term, weights, -np.inf, 1)])] * 5, np.ones(SIZE))
    batch["observation"][:] = rng.uniform(1, 3, (5, SIZE))
    limit = {"type": "ineq", "fun": lambda x: 1 - problems.TERMS[term](weights * x).sum()}
    for request, action in zip(
        batch["observation"], in_both(replace, batch, np.full(SIZE, 5.0))[0], strict=True
    ):
        found = minimize(
            lambda x, to: ((x - to) ** 2).sum(),
            [0.1] * SIZE,
            (request,),
            bounds=[(-2, 3)] * SIZE,
            constraints=limit,
        )
        assert np.linalg.norm(action - request) <= np.linalg.norm(found.x - request) + 1e-3


def test_where_rows_share_components_each_takes_its_furthest_move():
    rows = [
        ("linear", np.array(weights), -np.inf, high) for weights, high in [((1, 1, 1), 9), ((1, 1, 0), 4)]
    ]
    batch = batch_of([problems.Problem([[(0, 5)]] * SIZE, rows)] * 2, np.ones(SIZE))
    batch["observation"][:] = [(5, 5, 5), (4, 2, 1)]
    actions, _, expected = in_both(replace, batch, np.full(SIZE, 5.0))
    assert actions.tolist() == expected.tolist() == [[2, 2, 3], [3, 1, 1]]


def test_rounding_loses_no_value_where_later_terms_cancel():
    sets = [[(0, 0), (1, 1)], [(-0.7, -0.7), (0.3, 0.3)], [(-0.1, -0.1)]]
    batch = batch_of([problems.Problem(sets, [("linear", np.array([1, 1, 3]), 0, 0)])], np.ones(SIZE))
    actions, feasible, expected = in_both(take_ends, batch, np.full(SIZE, 5.0))
    assert feasible.all() and (actions == expected).all() and actions[0, 0] == 0


def test_a_request_that_is_not_a_number_is_not_feasible():
    batch = batch_of([convex_sum(np.random.default_rng(0), SIZE)], np.ones(SIZE))
    graph = Graph(
        None,
        lambda seen, allowed: allowed.nearest(seen["observation"] / 0),
        list(batch),
        [-5] * 3,
        [5] * 3,
        (),
    )
    actions, feasible = graph(*map(torch.tensor, batch.values()))
    assert actions.isfinite().all() and not feasible.any()
