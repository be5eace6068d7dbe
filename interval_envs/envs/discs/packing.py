"""Scenarios to kernel arrays, and a world back to a scenario."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .scenarios import Scenario, centroid
from .state import OBSTACLE, SCENARIO, Worlds


def extend(worlds: Worlds, scenarios: Sequence[Scenario]) -> Worlds:
    """Append scenarios, and give every world room for the obstacles of any one."""
    headers: list[tuple[float, ...]] = []
    records: list[tuple[float, ...]] = []
    vertices: list[tuple[float, float]] = []
    paths: list[tuple[float, float, float]] = []
    known = worlds.scenario_obstacles
    for scenario in scenarios:
        first, count = len(known) + len(records), len(scenario.obstacles)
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
            run_of_vertices = len(worlds.vertices) + len(vertices), len(outline)
            run_of_points = len(worlds.paths) + len(paths), len(path)
            motion = (0.0, 0.0, 0.0, 0.0)
            if len(path) > 1:
                to_x, to_y, leg = path[1]
                motion = (obstacle.speed, leg, (to_x - x) / leg, (to_y - y) / leg)
            records.append((x, y, reach, *motion, 1, 0, 0, 1, *run_of_vertices, *run_of_points))
            vertices += outline
            paths += path
    missing = max(len(each.obstacles) for each in scenarios) - worlds.obstacles.shape[1]
    room = np.zeros((len(worlds.maps), max(missing, 0)), OBSTACLE)
    return worlds._replace(
        obstacles=np.concatenate([worlds.obstacles, room], 1, dtype=OBSTACLE),
        vertices=np.concatenate([worlds.vertices, np.reshape(vertices, (-1, 2))]),
        paths=np.concatenate([worlds.paths, np.reshape(paths, (-1, 3))]),
        scenarios=np.concatenate([worlds.scenarios, np.array(headers, SCENARIO)], dtype=SCENARIO),
        scenario_obstacles=np.concatenate([known, np.array(records, OBSTACLE)], dtype=OBSTACLE),
    )


def carry_over(base: Worlds, worlds: Worlds, running: np.ndarray) -> Worlds:
    """`base` with the present obstacles, and the outlines and paths that `running` worlds still use."""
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

    # Those of `worlds` begin as the base's do, but hold the paths that have been drawn since.
    vertices = appended(len(base.vertices), worlds.vertices, "first_vertex", "vertices")
    paths = appended(len(base.paths), worlds.paths, "first_point", "points")
    return base._replace(obstacles=obstacles, vertices=vertices, paths=paths)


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
