"""Each task's rules and costs, written again from its page, and its planner against another solver."""

import copy
from itertools import groupby, pairwise, product

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

from interval_envs import TRACKS
from interval_envs.policies import reference_policy

# The least and most MW, the ramp, the least hours on or off, and the costs of an hour and of a start.
UNITS = [
    (40, 100, 30, 6, 600, 5000),
    (25, 70, 40, 3, 400, 3000),
    (15, 45, 45, 2, 250, 1500),
    (10, 260, 260, 1, 100, 50),
]
ROUNDING = 1e-3


def play(name, seed, planner_from=24):
    """The task at the planner's first step or at the end, the executed actions, and their costs."""
    env, rng = gym.make(TRACKS[name]), np.random.default_rng(seed)
    planner, (observation, _) = reference_policy("planner", env), env.reset(seed=seed)
    task, actions, costs, over = env.unwrapped, [], [], False
    while not over:
        if len(actions) == planner_from:
            task = copy.deepcopy(task)
        wish = rng.uniform(env.action_space.low, env.action_space.high) * (
            rng.random(env.action_space.shape) < 0.6
        )
        observation, reward, over, _, info = env.step(
            wish if len(actions) < planner_from else planner(observation)
        )
        actions.append(info["executed_action"])
        costs.append(-reward)
    return task, np.array(actions, float), costs


@pytest.mark.parametrize("seed", range(3))
def test_commitment_keeps_its_rules_and_its_books(seed):
    day, actions, costs = play("commitment", seed)
    expected, totals = 0, actions.sum(axis=1)
    for outputs, price, (least, most, ramp, hours, hourly, start) in zip(
        actions.T, day.fuel_price, UNITS, strict=False
    ):
        spells = [(on, list(each)) for on, each in groupby(outputs, bool)]
        assert all(len(each) >= hours for _, each in spells[not spells[0][0] : -1])
        for spell in (each for on, each in spells if on):
            assert least <= min(spell) <= max(spell) <= most
            assert all(abs(after - before) <= ramp + ROUNDING for before, after in pairwise([least, *spell]))
            expected += start + hourly * len(spell) + price * sum(spell)
    assert sum(costs) == pytest.approx(expected)
    assert (totals <= day.demand[:24] + ROUNDING).all()
    assert (totals >= day.demand[:24] - day.sun[:24] - day.wind[:24] - ROUNDING).all()
    charge = 60 - np.cumsum([flow if flow > 0 else 0.9 * flow for flow in actions[:, 4]])
    assert -ROUNDING <= charge.min() < charge.max() <= 120 + ROUNDING


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_commitments_planner_matches_every_pattern_of_the_last_two_hours(seed):
    day, _, costs = play("commitment", seed, planner_from=22)
    choices = []
    for output, locked, (_, _, _, hours, _, _) in zip(day.output, day.locked_hours, UNITS, strict=True):
        was = bool(output)
        patterns = [(was, *each) for each in product([False, True], repeat=2)]
        patterns = [each for each in patterns if all(on == was for on in each[: 1 + int(locked)])]
        choices.append([each for each in patterns if hours == 1 or each != (was, not was, was)])
    best = np.inf
    for pattern in product(*choices):
        # For each hour: four outputs, and what the battery gives and takes.
        bounds, rows, fixed, basis = np.tile([0.0, 40], (2, 6, 1)), [], 0, np.eye(12).reshape(2, 6, 12)
        for unit, (ons, (least, most, ramp, _, hourly, start)) in enumerate(zip(pattern, UNITS, strict=True)):
            for hour, (was, on) in enumerate(pairwise(ons)):
                bounds[hour, unit] = least * on, most * on
                fixed += on * (hourly + start * (not was))
                if on and was and hour:
                    rows.append((basis[1, unit] - basis[0, unit], -ramp, ramp))
                elif on:
                    level = day.output[unit] if was else least
                    rows.append((basis[hour, unit], level - ramp, level + ramp))
        for hour, time in enumerate((22, 23)):
            net = day.demand[time] - day.sun[time] - day.wind[time]
            rows.append(([1, 1, 1, 1, 1, -1] @ basis[hour], net, day.demand[time]))
            rows.append(
                ([0, 0, 0, 0, -1, 0.9] @ basis[: hour + 1].sum(axis=0), -day.charge, 120 - day.charge)
            )
        matrix, low, high = map(np.array, zip(*rows, strict=True))
        prices = 2 * [*day.fuel_price, 0, 0]
        found = linprog(prices, [*matrix, *-matrix], [*high, *-low], bounds=bounds.reshape(12, 2))
        best = min(best, fixed + found.fun) if found.success else best
    assert sum(costs[22:]) == pytest.approx(best, rel=1e-3)


