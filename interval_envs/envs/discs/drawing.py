"""The picture of discs on a map."""

import math
from typing import Any

import numpy as np

from ...picture import FOOT, MARGIN, WIDTH, Axes, Picture, Shape, cross, fan, framed
from ..buffers import IDLE, VIOLATION

_MOST_GRID_LINES = 40
_GOLD = 2


def map_axes(core: Any, world: int) -> Axes:
    width, height = core.worlds.maps[world].item()[:2]
    x, y = ((WIDTH / 2 - MARGIN) * side / max(width, height) for side in (width, height))
    return Axes((WIDTH / 2 - x, WIDTH / 2 - y, WIDTH / 2 + x, WIDTH / 2 + y), (0, width), (0, height))


def background(core: Any, world: int) -> Picture:
    axes = map_axes(core, world)
    width, height = axes.x[1], axes.y[1]
    shapes = [Shape("polygon", "obstacle", axes(*each)) for each in core.polygons(world, moving=False)]
    spacing = math.ceil(max(width, height) / _MOST_GRID_LINES)
    for at in range(spacing, math.ceil(max(width, height)), spacing):
        shapes.append(Shape("line", "grid", axes((at, 0), (at, height))))
        shapes.append(Shape("line", "grid", axes((0, at), (width, at))))
    reach = core.rules.goal_tolerance * axes.scale
    for number, goal in enumerate(core.worlds.discs[core.envs_of(world)][["goal_x", "goal_y"]].tolist()):
        for role, radius in (("area", reach), ("outline", reach), ("solid", 2.5)):
            shapes.append(Shape("circles", role, axes(goal), (radius,), number if core.agents > 1 else _GOLD))
    return framed(WIDTH + FOOT, axes.area, shapes)


def choices(core: Any, env: int, at: tuple[float, ...], scale: float, heading: float) -> list[Shape]:
    """What a disc may do next, drawn about it."""
    rules = core.rules
    return fan(at, (rules.step_length + rules.radius) * scale, heading, rules.max_turn, core.sets(env))


def frame(core: Any, world: int, trail: np.ndarray) -> list[Shape]:
    axes, rules, out = map_axes(core, world), core.rules, core.out
    shapes = [Shape("polygon", "obstacle", axes(*each)) for each in core.polygons(world, moving=True)]
    for number, env in enumerate(range(world * core.agents, (world + 1) * core.agents)):
        x, y, heading, goal_x, goal_y, present = core.worlds.discs[env].item()
        at, path = axes((x, y)), axes(*trail[:, number, :2].tolist())
        shapes += [Shape("line", "trail", path, (), number), Shape("circles", "visit", path, (2,), number)]
        if not present and math.dist((x, y), (goal_x, goal_y)) > rules.radius + rules.goal_tolerance:
            shapes += cross(*at)
        if present or not out.flags[IDLE, env]:
            role = "violator" if len(trail) > 1 and out.flags[VIOLATION, env] else "agent"
            angle = math.radians(heading)
            nose = axes((x + rules.radius * math.cos(angle), y + rules.radius * math.sin(angle)))
            shapes += core.choices(env, at, axes.scale, heading)
            shapes.append(Shape("circles", role, at, (max(rules.radius * axes.scale, 2),), number))
            shapes.append(Shape("line", "heading", at + nose))
    return shapes
