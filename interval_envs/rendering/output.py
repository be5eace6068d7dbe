"""Frames to a window or a GIF."""

import io
from collections.abc import Sequence

import numpy as np
import pygame
from PIL import Image

from ..support import files

_HEADLESS_DRIVERS = ("dummy", "offscreen")
_LAST_FRAME_MS = 900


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