def visits(day):
    for hour, charger in np.argwhere(day.arriving_stay):
        yield (
            slice(hour, hour + int(day.arriving_stay[hour, charger])),
            charger,
            day.arriving_need[hour, charger],
        )


@pytest.mark.parametrize("seed", range(3))
def test_depot_keeps_its_fuses_and_its_books(seed):
    day, currents, costs = play("depot", seed)
    assert ((currents == 0) | ((currents >= 6) & (currents <= 32))).all()
    assert currents.reshape(24, 3, 4).sum(axis=2).max() <= 63 + ROUNDING
    assert (currents.sum(axis=1) <= day.spare[:24] + ROUNDING).all()
    expected, without_a_car = 0.4 * day.price[:24] @ currents.sum(axis=1), currents.copy()
    for hours, charger, need in visits(day):
        expected += max(need - 0.4 * currents[hours, charger].sum(), 0)
        without_a_car[hours, charger] = 0
    assert sum(costs) == pytest.approx(expected, abs=0.05) and not without_a_car.any()


@pytest.mark.slow
def test_depots_planner_comes_near_the_bound_of_chargers_without_a_least_current():
    day, _, costs = play("depot", 0, planner_from=0)
    cars, current = list(visits(day)), np.eye(288).reshape(24, 12, 288)
    fuses = [*current.reshape(72, 4, 288).sum(axis=1), *current.sum(axis=1)]
    charged = [-0.4 * current[hours, charger].sum(axis=0) for hours, charger, _ in cars]
    matrix = np.block([[np.array(fuses), np.zeros((96, len(cars)))], [np.array(charged), -np.eye(len(cars))]])
    limits = [*[63] * 72, *day.spare[:24], *(-need for *_, need in cars)]
    prices = [*np.repeat(0.4 * day.price[:24], 12), *[1] * len(cars)]
    bound = linprog(prices, matrix, limits, bounds=[(0, 32)] * 288 + [(0, None)] * len(cars)).fun
    assert bound - 0.05 <= sum(costs) <= 1.005 * bound


def bikes_cost(day, placements):
    cost, bikes = 0, [18] * 5
    for placed, queues in zip(placements.astype(int).tolist(), day.riders, strict=True):
        cost += sum(abs(new - old) for new, old in zip(placed, bikes, strict=True)) / 2
        bikes = placed.copy()
        for origin, queue in enumerate(queues):
            riders = queue[queue >= 0].tolist()
            cost += 5 * len(riders[placed[origin] :])
            for destination in riders[: placed[origin]]:
                bikes[origin] -= 1
                bikes[destination] += 1
    return cost


def test_bikes_keeps_its_fleet_and_its_books():
    day, placements, costs = play("bikes", 0)
    assert (placements.sum(axis=1) == 90).all() and placements.max() <= 35 and (placements % 1 == 0).all()
    assert sum(costs) == bikes_cost(day, placements)


def test_bikes_riders_come_at_the_stated_rates():
    from interval_envs.tasks.bikes.env import trip_rates

    day, counted, expected = gym.make(TRACKS["bikes"]).unwrapped, 0, 0
    for seed in range(100):
        day.reset(seed=seed)
        counted += (day.riders[..., None] == np.arange(5)).sum(axis=(0, 2))
        expected += trip_rates(day.busy, day.sunny).sum(axis=0)
    assert counted == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
def test_no_bike_placed_elsewhere_improves_on_bikes_planner():
    day, placements, costs = play("bikes", 1, planner_from=0)
    for first, length, source, target in product(range(16), (1, 2, 4), range(5), range(5)):
        changed = placements.copy()
        changed[first : first + length, source] -= 1
        changed[first : first + length, target] += 1
        assert changed.min() < 0 or changed.max() > 35 or bikes_cost(day, changed) >= sum(costs)
