"""The render mode's state, kept apart so that pygame loads only once a frame is asked for."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import checks
from ..extras import require
from .core import Core
from .scene import MapScene, Point

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 8}


class Presenter:
    """Remembers each disc's trail, and draws or shows frames."""

    def __init__(self, core: Core, mode: str) -> None:
        self.mode = checks.choice("render_mode", mode, METADATA["render_modes"])
        require("render")
        self.core = core
        self.trails: dict[int, list[list[Point]]] = {}
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def record(self) -> None:
        """Call after every reset and step."""
        for world in range(self.core.num_worlds):
            scene = self.core.scene(world)
            if isinstance(scene, MapScene):
                if scene.step == 0:
                    self.trails[world] = [[] for _ in scene.discs]
                for trail, disc in zip(self.trails[world], scene.discs, strict=True):
                    trail.append(disc.position)
        if self.mode == "human":
            self.render()

    def render(self, world: int = 0) -> np.ndarray | None:
        from ..rendering import Window, draw

        frame = draw(self.core.scene(world), self.trails.get(world, []))
        if self.mode == "rgb_array":
            return frame
        self._window = self._window or Window(METADATA["render_fps"])
        self._window.show(frame)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None
