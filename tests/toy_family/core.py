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
        # With `num_threads`, each thread is given its own range of the worlds.
        mine = out.first + np.flatnonzero(worlds[out.first : out.last])
        out.steps[mine], out.over[mine] = 0, False
        self._observe(out, mine)

    def advance(self, out, actions):
        mine = slice(out.first, out.last)
        acting, chosen = ~out.over[mine], actions[mine].clip(-1e30, 1e30).astype(np.float32)
        out.flags[IDLE, mine] = ~acting
        out.flags[VIOLATION, mine] = acting & ((chosen < 0) | (chosen > out.intervals[mine, 0, 1]))
        out.reward[mine] = chosen * acting * ~out.flags[VIOLATION, mine]
        out.steps[mine] += acting
        out.over[mine] = out.flags[TRUNCATED, mine] = acting & (out.steps[mine] == 5)
        self._observe(out, mine)
        self.begin(out, out.flags[IDLE])

    def _observe(self, out, worlds):
        steps = out.steps[worlds]
        out.observation[worlds, 0], out.intervals[worlds, 0, 1], out.mask[worlds] = steps, 1 - steps / 8, 1

    def background(self, world):
        return framed(200, (16, 16, 464, 120), [])

    def frame(self, world, trail):
        points = tuple(np.column_stack([40 + 80 * trail[:, 0, 0], np.full(len(trail), 60)]).ravel())
        return [Shape("circles", "visit", points, (9,))]

    def greedy(self):
        return lambda observation: observation["intervals"][:, 0, 1]

    planner = greedy


class CeilingEnv(IntervalEnv):
    core_type = CeilingCore


class CeilingVectorEnv(IntervalVectorEnv):
    core_type = CeilingCore
