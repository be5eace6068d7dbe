"""A scene as an RGB frame."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..envs.scene import BanditScene, Disc, Intervals, MapScene, Point, Scene
from .canvas import AGENTS, ALLOWED, FLOOR, FORBIDDEN, GOLD, GRID, INK, MUTED, OBSTACLE, Canvas, Colour, tint

WIDTH, MAP_HEIGHT, BANDIT_HEIGHT, MARGIN = 480, 544, 320, 16
_MOST_GRID_LINES = 40


def draw(scene: Scene, trails: Sequence[Sequence[Point]] = ()) -> np.ndarray:
    """A (height, width, 3) array of bytes. `trails` holds each disc's positions so far."""
    return (_draw_map(scene, trails) if isinstance(scene, MapScene) else _draw_bandit(scene)).pixels()


def _draw_map(scene: MapScene, trails: Sequence[Sequence[Point]]) -> Canvas:
    canvas, side = Canvas(WIDTH, MAP_HEIGHT), WIDTH - 2 * MARGIN
    scale = side / max(scene.width, scene.height)

    def place(point: Point) -> Point:
        return WIDTH / 2 + (point[0] - scene.width / 2) * scale, WIDTH / 2 - (
            point[1] - scene.height / 2
        ) * scale

    (left, bottom), (right, top) = place((0, 0)), place((scene.width, scene.height))
    canvas.box(left - 2, top - 2, right + 2, bottom + 2, OBSTACLE)
    canvas.clip(left, top, right, bottom)
    canvas.box(left, top, right, bottom, FLOOR)
    spacing = math.ceil(side / scale / _MOST_GRID_LINES)
    for at in range(spacing, math.ceil(side / scale), spacing):
        canvas.line([place((at, 0)), place((at, scene.height))], GRID, 0.5)
        canvas.line([place((0, at)), place((scene.width, at))], GRID, 0.5)

    colours = [AGENTS[index % len(AGENTS)] for index in range(len(scene.discs))]
    shown = [(disc, colour) for disc, colour in zip(scene.discs, colours, strict=True) if disc.present]
    for disc, _ in shown:
        _draw_fan(canvas, scene, disc, place)
    for disc, colour in zip(scene.discs, colours if len(colours) > 1 else [GOLD], strict=True):
        canvas.circle(place(disc.goal), scene.goal_tolerance * scale, tint(colour, 0.2))
        canvas.circle(place(disc.goal), scene.goal_tolerance * scale, colour, 1.5)
        canvas.circle(place(disc.goal), 2.5, colour)
    for polygon in scene.polygons:
        canvas.polygon([place(point) for point in polygon], OBSTACLE)
    for trail, colour in zip(trails, colours, strict=False):
        canvas.line([place(point) for point in trail], tint(colour, 0.55), 1.5)
        for point in trail:
            canvas.circle(place(point), 2, tint(colour, 0.75))
    for disc, colour in shown:
        canvas.circle(
            place(disc.position), max(scene.radius * scale, 2), FORBIDDEN if disc.violated else colour
        )
        canvas.line([place(disc.position), place(_ahead(disc, 0, scene.radius))], FLOOR, 2)

    canvas.clip(0, 0, WIDTH, MAP_HEIGHT)
    first = shown[0][0] if shown else scene.discs[0]
    _draw_band(canvas, WIDTH, -scene.max_turn, scene.max_turn, first.intervals, "°", scene.reported)
    _draw_legend(canvas, scene.step, first.violated, scene.reported is not None)
    return canvas


def _ahead(disc: Disc, turn: float, distance: float) -> Point:
    angle = math.radians(disc.heading + turn)
    return disc.position[0] + distance * math.cos(angle), disc.position[1] + distance * math.sin(angle)


