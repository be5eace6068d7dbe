"""A stand-in for the projection onto several rows, which takes a fixed number of steps and so exports."""

from typing import Any

import numpy as np

from ..support.jit import kernel_with_memory
from .nearest import balance, is_convex, rounded
from .problem import BY_TARGETS, problem_at


@kernel_with_memory
def project(batch: tuple[Any, ...], single: bool, methods: np.ndarray, actions: np.ndarray) -> None:
    """In convex problems that targets solve, project onto each row alone and keep each furthest move.

    Such rows all move a shared component toward its one best value, so the result keeps every row.
    """
    work = np.zeros((5, actions.shape[1]))
    for at in range(len(actions)):
        problem = problem_at(batch, at)
        if methods[at] == BY_TARGETS and is_convex(problem):
            request, action = actions[at].copy(), actions[at]
            for row in range(len(problem.rows)):
                balance(problem.sets, problem.weights[row], problem.rows[row], request, work)
                for component in range(len(action)):
                    wanted = request[component]
                    value = rounded(work[3, component], wanted, single)
                    if abs(value - wanted) > abs(action[component] - wanted):
                        action[component] = value
