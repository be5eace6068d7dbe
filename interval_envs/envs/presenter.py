"""A core's pictures through time, and the render modes. pygame loads only once an image is asked for."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..picture import FOOT, MARGIN, WIDTH, Axes, Picture, Shape, box, text
from ..support import checks
from .buffers import VIOLATION
from .core import Core

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 8}
_TRIM_EVERY = 256


class Screen:
    """Turns pictures into images, and shows them in a window if the mode is "human"."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else checks.choice("render_mode", mode, METADATA["render_modes"])
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def render(self, picture: Picture) -> np.ndarray | None:
        from ..rendering import Window, draw

        image = draw(picture)
        if self.mode == "rgb_array":
            return image
        self._window = self._window or Window(METADATA["render_fps"])
        self._window.show(image)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None


class Presenter:
    def __init__(self, core: Core, mode: str | None = "rgb_array") -> None:
        self.core, self.screen = core, Screen(mode)
        self._traces: list[bytes] = []

    def record(self, stepped: bool = True) -> None:
        """Call after every reset and step. It only keeps bytes, which cost less than an array's copy."""
        if self.screen.mode is None:
            return
        traces = self._traces
        if not stepped:
            del traces[-1:]
        traces.append(self.core.trace().tobytes())
        if not len(traces) % _TRIM_EVERY:
            del traces[: -1 - self.core.out.steps.max()]
        if self.screen.mode == "human":
            self.render()

    def background(self, world: int) -> Picture:
        return self.core.background(world)

    def frame(self, world: int, height: int) -> list[Shape]:
        """What changes from step to step, the foot included."""
        envs, like = self.core.envs_of(world), self.core.trace()
        kept = self._traces[-1 - self.core.out.steps[world] :]
        trail = np.array([np.ndarray(like.shape, like.dtype, trace)[envs] for trace in kept])
        return [*self.core.frame(world, trail), *_foot(self.core, world, height - FOOT)]

    def picture(self, world: int = 0) -> Picture:
        background = self.core.background(world)
        return background._replace(shapes=[*background.shapes, *self.frame(world, background.height)])

    def render(self, world: int = 0) -> np.ndarray | None:
        if self.screen.mode is None:
            gym.logger.warn('render() draws nothing without a mode: pass render_mode="rgb_array" to make()')
            return None
        if not self._traces:
            raise gym.error.ResetNeeded("call reset() before render()")
        return self.screen.render(self.picture(world))


def _foot(core: Core, world: int, top: float) -> list[Shape]:
    """Allowed parts of the band are thick and forbidden ones thin, so it reads without its colours."""
    envs, step = core.envs_of(world), core.out.steps.item(world)
    right, base = WIDTH - MARGIN, top + FOOT - MARGIN
    env = envs.start + int(core.out.mask[envs, 0].argmax())
    axes = Axes((MARGIN, 0, right, 1), core.action_range, (0, 1))
    shapes = [box("forbidden", MARGIN, top + 5, right, top + 9)]
    bands, keys = [("allowed", core.sets(env), top, top + 14)], [("forbidden", 2.0), ("allowed", 5.0)]
    if (reported := core.reported(env)) is not None:
        bands, keys = [*bands, ("reported", reported, top - 6, top - 3)], [*keys, ("reported", 1.5)]
    for role, pairs, upper, lower in bands:
        for start, end in (axes((low, 0), (high, 0))[::2] for low, high in pairs):
            # A single point must show too.
            spare = max(3 - (end - start), 0) / 2
            shapes.append(box(role, start - spare, upper, end + spare, lower))
    for share, words in zip((0.0, 0.5, 1.0), core.action_labels(world), strict=True):
        shapes.append(text("label", words, MARGIN + share * (right - MARGIN), top + 26, share))
    for place, (role, half) in enumerate(keys):
        x = right - 66 - 88 * place
        shapes += [box(role, x - 19, base - half, x - 5, base + half), text("label", role, x, base)]
    violated = step > 0 and core.out.flags[VIOLATION, envs].any()
    role, words = ("alarm", f"step {step}: violation") if violated else ("reading", f"step {step}")
    return [*shapes, text(role, words, MARGIN, base)]
