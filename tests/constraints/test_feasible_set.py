"""The offered sets and the nearest actions, against SciPy's solvers and brute force."""

import copy
import itertools

import numpy as np
import pytest
from restricted_problems import (
    CASES,
    TERMS,
    Problem,
    linear_rows,
    nested_sums,
    one_sum,
    play_ends,
    upper_limits,
)
from scipy import optimize

from interval_envs import IntervalSet


def offered(feasible, chosen):
    intervals, mask = feasible.next_intervals([chosen])
    return IntervalSet(intervals[mask].tolist())


def probes(rng, offer, pairs):
    """Values all over the component's own set, and on both sides of each end that is offered."""
    values = [*np.ravel(pairs), *(rng.uniform(a, b) for a, b in pairs)]
    values += [end + side for end in np.ravel(offer.intervals)[:6] for side in (-1e-3, 1e-3)]
    return [float(np.float32(value)) for value in values if np.float32(value) in IntervalSet(pairs)]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_playing_only_the_ends_meets_no_dead_end_and_breaks_no_limit(case):
    play_ends(case, 60)


def test_more_equalities_than_components_leave_their_one_solution():
    """The last row alone fixes a component, whose set is then rounded to float32."""
    matrix = np.array([[2.8, 0.9, 1.6], [2.7, -0.9, -0.4], [-2.2, -3, 2.7], [0, 0, 2.1]])
    solution = np.array([-0.73251417, 1.18960744, -0.41041817])
    rows = [("linear", row, row @ solution, row @ solution) for row in matrix]
    feasible, chosen = Problem([[(-1, -0.5)], [(0.5, 1.5)], [(-2, 0.25)]], rows).feasible_set(), []
    for expected in solution:
        ((start, end),) = offered(feasible, chosen)
        assert (start, end) == pytest.approx((expected, expected), abs=1e-6)
        chosen.append(start)


def test_linear_rows_offer_what_linprog_finds():
    rng = np.random.default_rng(1)
    for _ in range(6):
        problem, chosen = linear_rows(rng, int(rng.integers(2, 6))), []
        feasible, (_, matrix, low, high) = (
            problem.feasible_set(),
            map(np.array, zip(*problem.rows, strict=True)),
        )
        limits = np.concatenate([high, -low]) + 1e-6
        sides = np.concatenate([matrix, -matrix])[np.isfinite(limits)], limits[np.isfinite(limits)]
        for turn, unit in enumerate(np.eye(len(problem.sets))):
            ranges = [(value, value) for value in chosen] + [pairs[0] for pairs in problem.sets[turn:]]
            ends = [sign * optimize.linprog(sign * unit, *sides, bounds=ranges).fun for sign in (1, -1)]
            (found,) = offered(feasible, chosen)
            assert found == pytest.approx(ends, abs=2e-4)
            chosen.append(float(np.float32(rng.uniform(*found))))


def test_a_sum_over_sets_with_gaps_offers_what_milp_finds():
    def completes(problem, chosen):
        """One binary variable picks each later component's interval."""
        ((_, weights, low, high),), later = problem.rows, problem.sets[len(chosen) :]
        owner = np.repeat(np.eye(len(later)), [len(pairs) for pairs in later], 1)
        starts, ends = np.concatenate(later).T
        spent, values = weights[: len(chosen)] @ chosen, np.eye(len(later))
        rows = [
            (np.hstack([0 * values, owner]), 1, 1),
            (np.hstack([values, -owner * starts]), 0, np.inf),
            (np.hstack([values, -owner * ends]), -np.inf, 0),
            (np.append(weights[len(chosen) :], 0 * starts), low - spent, high - spent),
        ]
        whole = np.append(np.zeros(len(later)), np.ones(len(starts)))
        bounds = optimize.Bounds(np.where(whole, 0, -np.inf), np.where(whole, 1, np.inf))
        return optimize.milp(0 * whole, integrality=whole, bounds=bounds, constraints=rows).success

    rng, verdicts = np.random.default_rng(2), []
    for _ in range(4):
        problem, chosen = one_sum(rng, 4, ["linear"]), []
        feasible = problem.feasible_set()
        for pairs in problem.sets[:-1]:
            offer = offered(feasible, chosen)
            for value in probes(rng, offer, pairs):
                verdicts.append(completes(problem, [*chosen, value]))
                assert (value in offer) == verdicts[-1]
            chosen.append(float(np.float32(offer.sample(rng))))
    assert 0.2 < np.mean(verdicts) < 0.9


