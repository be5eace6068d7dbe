import numpy as np

from ...picture import Shape, framed
from ...spaces import box
from ..buffers import IDLE, TRUNCATED, VIOLATION
from ..core import Core
from ..single import IntervalEnv
from ..vector import IntervalVectorEnv


class CeilingCore(Core):
    """An action pays itself, up to a ceiling that sinks for five steps."""

    def __init__(self, num_worlds):
        super().__init__(num_worlds, 1, box([0], [5]), (0.0, 1.0), 1)

    def begin(self, out, worlds):
        out.steps[worlds], out.over[worlds] = 0, False
        out.observation[:, 0], out.intervals[:, 0, 1], out.mask[:] = out.steps, 1 - out.steps / 8, 1

    def advance(self, out, actions):
        out.flags[IDLE], acting = out.over, ~out.over
        out.flags[VIOLATION] = acting & ((actions < 0) | (actions > out.intervals[:, 0, 1]))
        out.reward[:] = actions * acting * ~out.flags[VIOLATION]
        out.steps[:] += acting
        out.over[:] = out.flags[TRUNCATED] = acting & (out.steps == 5)
        self.begin(out, ~acting)

    def stage(self, world):
        return framed(200, (16, 16, 464, 120), [])

    def moment(self, world, trail):
        points = tuple(np.column_stack([40 + 80 * trail[:, 0, 0], np.full(len(trail), 60)]).ravel())
        return [Shape("circles", "visit", points, (9,))]

    def greedy(self):
        return lambda observation: observation["intervals"][:, 0, 1]

    planner = greedy


class CeilingEnv(IntervalEnv):
    core_type = CeilingCore


class CeilingVectorEnv(IntervalVectorEnv):
    core_type = CeilingCore
