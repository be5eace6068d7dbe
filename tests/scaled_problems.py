"""Random restrictions in units from 1e-6 to 1e9, and a check of what was executed in exact fractions."""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from restricted_problems import TERMS, Recorder, nested_groups, random_sets, some_action

from interval_envs import wrappers
from interval_envs.constraints import FeasibleSet, LinearWithin, SumWithin

KINDS = ("one sum", "nested sums", "linear rows", "upper limits", "whole numbers")


class Scaled(NamedTuple):
    sets: list
    # Each row is (term, weights, low, high).
    rows: list
    units: np.ndarray
    # An action that keeps every limit, unless a bound was moved afterwards.
    known: np.ndarray | None

    def env(self, room=1.0):
        """Its action space is `room` times as wide as it need be."""
        high = np.float32(
            [
                room * np.abs(pairs).max(initial=unit)
                for pairs, unit in zip(self.sets, self.units, strict=True)
            ]
        )
        space = gym.spaces.Box(-high, high)
        limits = [
            SumWithin(space, low, high, term, w) for term, w, low, high in self.rows if term != "linear"
        ]
        if linear := [row[1:] for row in self.rows if row[0] == "linear"]:
            limits.append(LinearWithin(space, *map(np.array, zip(*linear, strict=True))))
        return wrappers.RestrictActions(Recorder(space), lambda _: self.sets, constraints=limits)

    def allows(self, action):
        """The promise in the manual: a row may miss by 4.8e-7 of its terms, or 1e-15 of whole ones."""
        values = [float(value) for value in action]
        if not all(
            any(a <= value <= b for a, b in pairs) for value, pairs in zip(values, self.sets, strict=True)
        ):
            return False
        whole = [all(a == b == round(a) and abs(a) <= 2**24 for a, b in pairs) for pairs in self.sets]
        for term, weights, low, high in self.rows:
            terms = [
                TERMS[term](Fraction(w) * Fraction(value)) for w, value in zip(weights, values, strict=True)
            ]
            loose = [
                t for t, w, each in zip(terms, weights, whole, strict=True) if not (each and w == round(w))
            ]
            slack = Fraction(4.8e-7) * sum(map(abs, loose)) + Fraction(1e-15) * sum(map(abs, terms))
            if sum(terms) + slack < low or sum(terms) - slack > high:
                return False
        return True