@pytest.mark.parametrize("case", [one_sum, upper_limits])
def test_any_term_offers_what_brute_force_finds(case):
    rng, verdicts = np.random.default_rng(3), []
    for _ in range(20):
        problem, chosen = case(rng, 3), []
        feasible = problem.feasible_set()
        for turn, pairs in enumerate(problem.sets):
            offer = offered(feasible, chosen)
            for value in probes(rng, offer, pairs):
                margin = -np.inf
                # Within one interval of each component a sum takes every value between its extremes.
                for box in itertools.product(*problem.sets[turn + 1 :]):
                    rests = itertools.product(*[(a, b, np.clip(0, a, b)) for a, b in box])
                    actions = np.array([[*chosen, value, *rest] for rest in rests])
                    if case is upper_limits:
                        margin = max(margin, -problem.misses(actions).max(0).min())
                    else:
                        ((term, weights, low, high),) = problem.rows
                        totals = TERMS[term](weights * actions).sum(1)
                        margin = max(margin, min(high - totals.min(), totals.max() - low))
                if abs(margin) > 1e-5:
                    verdicts.append(margin > 0)
                    assert (value in offer) == verdicts[-1]
            chosen.append(float(np.float32(offer.sample(rng))))
    assert 0.2 < np.mean(verdicts) < 0.9


def quadratic_program(problem, request):
    """The projection by SLSQP. To be smooth, each component is split into parts above and below zero."""
    size = len(request)
    ends = np.array([pairs[0] for pairs in problem.sets])

    def total(parts, term, weights):
        up, down = parts[:size], parts[size:]
        if term in ("linear", "square"):
            return TERMS[term](weights * (up - down)).sum()
        return TERMS[term](weights) @ up + TERMS[term](-weights) @ down

    limits = [
        optimize.NonlinearConstraint(lambda parts, row=row: total(parts, *row[:2]), *row[2:])
        for row in problem.rows
    ]
    bounds = np.concatenate([np.maximum(ends, 0), np.maximum(-ends[:, ::-1], 0)])
    found = optimize.minimize(
        lambda parts: ((parts[:size] - parts[size:] - request) ** 2).sum(),
        bounds.mean(1),
        method="SLSQP",
        bounds=bounds,
        constraints=limits,
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return found.x[:size] - found.x[size:] if found.success else None


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize(
    "case",
    [
        linear_rows,
        lambda rng, size: nested_sums(rng, size, 1),
        lambda rng, size: one_sum(rng, size, ["linear"], 1),
        lambda rng, size: upper_limits(rng, size, 1),
    ],
)
def test_the_nearest_action_of_a_convex_set_is_the_quadratic_programs(case):
    rng, compared = np.random.default_rng(4), 0
    for _ in range(15):
        problem = case(rng, int(rng.integers(2, 6)))
        request, env = np.float32(rng.uniform(-6, 6, len(problem.sets))), problem.env()
        env.reset()
        executed = env.step(request)[4]["executed_action"]
        assert problem.in_sets(executed) and problem.misses(executed).max() < 3e-7
        info = env.step(executed)[4]
        assert not info["violation"] and (info["executed_action"] == executed).all()
        if (expected := quadratic_program(problem, request)) is not None:
            assert executed == pytest.approx(expected, abs=1e-3)
            compared += 1
    assert compared >= 10


def test_elsewhere_each_component_takes_its_nearest_value_in_turn():
    rng = np.random.default_rng(5)
    for case in [one_sum, upper_limits, nested_sums] * 12:
        problem, expected = case(rng, 4), []
        if all(len(pairs) == 1 for pairs in problem.sets):
            continue
        request, feasible = np.float32(rng.uniform(-5, 5, 4)), problem.feasible_set()
        for value in request:
            expected.append(offered(feasible, expected).project(value))
        assert feasible.nearest([request])[0].tolist() == expected
        assert feasible.contains([expected]) and not feasible.contains([request])


def test_rows_of_one_component_and_rows_that_share_none_combine_with_any_others():
    sets = [[(0, 0), (6, 32)]] * 4
    rows = [([1, 1, 0, 0], 40, 40), ([0, 0, 1, 1], 7, 7), ([1, 0, 0, 0], 5, 20)]
    feasible = Problem(sets, [("linear", np.array(row[0]), *row[1:]) for row in rows]).feasible_set()
    assert list(offered(feasible, [])) == [(8, 20)]
    assert list(offered(feasible, [10, 30])) == [(0, 0), (7, 7)]


def test_a_wide_range_does_not_loosen_a_small_sum():
    problem = Problem([[(0, 0), (1.1, 1e6)]] * 3, [("linear", np.ones(3), 1, 1)])
    assert problem.feasible_set().is_empty()


def test_linear_programs_can_be_copied():
    feasible = linear_rows(np.random.default_rng(0), 5).feasible_set()
    assert offered(copy.deepcopy(feasible), []) == offered(feasible, [])
