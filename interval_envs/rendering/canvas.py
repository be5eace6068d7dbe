"""Smooth shapes: drawn at twice the size, then scaled down."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pygame

from ..envs.scene import Point

Colour = tuple[int, int, int]
PAPER, FLOOR, GRID, INK, MUTED = (
    (250, 250, 247),
    (255, 255, 255),
    (236, 238, 241),
    (33, 41, 54),
    (110, 119, 132),
)
OBSTACLE = (84, 96, 115)
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
ALLOWED, FORBIDDEN, GOLD = (0, 158, 115), (213, 94, 0), (230, 159, 0)
AGENTS = [
    (0, 114, 178),
    (204, 121, 167),
    GOLD,
    (86, 180, 233),
    (60, 60, 60),
    (136, 34, 85),
    (153, 153, 51),
    (51, 34, 136),
]
_OVERSAMPLING = 2


def tint(colour: Colour, strength: float) -> Colour:
    red, green, blue = (round(255 + (channel - 255) * strength) for channel in colour)
    return red, green, blue


class Canvas:
    """Coordinates are pixels of the final frame, from the top left."""

    def __init__(self, width: int, height: int) -> None:
        self.size = width, height
        self.surface = pygame.Surface(self._fine(self.size), depth=32)
        self.surface.fill(PAPER)
        pygame.font.init()
        self._font = pygame.font.Font(None, 19 * _OVERSAMPLING)

    def box(self, left: float, top: float, right: float, bottom: float, colour: Colour) -> None:
        self.polygon([(left, top), (right, top), (right, bottom), (left, bottom)], colour)

    def polygon(self, points: Sequence[Point], colour: Colour) -> None:
        pygame.draw.polygon(self.surface, colour, [self._fine(point) for point in points])

    def circle(self, centre: Point, radius: float, colour: Colour, width: float = 0) -> None:
        fine_radius = max(radius * _OVERSAMPLING, 1)
        pygame.draw.circle(
            self.surface, colour, self._fine(centre), fine_radius, round(width * _OVERSAMPLING)
        )

    def line(self, points: Sequence[Point], colour: Colour, width: float) -> None:
        for (ax, ay), (bx, by) in pairwise(points):
            # pygame's own thick lines are thinner on a slant.
            stretch = 0.5 * width / (math.hypot(bx - ax, by - ay) or 1.0)
            dx, dy = (ay - by) * stretch, (bx - ax) * stretch
            self.polygon(
                [(ax + dx, ay + dy), (bx + dx, by + dy), (bx - dx, by - dy), (ax - dx, ay - dy)], colour
            )

    def text(self, words: str, x: float, y: float, colour: Colour = MUTED, align: float = 0.0) -> float:
        """Write centred on `y`, with the share `align` of the text left of `x`. Returns its width."""
        image = self._font.render(words, True, colour)
        left, middle = self._fine((x, y))
        self.surface.blit(image, (left - align * image.get_width(), middle - image.get_height() / 2))
        return image.get_width() / _OVERSAMPLING

    def clip(self, left: float, top: float, right: float, bottom: float) -> None:
        self.surface.set_clip(pygame.Rect(self._fine((left, top)), self._fine((right - left, bottom - top))))

    def pixels(self) -> np.ndarray:
        frame = pygame.transform.smoothscale(self.surface, self.size)
        return np.ascontiguousarray(pygame.surfarray.array3d(frame).transpose(1, 0, 2))

    @staticmethod
    def _fine(point: Point) -> Point:
        return point[0] * _OVERSAMPLING, point[1] * _OVERSAMPLING
