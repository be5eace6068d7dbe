import pickle

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from interval_envs import IntervalSet, allowed
from interval_envs.intervals import batched

# Whole-number ends make a grid of quarters an exact oracle.
pairs = st.lists(
    st.tuples(st.integers(-12, 12), st.integers(0, 5)).map(lambda p: (p[0], p[0] + p[1])), max_size=5
)
GRID = np.arange(-14, 20, 0.25)
LIBRARIES = pytest.mark.parametrize("convert", [np.asarray, torch.as_tensor], ids=["numpy", "torch"])


def members(intervals):
    return np.array([any(low <= point <= high for low, high in intervals) for point in GRID])


def padded(intervals, convert):
    rows = np.zeros((1, 6, 2))
    rows[0, : len(intervals)] = np.reshape(list(intervals), (-1, 2))
    return convert(rows), convert((np.arange(6) < len(intervals)).astype(np.int8)[None])


@given(pairs, pairs)
def test_operators_match_brute_force(a, b):
    first, second = IntervalSet(a), IntervalSet(b)
    assert [point in first for point in GRID] == members(a).tolist()
    assert (members(first | second) == members(a) | members(b)).all()
    assert (members(first & second) == members(a) & members(b)).all()
    rest = members(a) & ~members(b)
    closure = rest | (members(a) & (GRID % 1 == 0) & (np.roll(rest, 1) | np.roll(rest, -1)))
    assert (members(first - second) == closure).all()
    assert first.measure == members(a)[GRID % 1 == 0.5].sum()
    assert all(before[1] < after[0] for before, after in zip(first, list(first)[1:], strict=False))


@given(pairs.filter(bool), st.sampled_from(GRID.tolist()), st.floats(0, 1))
def test_project_and_scale_match_brute_force(a, action, fraction):
    intervals, points = IntervalSet(a), GRID[members(a)]
    assert intervals.project(action) == points[abs(points - action).argmin()]
    scaled = intervals.scale(fraction)
    assert scaled in intervals
    if intervals.measure:
        assert (intervals & IntervalSet([(-99, scaled)])).measure == pytest.approx(
            fraction * intervals.measure
        )
        assert intervals.unscale(scaled) == pytest.approx(fraction, abs=1e-9)


@LIBRARIES
@given(a=pairs, b=pairs, action=st.sampled_from(GRID.tolist()), fraction=st.integers(0, 64))
def test_batches_match_single_sets(convert, a, b, action, fraction):
    first, second = IntervalSet(a), IntervalSet(b)
    sets, others = padded(first, convert), padded(second, convert)
    actions, fractions = convert(np.array([action])), convert(np.array([fraction / 64]))
    assert batched.measure(*sets).item() == first.measure
    assert batched.contains(*sets, actions).item() == (action in first)
    assert batched.project(*sets, actions).item() == (first.project(action) if first else action)
    assert batched.scale(*sets, fractions).item() == pytest.approx(first.scale(fraction / 64) if first else 0)
    assert batched.unscale(*sets, actions).item() == pytest.approx(first.unscale(action) if first else 0)
    expected = {
        batched.union: first | second,
        batched.intersection: first & second,
        batched.difference: first - second,
    }
    for operation, result in expected.items():
        intervals, mask = operation(*sets, *others)
        assert intervals[mask].tolist() == [list(pair) for pair in result]
        assert not intervals[~mask].any()


@LIBRARIES
def test_samples_are_uniform(convert):
    torch.manual_seed(0)
    intervals, mask = convert(np.tile([[0.0, 1.0], [5.0, 8.0]], (8000, 1, 1))), convert(np.ones((8000, 2)))
    draws = np.asarray(batched.sample(intervals, mask, 0 if convert is np.asarray else None))
    assert np.histogram(draws, range(9))[0] / 8000 == pytest.approx(
        [0.25, 0, 0, 0, 0, 0.25, 0.25, 0.25], abs=0.02
    )


@pytest.mark.parametrize("operation", [batched.project, batched.scale, batched.unscale])
def test_torch_gradients_match_finite_differences(operation):
    intervals = torch.tensor([[[-1.0, 0.1], [0.4, 0.9]]] * 3, dtype=torch.float64, requires_grad=True)
    values = torch.tensor([0.05, 0.2, 0.8], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda i, v: operation(i, torch.ones(3, 2), v), (intervals, values))


def test_it_is_an_immutable_value():
    intervals = IntervalSet([(2, 3), (0, 1), (1, 1.5)])
    assert repr(intervals) == "IntervalSet([(0.0, 1.5), (2.0, 3.0)])"
    assert {intervals: 1}[pickle.loads(pickle.dumps(intervals))] == 1
    with pytest.raises(AttributeError):
        intervals.intervals = ()


@pytest.mark.parametrize("bad", [[(2, 1)], [(0, float("nan"))], [(0, float("inf"))], [1, 2], [(1, 2, 3)]])
def test_bad_intervals_are_refused(bad):
    with pytest.raises(ValueError, match="an interval"):
        IntervalSet(bad)


def test_empty_sets_and_batches_get_clear_errors():
    with pytest.raises(ValueError, match="empty set"):
        IntervalSet().project(0)
    with pytest.raises(ValueError, match="one observation"):
        allowed({"intervals": np.zeros((3, 4, 2)), "interval_mask": np.zeros((3, 4))})
