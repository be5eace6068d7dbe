"""A mixed-integer program for HiGHS. Its own expressions take far longer to build than these to solve."""

from typing import Any

import highspy
import numpy as np

_HEURISTICS = [
    "mip_allow_restart",
    *(f"mip_heuristic_run_{name}" for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")),
]


class Program:
    """A cost to minimise. A variable is its index, so an array of them can be sliced like their values."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.silent()

    def variables(self, shape: Any, low: Any, high: Any, cost: Any = 0, whole: Any = False) -> np.ndarray:
        """An array of new variables. The other arguments are broadcast to its shape."""
        indices = self._highs.getNumCol() + np.arange(np.prod(shape), dtype=np.int32)
        low, high, cost, whole = (np.full(shape, each, float).ravel() for each in (low, high, cost, whole))
        self._highs.addVars(len(indices), low, high)
        self._highs.changeColsCost(len(indices), indices, cost)
        self._highs.changeColsIntegrality(len(indices), indices, whole.astype(np.uint8))
        return indices.reshape(shape)

    def require(self, low: float, high: float, *terms: tuple[Any, Any]) -> None:
        """Keep a sum within bounds. Each term is weights and variables, and no variable comes twice."""
        weights = np.concatenate([np.full(np.shape(each), weight, float).ravel() for weight, each in terms])
        indices = np.concatenate([np.ravel(each) for _, each in terms])
        self._highs.addRow(low, high, len(indices), indices, weights)

    def solve(self, gap: float = 1e-3, heuristics: bool = False) -> np.ndarray:
        """The values of all variables, at a cost within the share `gap` of the least.

        Without HiGHS's heuristics and restarts, a program with few whole variables is solved much sooner.
        """
        for option in _HEURISTICS:
            self._highs.setOptionValue(option, heuristics)
        self._highs.setOptionValue("mip_rel_gap", gap)
        self._highs.run()
        if (status := self._highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS found no plan: {self._highs.modelStatusToString(status)}")
        return np.array(self._highs.getSolution().col_value)
