"""Scenarios to kernel arrays, and a world back to a scenario."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .scenarios import Scenario, centroid
from .state import OBSTACLE, SCENARIO, Worlds


class Packed(NamedTuple):
    scenarios: np.ndarray
    obstacles: np.ndarray
    vertices: np.ndarray
    paths: np.ndarray


def extend(base: Packed, scenarios: Sequence[Scenario]) -> Packed:
    """`base` with `scenarios` appended."""
    headers: list[tuple[float, ...]] = []
    records: list[tuple[float, ...]] = []
    vertices: list[tuple[float, float]] = []
    paths: list[tuple[float, float, float]] = []
    for scenario in scenarios:
        first, count = len(base.obstacles) + len(records), len(scenario.obstacles)
        pose = (*scenario.start, scenario.heading)
        headers.append((scenario.width, scenario.height, *pose, *scenario.goal, first, count))
        for obstacle in scenario.obstacles:
            x, y = centroid(obstacle.polygon)
            outline = [(u - x, v - y) for u, v in obstacle.polygon]
            path = [(x, y, 0.0)]
            for waypoint in obstacle.waypoints if obstacle.speed > 0 else ():
                leg = math.dist(waypoint, path[-1][:2])
                if leg > 1e-9:
                    path.append((*waypoint, path[-1][2] + leg))
            reach = max(math.hypot(*vertex) for vertex in outline)
            runs = (len(base.vertices) + len(vertices), len(outline), len(base.paths) + len(paths), len(path))
            motion = (0.0, 0.0, 0.0, 0.0)
            if len(path) > 1:
                to_x, to_y, leg = path[1]
                motion = (obstacle.speed, leg, (to_x - x) / leg, (to_y - y) / leg)
            records.append((x, y, reach, *motion, 1, 0, 0, 1, *runs))
            vertices += outline
            paths += path
    return Packed(
        np.concatenate([base.scenarios, np.array(headers, SCENARIO)], dtype=SCENARIO),
        np.concatenate([base.obstacles, np.array(records, OBSTACLE)], dtype=OBSTACLE),
        np.concatenate([base.vertices, np.reshape(vertices, (-1, 2))]),
        np.concatenate([base.paths, np.reshape(paths, (-1, 3))]),
    )


def carry_over(base: Packed, worlds: Worlds, running: np.ndarray) -> tuple[Packed, np.ndarray]:
    """`base` with the outlines and paths that `running` worlds still use, and obstacles that point there."""
    obstacles = worlds.obstacles.copy()
    in_use = running[:, None] & (np.arange(obstacles.shape[1]) < worlds.maps["obstacles"][:, None])
    beyond = in_use & (obstacles["first_vertex"] >= len(base.vertices))

    def appended(kept: int, source: np.ndarray, first: str, count: str) -> np.ndarray:
        starts, counts = obstacles[first][beyond], obstacles[count][beyond]
        offsets = counts.cumsum() - counts
        obstacles[first][beyond] = kept + offsets
        return np.concatenate(
            [source[:kept], source[np.repeat(starts - offsets, counts) + np.arange(counts.sum())]]
        )

    # The worlds' arrays begin as the base's do, but hold the paths that they have drawn since.
    vertices = appended(len(base.vertices), worlds.vertices, "first_vertex", "vertices")
    paths = appended(len(base.paths), worlds.paths, "first_point", "points")
    return base._replace(vertices=vertices, paths=paths), obstacles


def polygon(worlds: Worlds, obstacle: Any, position: tuple[float, float]) -> list[tuple[float, float]]:
    outline = worlds.vertices[obstacle["first_vertex"] :][: obstacle["vertices"]]
    matrix = np.array([[obstacle["xx"], obstacle["yx"]], [obstacle["xy"], obstacle["yy"]]])
    return [(x, y) for x, y in (outline @ matrix + position).tolist()]


def describe_obstacles(worlds: Worlds, world: int) -> list[dict[str, Any]]:
    """A world's obstacles as they stood at the start, in the scenario format."""
    described = []
    for obstacle in worlds.obstacles[world, : worlds.maps[world]["obstacles"]]:
        origin = (obstacle["x"], obstacle["y"])
        corners = polygon(worlds, obstacle, origin)
        entry: dict[str, Any] = {"polygon": [list(point) for point in corners]}
        if obstacle["points"] > 1:
            path = worlds.paths[obstacle["first_point"] :][1 : obstacle["points"], :2]
            entry["waypoints"] = (path + np.subtract(centroid(corners), origin)).tolist()
            entry["speed"] = float(obstacle["speed"])
        described.append(entry)
    return described
