"""Linear rows that depend on each other, solved with HiGHS."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..intervals.rounding import inward

_TOLERANCE = 1e-9
# Under equalities, rounding the earlier choices or the sets' ends to float32 can leave nothing. Each of them
# then stands for the numbers around it, by these multiples of what rounding can move it.
_ALLOWANCES = (0.0, 0.25, 1.0, 3.0)
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "parallel": "off",
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "small_matrix_value": 1e-12,
}


class LinearProgram:
    """The actions with `lower <= action <= upper` and `low <= matrix @ action <= high`.

    Columns and rows are scaled to a size of 1, so that the solver's tolerances suit any units.
    """

    def __init__(
        self, lower: np.ndarray, upper: np.ndarray, matrix: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> None:
        self.scales = np.maximum(np.maximum(abs(lower), abs(upper)), 1e-300)
        self.lower, self.upper = lower / self.scales, upper / self.scales
        sizes = np.maximum(abs(matrix) @ self.scales, 1e-300)
        self.matrix, self.low, self.high = matrix * self.scales / sizes[:, None], low / sizes, high / sizes
        self._columns = np.arange(len(lower), dtype=np.int32)
        self._solver = self._model(0.0)

    def span(self, chosen: np.ndarray, dtype: np.dtype[Any]) -> tuple[float, float] | None:
        """The least and the most value of the component after `chosen`, or None if it has none."""
        turn, solver = len(chosen), self._solver
        bounds = np.array([self.lower, self.upper])
        bounds[:, :turn] = chosen / self.scales[:turn]
        for allowance in _ALLOWANCES:
            below, above = allowance * (2.0**-24 * abs(bounds) + _TOLERANCE)
            solver.changeColsBounds(len(below), self._columns, bounds[0] - below, bounds[1] + above)
            ends = [self._extreme(turn, direction, dtype) for direction in (1.0, -1.0)]
            if ends[0] is not None and ends[1] is not None:
                return inward(min(ends[0], ends[1]), max(ends[0], ends[1]), dtype)
        return None

    def project(self, request: np.ndarray) -> np.ndarray:
        """The nearest action, a little inside each inequality so that rounding leaves it feasible."""
        import highspy

        count, unit = len(request), self.scales.max()
        # Far requests would drown the solver's tolerances, and hardly move the answer.
        costs = -np.clip(request / unit, -1e6, 1e6) * self.scales / unit
        for margin in (2.0**-24, 0.0):
            solver = self._model(margin)
            solver.changeColsCost(count, self._columns, costs)
            diagonal = self._columns, self._columns, (self.scales / unit) ** 2
            solver.passHessian(count, count, highspy.HessianFormat.kTriangular, *diagonal)
            solver.setOptionValue("qp_regularization_value", 0.0)
            solver.setOptionValue("qp_iteration_limit", 100 * (count + len(self.low)))
            if (solution := _solution(solver)) is not None:
                return np.clip(solution, self.lower, self.upper) * self.scales
        return request

    def _extreme(self, column: int, direction: float, dtype: np.dtype[Any]) -> float | None:
        self._solver.changeColCost(column, direction)
        solution = _solution(self._solver)
        self._solver.changeColCost(column, 0.0)
        if solution is None:
            return None
        value = min(max(solution[column], self.lower[column]), self.upper[column]) * self.scales[column]
        # The solver's own rounding must not turn an end of 8 into 7.9999995.
        near = float(dtype.type(value))
        return near if abs(near - value) <= 1e-13 * self.scales[column] else value

    def _model(self, margin: float) -> Any:
        import highspy

        solver = highspy.Highs()
        for name, value in _OPTIONS.items():
            solver.setOptionValue(name, value)
        solver.addVars(len(self.lower), self.lower, self.upper)
        rows, columns = np.nonzero(self.matrix)
        starts = np.searchsorted(rows, np.arange(len(self.low))).astype(np.int32)
        inset = np.minimum(margin, (self.high - self.low) / 2)
        bounds = self.low + inset, self.high - inset
        solver.addRows(
            len(starts), *bounds, len(rows), starts, columns.astype(np.int32), self.matrix[rows, columns]
        )
        return solver


def _solution(solver: Any) -> list[float] | None:
    import highspy

    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getSolution().col_value if solved else None