def _draw_fan(canvas: Canvas, scene: MapScene, disc: Disc, place: Callable[[Point], Point]) -> None:
    reach = scene.step_length + scene.radius
    sectors = [(-scene.max_turn, scene.max_turn, FORBIDDEN), *((*ends, ALLOWED) for ends in disc.intervals)]
    for low, high, colour in sectors:
        turns = np.linspace(low, high, 2 + int((high - low) / 4)).tolist()
        rim, inner = ([place(_ahead(disc, turn, share * reach)) for turn in turns] for share in (1.0, 0.92))
        canvas.polygon([place(disc.position), *rim], tint(colour, 0.3 if colour == ALLOWED else 0.15))
        canvas.polygon([*rim, *inner[::-1]], colour)


def _draw_bandit(scene: BanditScene) -> Canvas:
    canvas, top, bottom = Canvas(WIDTH, BANDIT_HEIGHT), MARGIN, BANDIT_HEIGHT - 72
    actions, curve = np.linspace(scene.low, scene.high, len(scene.curve)), np.array(scene.curve)
    heights = bottom - 14 - (curve - curve.min()) / (np.ptp(curve) or 1.0) * (bottom - top - 34)

    def on_curve(action: float) -> Point:
        return _across(action, scene.low, scene.high), float(np.interp(action, actions, heights))

    canvas.box(MARGIN, top, WIDTH - MARGIN, bottom, tint(FORBIDDEN, 0.1))
    for low, high in scene.intervals:
        canvas.box(on_curve(low)[0], top, on_curve(high)[0], bottom, tint(ALLOWED, 0.25))
    canvas.line([on_curve(action) for action in actions.tolist()], INK, 1.5)
    for centre, half_width in scene.blocks:
        canvas.box(
            on_curve(centre - half_width)[0], bottom - 4, on_curve(centre + half_width)[0], bottom, OBSTACLE
        )
        canvas.circle(on_curve(centre), 4, OBSTACLE)
    if scene.action is not None:
        canvas.circle(on_curve(scene.action), 7, FORBIDDEN if scene.violated else AGENTS[0])
    _draw_band(canvas, BANDIT_HEIGHT - 64, scene.low, scene.high, scene.intervals, "", None)
    _draw_legend(canvas, scene.step, scene.violated, False)
    return canvas


def _across(action: float, low: float, high: float) -> float:
    return MARGIN + min(max((action - low) / (high - low), 0.0), 1.0) * (WIDTH - 2 * MARGIN)


def _draw_band(
    canvas: Canvas,
    top: float,
    low: float,
    high: float,
    intervals: Intervals,
    unit: str,
    reported: Intervals | None,
) -> None:
    """Allowed parts are thick and forbidden ones thin, so the band reads without its colours."""
    canvas.box(MARGIN, top + 5, WIDTH - MARGIN, top + 9, FORBIDDEN)
    for start, end in intervals:
        canvas.box(_across(start, low, high), top, _across(end, low, high), top + 14, ALLOWED)
    for start, end in reported or ():
        canvas.box(_across(start, low, high), top - 6, _across(end, low, high), top - 3, INK)
    for share in (0.0, 0.5, 1.0):
        action = low + share * (high - low)
        canvas.text(f"{action:g}{unit}", _across(action, low, high), top + 26, align=share)


def _draw_legend(canvas: Canvas, step: int, violated: bool, noisy: bool) -> None:
    y, x = canvas.size[1] - 16, float(WIDTH - MARGIN)
    canvas.text(f"step {step}{': violation' if violated else ''}", MARGIN, y, FORBIDDEN if violated else INK)
    keys: list[tuple[str, Colour, float]] = [("forbidden", FORBIDDEN, 2), ("allowed", ALLOWED, 5)]
    for label, colour, half_height in [*keys, *([("reported", INK, 1.5)] if noisy else [])]:
        x -= canvas.text(label, x, y, MUTED, align=1.0) + 5
        canvas.box(x - 14, y - half_height, x, y + half_height, colour)
        x -= 26
