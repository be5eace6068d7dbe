"""Random restrictions of the kinds that are solved exactly, and an independent check of them."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np

from interval_envs import wrappers
from interval_envs.constraints import FeasibleSet, LinearWithin, SumWithin

TERMS = {"linear": lambda x: x, "square": lambda x: x * x, "abs": abs, "positive": lambda x: x * (x > 0)}


class Recorder(gym.Env):
    """It does nothing but keep the actions that it receives."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (1,))

    def __init__(self, action_space):
        self.action_space, self.received, self.limit = action_space, [], 0.0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return self._observe()

    def step(self, action):
        assert action in self.action_space
        self.received.append(action)
        observation, info = self._observe()
        return observation, 0.0, False, len(self.received) % 5 == 0, info

    def _observe(self):
        self.limit = float(np.float32(self.np_random.uniform(10, 100)))
        return np.float32([self.limit]), {"limit": self.limit}


class Problem(NamedTuple):
    sets: list
    # Each row is (term, weights, low, high).
    rows: list

    def env(self):
        low, high = np.float32([[pairs[0][0] - 1, pairs[-1][1] + 1] for pairs in self.sets]).T
        space = gym.spaces.Box(low, high)
        sums = [SumWithin(space, low, high, term, w) for term, w, low, high in self.rows if term != "linear"]
        if linear := [row[1:] for row in self.rows if row[0] == "linear"]:
            sums.append(LinearWithin(space, *map(np.array, zip(*linear, strict=True))))
        return wrappers.RestrictActions(Recorder(space), lambda _: self.sets, constraints=sums)

    def feasible_set(self):
        return FeasibleSet({key: value[None] for key, value in self.env().reset()[0].items()})

    def misses(self, action):
        """How far each row lies outside its bounds, as a share of the most that its terms can add up to."""
        largest = np.array([max(-pairs[0][0], pairs[-1][1]) for pairs in self.sets])
        found = []
        for term, weights, low, high in self.rows:
            total = TERMS[term](weights * np.asarray(action, np.float64)).sum(-1)
            found.append(
                np.maximum(low - total, total - high) / (TERMS[term](abs(weights) * largest).sum() or 1)
            )
        return np.array(found)

    def in_sets(self, action):
        return all(
            any(a <= value <= b for a, b in pairs) for value, pairs in zip(action, self.sets, strict=True)
        )


def random_sets(rng, size, most_intervals):
    sets = []
    for _ in range(size):
        ends = np.sort(rng.choice(np.arange(-40, 41), 2 * rng.integers(1, most_intervals + 1), replace=False))
        pairs = np.float32(ends / 10).reshape(-1, 2).tolist()
        sets.append([(a, a if most_intervals > 1 and rng.random() < 0.4 else b) for a, b in pairs])
    return sets


def some_action(rng, sets):
    return np.array([rng.uniform(*pairs[rng.integers(len(pairs))]) for pairs in sets])


def random_weights(rng, size):
    return rng.uniform(0.2, 3, size) * rng.choice([-1, 0, 1], size, p=[0.4, 0.1, 0.5])


def band(rng, centre):
    below, above = [(0, 0), (0.01, 0.01), (1, 2), (np.inf, 0.5), (0.5, np.inf)][rng.integers(5)]
    return centre - below, centre + above


def one_sum(rng, size, terms=tuple(TERMS), most_intervals=3):
    """One row of any term, over sets with gaps and single points."""
    sets, term, weights = random_sets(rng, size, most_intervals), rng.choice(terms), random_weights(rng, size)
    return Problem(
        sets, [(str(term), weights, *band(rng, TERMS[term](weights * some_action(rng, sets)).sum()))]
    )


def linear_rows(rng, size):
    """Inequalities and equalities, with one interval for each component."""
    sets = random_sets(rng, size, 1)
    inside, matrix = (
        some_action(rng, sets),
        [random_weights(rng, size) for _ in range(rng.integers(2, size + 3))],
    )
    return Problem(sets, [("linear", weights, *band(rng, weights @ inside)) for weights in matrix])


def upper_limits(rng, size, most_intervals=3):
    """Several limits that all zeros minimise."""
    sets = []
    for pairs in random_sets(rng, size, most_intervals):
        nearest = int(np.argmin([abs(a + b) for a, b in pairs]))
        merged = (min(pairs[nearest][0], 0.0), max(pairs[nearest][1], 0.0))
        sets.append(sorted([merged, *(pair for pair in pairs if pair[1] < merged[0] or pair[0] > merged[1])]))
    terms = rng.choice(["square", "abs", "positive"], rng.integers(2, 5)).tolist()
    return Problem(
        sets, [(term, random_weights(rng, size), -np.inf, rng.uniform(0, 2 * size)) for term in terms]
    )


def nested_groups(rng, members):
    """A group, and groups within it. They are not contiguous."""
    groups = [members] if len(members) > 1 and rng.random() < 0.85 else []
    if len(members) > 2:
        for part in np.split(rng.permutation(members), [rng.integers(1, len(members))]):
            groups += nested_groups(rng, part)
    return groups


def nested_sums(rng, size, most_intervals=3):
    sets, weights = (
        random_sets(rng, size, most_intervals),
        rng.uniform(0.2, 3, size) * rng.choice([-1, 1], size),
    )
    inside, groups = some_action(rng, sets), nested_groups(rng, np.arange(size)) or [np.arange(size)]
    matrix = rng.permutation([weights * np.isin(range(size), group) for group in groups])
    return Problem(sets, [("linear", row, *band(rng, row @ inside)) for row in matrix])


CASES = (one_sum, linear_rows, upper_limits, nested_sums)


def play_ends(case, actions, seed=0):
    """Choose only the ends of what is offered, and fail at a dead end or a broken limit."""
    rng, worst, each = np.random.default_rng(seed), 0.0, max(actions // 1_000, 4)
    for _ in range(-(-actions // each)):
        problem = case(rng, int(rng.integers(2, 9)))
        env = problem.env()
        observation, _ = env.reset(seed=0)
        # The restriction is the same at every step, so all its actions can be chosen as one batch.
        feasible = FeasibleSet({key: np.array([value] * each) for key, value in observation.items()})
        chosen = np.zeros((each, 0))
        for _ in problem.sets:
            intervals, mask = feasible.next_intervals(chosen)
            assert mask[:, 0].all(), problem
            ends = intervals.reshape(each, -1)[range(each), rng.integers(2 * mask.sum(1))]
            chosen = np.column_stack([chosen, ends])
        for action in chosen:
            info = env.step(action)[4]
            assert not info["violation"] and not info["trapped"] and (info["executed_action"] == action).all()
        received = env.unwrapped.received
        assert len(received) == each and all(map(problem.in_sets, received)), problem
        # An equality, or a corner where linear rows meet, can lie between float32 actions.
        has_equality = any(low == high for *_, low, high in problem.rows)
        miss = problem.misses(received).max()
        assert miss <= (3e-7 if has_equality or case in (linear_rows, nested_sums) else 1e-14), (
            miss,
            problem,
        )
        worst = max(worst, miss)
    return worst