def scaled_problem(rng, kind):
    size = int(rng.integers(2, 9))
    units = 10.0 ** rng.choice(
        [rng.integers(-6, 10, size), rng.choice([-3, 6], size), [rng.integers(-6, 10)] * size]
    )
    sets = random_sets(rng, size, 1 if kind == "linear rows" else int(rng.integers(1, 4)))
    if kind == "upper limits":
        sets = [[(0, 0), (1, 4)] if rng.random() < 0.3 else [(-rng.integers(3), 3)] for _ in sets]
    sets = [
        (unit * np.array(pairs)).astype(np.float32).tolist() for pairs, unit in zip(sets, units, strict=True)
    ]
    if kind == "whole numbers":
        units, sets = np.ones(size), [[(k, k) for k in range(rng.integers(1, 3) - 1, 3)] for _ in sets]
    # The action is often at an end, where rows and sets meet.
    known = np.float32(
        [rng.choice([each, *pairs[-1]]) for each, pairs in zip(some_action(rng, sets), sets, strict=True)]
    ).astype(float)
    if kind != "whole numbers" and rng.random() < 0.4:
        # The outer ends only mean "no limit".
        for pairs, unit in zip(sets, units, strict=True):
            far = float(np.float32(max(1e9, 1e3 * unit)))
            pairs[-1][1], pairs[0][0] = far, -far if rng.random() < 0.3 else pairs[0][0]

    # Weights either convert the components' units, or leave large terms beside small ones.
    per_unit = 1 / units if rng.random() < 0.5 else np.ones(size)

    def weights():
        drawn = rng.integers(-2, 3, size) if rng.random() < 0.5 else rng.uniform(-3, 3, size)
        return drawn * per_unit

    if kind in ("nested sums", "whole numbers"):
        shared = (
            weights() if kind == "nested sums" else rng.integers(0, 3, size) + 10.0 ** rng.integers(1, 10)
        )
        groups = nested_groups(rng, np.arange(size))[: 2 if kind == "whole numbers" else None] or [
            np.arange(size)
        ]
        terms, matrix = ["linear"] * len(groups), [shared * np.isin(range(size), each) for each in groups]
    else:
        count = 1 if kind == "one sum" else int(rng.integers(2, size + 3))
        choices = {"one sum": list(TERMS), "linear rows": ["linear"], "upper limits": list(TERMS)[1:]}[kind]
        terms, matrix = rng.choice(choices, count).tolist(), [weights() for _ in range(count)]
    rows, moved = [], rng.random() < 0.15
    for term, row in zip(terms, matrix, strict=True):
        row = row * (1 if kind == "whole numbers" or rng.random() < 0.5 else 10.0 ** rng.integers(-6, 10))
        added = TERMS[term](row * known)
        # Past 1e30 a bound means "none".
        if (extent := abs(added).sum()) > 1e28:
            row, added, extent = row * 0, added * 0, 0.0
        step = 1.0 if kind == "whole numbers" else extent * 10.0 ** rng.integers(-4, 1)
        below, above = [(0, 0), (step, step), (np.inf, step), (step, np.inf), (np.inf, 0)][rng.integers(5)]
        centre = added.sum() + (step * rng.integers(-3, 4) if moved else 0)
        rows.append((term, row, -np.inf if kind == "upper limits" else centre - below, centre + above))
    return Scaled(sets, rows, units, None if moved else known)


def some_request(rng, problem):
    """Zeros, one near a feasible action, one of the usual size, or one far away."""
    near = problem.units if problem.known is None else problem.known
    noise = problem.units * rng.normal(size=len(near))
    return np.float32([0 * noise, near + 1e-3 * noise, 3 * noise, 1e4 * noise][rng.integers(4)])


def play(kind, seeds):
    """Counts the outcomes. An error of another type than those that the manual names is not caught."""
    outcomes = Counter()
    for seed in seeds:
        rng = np.random.default_rng([seed, KINDS.index(kind)])
        problem = scaled_problem(rng, kind)
        env, request = problem.env(rng.choice([1, 1e6])), some_request(rng, problem)
        try:
            env.reset(seed=0)
            info = env.step(request)[4]
        except (RuntimeError, ValueError) as error:
            if "no solver found" not in str(error) and "more than 1,024 pieces" not in str(error):
                raise
            outcome = "error"
        else:
            if info["trapped"]:
                outcome = "trapped" if problem.known is None else "wrongly trapped"
            elif not problem.allows(env.unwrapped.received[0]):
                outcome = "forbidden"
            else:
                outcome = "kept" if info["violation"] or problem.allows(request) else "unreported"
        outcomes[outcome] += 1
        if outcome not in ("kept", "trapped"):
            print(f"{kind}, seed {seed}: {outcome}")
    return outcomes


def play_in_turn(kind, seeds):
    """Choose ends of what is offered, as a policy may, and count the outcomes."""
    outcomes = Counter()
    for seed in seeds:
        rng = np.random.default_rng([seed, KINDS.index(kind)])
        problem, chosen = scaled_problem(rng, kind), []
        feasible = FeasibleSet({key: value[None] for key, value in problem.env().reset()[0].items()})
        for _ in problem.sets:
            intervals, mask = feasible.next_intervals([chosen])
            if mask.any():
                chosen.append(rng.choice(intervals[mask].ravel()))
            else:
                outcome = "dead end" if chosen or not feasible.is_empty()[0] else "trapped"
                break
        else:
            outcome = "kept" if problem.allows(chosen) else "to be replaced"
        outcomes[outcome] += 1
        if outcome not in ("kept", "trapped"):
            print(f"{kind}, seed {seed}: {outcome}")
    return outcomes
