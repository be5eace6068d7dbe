"""Linear rows that depend on each other: the nearest action from DAQP, and a component's span from HiGHS."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import daqp
import numpy as np

from ..intervals.rounding import inward

_TOLERANCE = 1e-9
# Under equalities, rounding the earlier choices or the sets' ends to float32 can leave nothing. Each of them
# then stands for the numbers around it, by these multiples of what rounding can move it.
_ALLOWANCES = (0.0, 0.25, 1.0, 3.0)
# For the same reason a projection may loosen each row, by these shares of its terms.
_SLACKS = (0.0, 2.0**-40, 2.0**-23)
# Distance is in the environment's units, times each component's scale to this power. Only 0 gives the nearest
# action, but the others are better conditioned where watts stand beside shares.
_POWERS = (0.0, 0.25, 0.5, 0.75, 1.0)
_REFINEMENTS = 4
# An end that is this many times a component's scale would drown HiGHS's tolerance, so it is first left out.
_FAR = 1e6
_DAQP_OPTIONS = {"primal_tol": 1e-12, "sing_tol": 1e-14}
_HIGHS_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "parallel": "off",
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "small_matrix_value": 1e-12,
}


@dataclasses.dataclass
class LinearRows:
    """The actions with `ends[0] <= action <= ends[1]` and `bounds[0] <= matrix @ action <= bounds[1]`.

    `passes` is the final check, which takes an action once it is rounded to `dtype`.
    """

    ends: np.ndarray
    matrix: np.ndarray
    bounds: np.ndarray
    dtype: np.dtype[Any]
    passes: Callable[[np.ndarray], bool]

    def __post_init__(self) -> None:
        # DAQP ignores an array's strides.
        self.ends, self.matrix, self.bounds = map(np.ascontiguousarray, (self.ends, self.matrix, self.bounds))
        self.smallest = np.clip(0.0, *self.ends)

    def nearest(self, request: np.ndarray) -> np.ndarray | None:
        """The nearest action that passes, or None. A projection that does not is projected again."""
        for power in _POWERS:
            units = self._scales**power if power else np.ones(len(request))
            point, sizes = request, abs(self.smallest)
            for _ in range(_REFINEMENTS):
                attempts = (self._project(point, units, slack * sizes, slack) for slack in _SLACKS)
                if (moved := next((each for each in attempts if each is not None), None)) is None:
                    break
                point, sizes = moved, abs(moved)
                if self.passes(action := point.clip(*self.ends).astype(self.dtype).astype(np.float64)):
                    return action
        return None

    def span(self, chosen: np.ndarray) -> tuple[float, float] | None:
        """The least and the most value of the component after `chosen`, or None if it has none."""
        turn, ends = len(chosen), self.ends.copy()
        ends[:, :turn] = chosen
        scaled = ends / self._scales
        for allowance in _ALLOWANCES:
            loose = scaled + [[-allowance], [allowance]] * (2.0**-24 * abs(scaled) + _TOLERANCE)
            least, most = (self._extreme(loose, turn, direction) for direction in (1.0, -1.0))
            if least is not None and most is not None:
                start, end = sorted(self._unscaled(each[turn], turn) for each in (least, most))
                return inward(start, end, self.dtype)
        # Where HiGHS gives up, one completion is better than none.
        rest = dataclasses.replace(self, ends=ends)
        action = rest.nearest(rest.smallest)
        return None if action is None else (action[turn], action[turn])

    def vertex(self) -> np.ndarray | None:
        """Some point that meets the rows within HiGHS's tolerance, or None if there is none."""
        found = self._extreme(self.ends / self._scales, 0, 0.0)
        return None if found is None else found * self._scales

    def _project(
        self, point: np.ndarray, units: np.ndarray, blur: np.ndarray, slack: float
    ) -> np.ndarray | None:
        """DAQP sees rows of length 1 around `point`, of which the farthest is at a distance of 1."""
        matrix, room = self.matrix * units, self.bounds - self.matrix @ point
        if slack:
            room += [[-1.0], [1.0]] * np.maximum(abs(self.matrix) @ blur, slack * abs(self.bounds))
        lengths = np.sqrt((matrix * matrix).sum(1))
        limits = np.concatenate([(self.ends - point) / units, room / lengths], 1)
        if (distance := max(limits[0].max(), -limits[1].min())) <= 0:
            return point
        below, above = (limits / distance).clip(-1e30, 1e30)
        count, kinds = len(point), np.zeros(len(above), np.int32)
        step, _, status, _ = daqp.solve(
            np.eye(count), np.zeros(count), matrix / lengths[:, None], above, below, kinds, **_DAQP_OPTIONS
        )
        if status < 1 or not np.isfinite(step).all():
            return None
        # A row whose terms should all be zero has no tolerance, so what is only noise must be zero.
        step = np.where(abs(step) < 1e-15, 0.0, step * distance * units)
        return np.where(abs(point + step) < 1e-11 * abs(step), 0.0, point + step)

    @functools.cached_property
    def _scales(self) -> np.ndarray:
        """A typical size for each component. The rows tell it, since its ends may only mean "no limit"."""
        weights, largest, bounds = abs(self.matrix), abs(self.ends).max(0), abs(self.bounds)
        levels, scales = np.where(bounds > 0, bounds, np.inf).min(0), abs(self.smallest)
        levels, known = np.where(levels < np.inf, levels, 0.0), np.zeros(len(scales), bool)
        while True:
            # A row whose bounds are zero takes its level from the components that have a scale.
            levels = np.where(levels > 0, levels, weights @ scales)
            told = (weights > 0) & (levels > 0)[:, None] & ~known
            if not (new := told.any(0)).any():
                return np.where(known, scales, largest).clip(1e-300)
            shares = np.sort(np.divide(levels[:, None], weights, np.full(told.shape, np.inf), where=told), 0)
            median = shares[(told.sum(0) - 1) // 2, np.arange(len(scales))]
            scales, known = np.where(new, median.clip(scales, largest), scales), known | new

    @functools.cached_property
    def _solver(self) -> Any:
        import highspy

        solver, sizes = highspy.Highs(), abs(self.matrix) @ self._scales
        for name, value in _HIGHS_OPTIONS.items():
            solver.setOptionValue(name, value)
        solver.addVars(len(self._scales), *self.ends / self._scales)
        rows, columns = np.nonzero(self.matrix)
        starts = np.searchsorted(rows, np.arange(len(sizes))).astype(np.int32)
        values = (self.matrix * self._scales / sizes[:, None])[rows, columns]
        low, high = self.bounds / sizes
        solver.addRows(len(sizes), low, high, len(rows), starts, columns.astype(np.int32), values)
        return solver

    def _extreme(self, ends: np.ndarray, column: int, direction: float) -> np.ndarray | None:
        """The scaled point within `ends` at which one component is least, or most."""
        import highspy

        solver, columns = self._solver, np.arange(ends.shape[1], dtype=np.int32)
        optimal = highspy.HighsModelStatus.kOptimal
        solver.changeColsCost(len(columns), columns, direction * (columns == column))
        far = (ends * [[-1.0], [1.0]] > _FAR) & (ends[0] < ends[1])
        for tried in [np.where(far, [[-np.inf], [np.inf]], ends), ends] if far.any() else [ends]:
            solver.changeColsBounds(len(columns), columns, *tried)
            solver.run()
            if solver.getModelStatus() != optimal:
                # The previous basis can be too ill-conditioned to start from.
                solver.clearSolver()
                solver.run()
            if solver.getModelStatus() == optimal:
                point = np.array(solver.getSolution().col_value)
                if tried is ends or not (far & [point < ends[0], point > ends[1]]).any():
                    return point
        return None

    def _unscaled(self, value: float, column: int) -> float:
        """The solver's own rounding must not turn an end of 8 into 7.9999995, or one of 0 into 1e-17."""
        scale, (low, high) = self._scales[column], self.ends[:, column]
        value = min(max(0.0 if abs(value) <= 1e-13 else value * scale, low), high)
        near = float(self.dtype.type(value))
        return near if abs(near - value) <= 1e-13 * max(scale, abs(value)) else value
