"""Drawing pictures with pygame, to frames, a window or a GIF. Only `Window` needs a display."""

import io
import math
import os
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .picture import ORDER, PAPER, ROLES, WIDTH, Picture
from .support import files
from .support.extras import require

require("render")
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")

import pygame  # noqa: E402
from PIL import Image  # noqa: E402

__all__ = ["Window", "draw", "write_gif"]

# For smooth edges a frame is drawn at this many times its size, then scaled down.
_FINE = 2
_HEADLESS_DRIVERS = ("dummy", "offscreen")
_LAST_FRAME_MS = 900


def draw(scene: Picture, trails: Sequence[Any] = ()) -> np.ndarray:
    """Draw a picture as an RGB array of bytes, of shape (height, width, 3). This needs no display.

    Args:
        scene: The shapes to draw.
        trails: Has no effect: a picture holds its own.
    """
    surface = pygame.Surface((_FINE * WIDTH, _FINE * scene.height), depth=32)
    surface.fill(PAPER)
    pygame.font.init()
    font = pygame.font.Font(None, 19 * _FINE)
    for shape in sorted(scene.shapes, key=lambda each: ORDER[each.role]):
        points = (_FINE * shape.corners()).tolist()
        colour, width = shape.colour, _FINE * ROLES[shape.role].width
        if shape.kind == "text":
            image, (x, y) = font.render(shape.text, True, colour), points[0]
            surface.blit(image, (x - shape.sizes[0] * image.get_width(), y - image.get_height() / 2))
        elif shape.kind == "circles":
            for centre in points:
                pygame.draw.circle(surface, colour, centre, max(_FINE * shape.sizes[0], 1), round(width))
        elif width:
            for (ax, ay), (bx, by) in pairwise(points if shape.kind == "line" else [*points, points[0]]):
                # pygame's own thick lines are thinner on a slant.
                stretch = 0.5 * width / (math.hypot(bx - ax, by - ay) or 1.0)
                dx, dy = (ay - by) * stretch, (bx - ax) * stretch
                corners = [(ax + dx, ay + dy), (bx + dx, by + dy), (bx - dx, by - dy), (ax - dx, ay - dy)]
                pygame.draw.polygon(surface, colour, corners)
        else:
            pygame.draw.polygon(surface, colour, points)
    frame = pygame.transform.smoothscale(surface, (WIDTH, scene.height))
    return np.ascontiguousarray(pygame.surfarray.array3d(frame).transpose(1, 0, 2))


class Window:
    """A window for frames. With no display it draws off screen, and `visible` is false.

    Args:
        fps: The most frames that are shown in a second.
    """

    def __init__(self, fps: float) -> None:
        self.fps, self.closed = fps, False
        self._clock = pygame.time.Clock()
        self._screen: pygame.Surface | None = None
        try:
            pygame.display.init()
            self.visible = pygame.display.get_driver() not in _HEADLESS_DRIVERS
        except pygame.error:
            self.visible = False

    def show(self, frame: np.ndarray) -> None:
        """Show an RGB array of bytes, of shape (height, width, 3), unless the window has been closed."""
        if self.closed or not pygame.display.get_init():
            return
        image = pygame.surfarray.make_surface(frame.transpose(1, 0, 2))
        if self._screen is None:
            pygame.display.set_caption("interval-envs")
            self._screen = pygame.display.set_mode(image.get_size())
        self._screen.blit(image, (0, 0))
        pygame.display.flip()
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()
        elif self.visible:
            self._clock.tick(self.fps)

    def close(self) -> None:
        """Close the window."""
        self.closed = True
        pygame.display.quit()


def write_gif(path: files.PathLike, frames: Sequence[np.ndarray], fps: float) -> None:
    """Write frames as a looping GIF.

    Args:
        path: The file to write.
        frames: RGB arrays of one size.
        fps: Frames a second. The last frame stays for longer.
    """
    # One palette for all frames: no flicker, and unchanged pixels compress away.
    samples = np.concatenate(list(frames[:: max(len(frames) // 6, 1)]))
    palette = Image.fromarray(samples).quantize(128)
    images = [Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    durations = [round(1000 / fps)] * (len(images) - 1) + [_LAST_FRAME_MS]
    content = io.BytesIO()
    images[0].save(content, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
    files.write_atomically(path, content.getvalue())
