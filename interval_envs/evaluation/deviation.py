"""The deviation: how far the allowed set lies from what a policy would choose with no restriction."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np

from ..constraints import FeasibleSet
from ..constraints.rows import LINEAR, SQUARE
from ..envs import seeding
from ..envs.nesting import descend, single_spaces
from ..flat_actions import value_counts
from ..spaces import CONSTRAINT_KEYS, has_constraints
from ..support import checks

Batch = dict[str, np.ndarray]
MAX_KEPT_BYTES = 2**31


class Deviations:
    """Keeps the observations of a batch of episodes, to ask the policy about them when all episodes are over.

    Asking only afterwards is what leaves the episodes unchanged, whatever state the policy keeps.
    """

    def __init__(self, env: Any, policy: Callable[[Batch], Any], seeds: list[int], kept_bytes: int) -> None:
        self._policy, self._seeds, self.kept_bytes = policy, seeds, kept_bytes
        space = env.single_action_space
        self._low, self._high = space.low.astype(np.float64), space.high.astype(np.float64)
        self._intervals, self._mask = _unrestricted_sets(env)
        self._anything = FeasibleSet({"intervals": self._intervals, "interval_mask": self._mask})
        self._steps: list[tuple[Batch, Batch]] = []
        # For each step, the sub-environments to whose episodes it belongs.
        self.live: list[np.ndarray] = []

    def observe(self, observation: Batch, true_sets: tuple[np.ndarray, np.ndarray]) -> None:
        """Keep a step's observations."""
        # Without the rows that are padding in every set.
        intervals, mask = true_sets
        used = max(int(np.count_nonzero(mask, -1).max()), 1)
        sets = {
            "intervals": intervals[..., :used, :].astype(np.float32),
            "interval_mask": mask[..., :used].copy(),
        }
        shown = {key: deepcopy(each) for key, each in observation.items() if key not in sets}
        self._steps.append((shown, sets))
        self.kept_bytes += sum(getattr(each, "nbytes", 0) for each in [*shown.values(), *sets.values()])
        if self.kept_bytes > MAX_KEPT_BYTES:
            raise ValueError(
                f"the deviation needs every observation, and these are past the limit of"
                f" {MAX_KEPT_BYTES / 2**30:g} GiB: evaluate fewer episodes"
            )

    def measure(self) -> list[np.ndarray]:
        """Ask the policy, in the order of the steps. Gives each episode's deviations."""
        with seeding.GlobalStream(seeding.small_seed(self._seeds[0])):
            if hasattr(self._policy, "begin_episodes"):
                self._policy.begin_episodes(self._seeds)
            shares = np.array([self._shares(*step) for step in self._steps])
        return [each[live] for each, live in zip(shares.T, np.array(self.live).T, strict=True) if live.any()]

    def _shares(self, shown: Batch, sets: Batch) -> np.ndarray:
        feasible, size = FeasibleSet({**shown, **sets}), len(sets["intervals"])
        free = {**shown, "intervals": self._intervals.copy(), "interval_mask": self._mask.copy()}
        if has_constraints(shown):
            free["constraint_bounds"] = self._widest_bounds(shown)
        wanted = checks.actions(self._policy(free), size, len(self._low)).reshape(size, -1)
        # What lies outside the action space is the policy's own doing, and none of the restriction's.
        wanted = self._anything.nearest(np.clip(wanted, self._low, self._high))
        gaps = (feasible.nearest(wanted).astype(np.float64) - wanted) / (self._high - self._low)
        return np.where(feasible.is_empty(), np.nan, np.sqrt(np.square(gaps).mean(1)))

    def _widest_bounds(self, shown: Batch) -> np.ndarray:
        """As `RestrictActions` shows a constraint without bounds: finite ones that no action can break."""
        weights, _, terms = (shown[key] for key in CONSTRAINT_KEYS)
        products = abs(weights) * np.maximum(-self._low, self._high)
        most = np.where(terms == SQUARE, np.square(products).sum(-1), products.sum(-1))
        return np.stack([np.where(terms == LINEAR, -most, 0.0), most], -1)


def _unrestricted_sets(env: Any) -> tuple[np.ndarray, np.ndarray]:
    """A batch in which each component has its whole range, or all of its values if it is discrete."""
    space, shape = env.single_action_space, env.single_observation_space["intervals"].shape
    intervals = np.zeros((len(space.low), *shape[-2:]), np.float32)
    mask = np.zeros(intervals.shape[:-1], np.int8)
    intervals[:, 0, 0], intervals[:, 0, 1], mask[:, 0] = space.low, space.high, 1
    # A wrapper on top may show the discrete values wider.
    counts = next(filter(None, (value_counts(single_spaces(layer)[1]) for layer in descend(env))), ())
    for at, count in enumerate(counts if len(counts) == len(mask) else ()):
        intervals[at, :count] = np.linspace(space.low[at], space.high[at], count)[:, None]
        mask[at, :count] = 1
    return (
        np.repeat(intervals.reshape(1, *shape), env.num_envs, 0),
        np.repeat(mask.reshape(1, *shape[:-1]), env.num_envs, 0),
    )
