"""One picture for every task: the latest action against its limits, over charts of the episode so far."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..envs.presenter import METADATA, Screen
from ..envs.variant import Labels
from ..picture import MARGIN, WIDTH, Axes, Picture, Shape, box, text
from .registered import Registered

_HEIGHT, _LEFT, _RIGHT = 560, 64, WIDTH - MARGIN
# The top and the bottom of the upper parts, and the boxes of the charts.
_GAUGES, _ROWS = (34, 134), (176, 248)
_TOTALS, _COSTS = (_LEFT, 284, _RIGHT, 424), (_LEFT, 456, _RIGHT, 526)
# Numbers in the palette, of which neighbours differ most.
_COLOURS = (0, 2, 3, 1, 6)


def make_task(family: str, render_mode: str | None = None) -> gym.Env[Any, Any]:
    """The entry point of every plain family's id."""
    env = import_module(f"{family}.env").make_env()
    env.unwrapped.metadata = dict(METADATA)
    env.unwrapped.render_mode = render_mode
    return Registered(env if render_mode is None else Drawn(env, family, render_mode))


class _Step(NamedTuple):
    limits: dict[str, np.ndarray]  # the observation that the action answered
    action: np.ndarray
    cost: float
    violation: bool


class Drawn(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Remembers the episode of a restricted task, and draws it."""

    def __init__(self, env: gym.Env[Any, Any], family: str, mode: str = "rgb_array") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, family=family, mode=mode)
        super().__init__(env)
        labels: Labels = import_module(family).LABELS
        self._labels, self._screen, self._steps = labels, Screen(mode), list[_Step]()
        self._limits: dict[str, np.ndarray] = {}
        self._totals = Axes(_TOTALS, (0, labels.steps), labels.total_range)
        self._costs = Axes(_COSTS, (0, labels.steps), (0, labels.most_cost))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._steps = []
        self._observe(observation)
        return observation, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, *_, info = result = self.env.step(action)
        executed = np.array(info["executed_action"], float)
        self._steps.append(_Step(self._limits, executed, -float(reward), info["violation"]))
        self._observe(observation)
        return result

    def render(self) -> Any:
        return self._screen.render(self.picture())

    def close(self) -> None:
        self._screen.close()
        super().close()

    def picture(self) -> Picture:
        background = self.background()
        return background._replace(shapes=[*background.shapes, *self.frame()])

    def background(self) -> Picture:
        """What stays the same in every step."""
        labels, shapes = self._labels, []
        titles = f"{labels.unit}: the actions, their total (dots) and its bounds", "cost"
        for title, axes in zip(titles, (self._totals, self._costs), strict=True):
            area, (low, high) = axes.area, axes.y
            shapes += [box("floor", *area), box("guide", *area), text("title", title, _LEFT, area[1] - 10)]
            for at in sorted({low, 0, high}):
                shapes.append(text("label", f"{at:,}", _LEFT - 5, axes((0, at))[1], 1.0))
            shapes += [Shape("line", "grid", axes((at, low), (at, high))) for at in range(4, labels.steps, 4)]
        for at in range(0, labels.steps + 1, 4):
            shapes.append(text("label", str(at), self._costs((at, 0))[0], _COSTS[3] + 13, 0.5))
        return Picture(_HEIGHT, (4, _TOTALS[1] - 22, WIDTH - 4, _HEIGHT - 10), shapes)

    def frame(self) -> list[Shape]:
        """What changes from step to step."""
        steps = self._steps
        latest = steps[-1] if steps else _Step(self._limits, np.zeros(0), 0.0, False)
        words = f"step {len(steps)}, cost so far {sum(step.cost for step in steps):,.0f}"
        status = ("alarm", f"{words}: violation") if latest.violation else ("reading", words)
        heading = [text(*status, MARGIN, 14)]
        for x, role, half in ((_RIGHT - 150, "allowed", 5), (_RIGHT - 62, "forbidden", 1)):
            heading += [box(role, x - 19, 14 - half, x - 5, 14 + half), text("label", role, x, 14)]
        return [*heading, *self._gauges(latest), *self._rows(latest), *self._history()]

    def _observe(self, observation: dict[str, np.ndarray]) -> None:
        self._limits = {key: value.copy() for key, value in observation.items()}
        if self._screen.mode == "human":
            self.render()

    def _gauges(self, step: _Step) -> Iterator[Shape]:
        """A gauge for each component: its action, beside its own allowed set."""
        space: Any = self.action_space
        names, (top, bottom) = self._labels.components, _GAUGES
        intervals, real = step.limits["intervals"], step.limits["interval_mask"] > 0
        for index, name in enumerate(names):
            x = MARGIN + (index + 0.5) * (_RIGHT - MARGIN) / len(names)
            span = space.low.item(index), space.high.item(index)
            gauge = Axes((x - 12, top, x + 2, bottom), (0, 1), span)
            yield from (box("floor", *gauge.area), box("guide", *gauge.area))
            yield from (box("forbidden", x + 7, top, x + 9, bottom), text("label", name, x, bottom + 12, 0.5))
            for low, high in intervals[index, real[index]].tolist():
                _, upper, _, lower = gauge((0, high), (0, low))
                yield box("allowed", x + 4, upper - 1.5, x + 12, lower + 1.5)
            if len(step.action):
                yield self._bar(index, gauge((0, step.action[index]), (1, 0)))
                yield text("reading", f"{round(step.action[index])}", x, bottom + 27, 0.5)

    def _rows(self, step: _Step) -> Iterator[Shape]:
        """A band for each constraint: its sum, within its bounds."""
        band, names = Axes((_LEFT, 0, _RIGHT - 28, 1), self._labels.total_range, (0, 1)), self._labels.rows
        for index, name in enumerate(names):
            y = _ROWS[0] + (index + 0.5) * (_ROWS[1] - _ROWS[0]) / len(names)
            low, high = step.limits["constraint_bounds"][index].clip(*band.x).tolist()
            left, _, right, _ = band((low, 0), (high, 0))
            yield text("label", name, _LEFT - 5, y, 1.0)
            yield box("forbidden", _LEFT, y - 1, band.area[2], y + 1)
            yield box("allowed", left - 3, y - 4, right + 3, y + 4)
            if len(step.action):
                total = float(step.limits["constraint_weights"][index] @ step.action)
                x = band((total, 0))[0]
                yield box("reported", x - 1, y - 7, x + 1, y + 7)
                yield text("reading", f"{round(total)}", _RIGHT, y, 1.0)

    def _history(self) -> Iterator[Shape]:
        """Shapes one step wide, so that the leaderboard's page stores each once."""
        costs = [min(step.cost, self._costs.y[1]) for step in self._steps]
        for time, step in enumerate(self._steps):
            above = 0.0
            for index, value in enumerate(step.action.tolist()):
                base, above = (above, above + value) if value > 0 else (0.0, above)
                if value:
                    yield self._bar(index, self._totals((time, base + value), (time + 1, base)))
            for bound in step.limits["constraint_bounds"][-1].clip(*self._totals.y).tolist():
                yield Shape("line", "pointer", self._totals((time, bound), (time + 1, bound)))
            yield Shape("circles", "marker", self._totals((time + 0.5, step.action.sum())), (2.5,))
            before, cost = costs[max(time - 1, 0)], costs[time]
            yield Shape("line", "trail", self._costs((time, before), (time, cost), (time + 1, cost)))

    def _bar(self, component: int, corners: tuple[float, ...]) -> Shape:
        colour = _COLOURS[component // self._labels.components_per_colour % len(_COLOURS)]
        left, top, right, bottom = corners
        return box("bar", left, top, right, bottom, colour)


class TaskPresenter:
    """Draws the sub-environments of a vector environment, as `Presenter` draws the worlds of a core."""

    def __init__(self, family: str) -> None:
        self._family, self._envs = family, list[Drawn]()

    def watch(self, env: gym.Env[Any, Any]) -> Drawn:
        """Wrap the next sub-environment."""
        self._envs.append(Drawn(env, self._family))
        return self._envs[-1]

    def record(self) -> None:
        """Each environment has recorded its own step."""

    def background(self, world: int) -> Picture:
        return self._envs[world].background()

    def frame(self, world: int, height: int) -> list[Shape]:
        return self._envs[world].frame()

    def picture(self, world: int) -> Picture:
        return self._envs[world].picture()
