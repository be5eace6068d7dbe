"""A picture as an RGB frame. For smooth edges it is drawn at twice the size, then scaled down."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pygame

from ..picture import ORDER, PAPER, ROLES, WIDTH, Picture

_FINE = 2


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
