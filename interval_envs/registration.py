"""The ids. What stands here is frozen: a change of behaviour needs a new version."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import pettingzoo

_STATIC = {"obstacle_speed": 0.0}
_COMPLEX = {**_STATIC, "num_obstacles": 14, "position_variance": 4.0, "size_range": (0.5, 1.5)}

# Each id's family and arguments.
ENVIRONMENTS: dict[str, tuple[str, dict[str, Any]]] = {
    "IntervalObstacle-v0": ("Obstacle", {}),
    "IntervalObstacleEmpty-v0": ("Obstacle", {**_STATIC, "num_obstacles": 0}),
    "IntervalObstacleSimple-v0": (
        "Obstacle",
        {**_STATIC, "num_obstacles": 1, "generator": "centre", "size_range": (0.2, 6.8)},
    ),
    "IntervalObstacleComplex-v0": ("Obstacle", _COMPLEX),
    "IntervalObstacleDense-v0": (
        "Obstacle",
        {
            **_STATIC,
            "num_obstacles": 75,
            "position_variance": 40.0,
            "size_mean": 0.25,
            "size_deviation": 0.075,
            "size_range": (0.1, 0.4),
            "gap": 0.65,
        },
    ),
    "IntervalObstacleClutter-v0": (
        "Obstacle",
        {**_COMPLEX, "num_obstacles": 30, "position_variance": 10.0, "gap": 0.3},
    ),
    "IntervalObstacleTrap-v0": (
        "Obstacle",
        {
            **_STATIC,
            "generator": "traps",
            "num_obstacles": 3,
            "position_variance": 1.0,
            "size_range": (3.0, 6.0),
            "gap": 0.3,
        },
    ),
    "IntervalObstacleNoisy-v0": ("NoisyObstacle", _COMPLEX),
    "IntervalBandit-v0": ("Bandit", {}),
    "IntervalOilField-v0": ("OilField", {}),
    "IntervalNavigation-v0": ("Navigation", {}),
}


def register() -> None:
    for env_id, (family, arguments) in ENVIRONMENTS.items():
        if env_id not in gym.registry:
            prefix = f"interval_envs.envs.families:{family}"
            gym.register(
                env_id, f"{prefix}Env", vector_entry_point=f"{prefix}VectorEnv", kwargs=dict(arguments)
            )
    if "IntervalNavigation-v0" not in pettingzoo.parallel_registry:
        pettingzoo.register("parallel", "IntervalNavigation-v0", "interval_envs.navigation_v0:parallel_env")
        pettingzoo.register("aec", "IntervalNavigation-v0", "interval_envs.navigation_v0:env")
