"""The search spaces of Grams (2023, appendix A), in our settings' names and units."""

from __future__ import annotations

import json
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

_SHAPES = ([128, 128], [256, 128], [256, 256], [512, 256], [256, 512], [256], [512], [128], [64])
# Optuna stores plain values only, so layer widths travel as text.
_LAYERS = CategoricalDistribution([json.dumps(shape) for shape in _SHAPES])
_DEGREE = 1 / 110


def _rate(high: float, low: float = 5e-8) -> FloatDistribution:
    return FloatDistribution(low, high, log=True)


_PPO = {
    "clip": FloatDistribution(0.1, 0.4),
    "value_clip": FloatDistribution(5.0, 15.0),
    "value_coef": FloatDistribution(0.3, 2.0),
    "entropy_coef": FloatDistribution(0.0, 0.2),
    "learning_rate": _rate(5e-3),
    "gae_lambda": FloatDistribution(0.8, 1.0),
    "hidden": _LAYERS,
    "minibatch_size": IntDistribution(4, 200),
    "epochs": IntDistribution(3, 60),
}
_REPLAY = {
    "buffer_size": IntDistribution(1_500, 70_000),
    "priority_alpha": FloatDistribution(0.3, 0.7),
    "priority_beta": FloatDistribution(0.2, 0.5),
}
_ACTOR_CRITIC = {
    **_REPLAY,
    "actor_hidden": _LAYERS,
    "critic_hidden": _LAYERS,
    "actor_lr": _rate(1e-3),
    "critic_lr": _rate(1e-3),
    "policy_delay": IntDistribution(1, 4),
    "target_every": IntDistribution(1, 4),
    "tau": FloatDistribution(5e-4, 5e-3),
    "weight_decay": _rate(1e-3, 1e-8),
}
_TD3 = {
    **_ACTOR_CRITIC,
    "target_noise": FloatDistribution(0.0, 0.5),
    "target_noise_clip": FloatDistribution(0.0, 0.5),
    "noise_start": FloatDistribution(0.2 * _DEGREE, 30 * _DEGREE),
    "noise_end": FloatDistribution(0.01 * _DEGREE, 3 * _DEGREE),
    "noise_steps": IntDistribution(1_000, 50_000),
}


def _epsilon(start: tuple[float, float], most_steps: int) -> dict[str, BaseDistribution]:
    return {
        "epsilon_start": FloatDistribution(*start),
        "epsilon_end": FloatDistribution(0.005, 0.1),
        "epsilon_steps": IntDistribution(1_000, most_steps),
    }


_VALUE_BASED = {**_REPLAY, **_epsilon((0.1, 0.8), 50_000)}
_SELECTING_TD3 = {**_TD3, **_epsilon((0.05, 0.4), 30_000)}
# By baseline file. Methods beyond the thesis take the space of their nearest relative.
SPACES: dict[str, dict[str, Any]] = {
    "ppo": _PPO,
    "ppo_masked": _PPO,
    "ppo_truncated": _PPO,
    "td3": _TD3,
    "mps_td3": _SELECTING_TD3,
    "cs_td3": _SELECTING_TD3,
    "sac_truncated": _ACTOR_CRITIC,
    "dqn_masked": {
        **_VALUE_BASED,
        "learning_rate": _rate(0.1),
        "hidden": _LAYERS,
        "dueling": CategoricalDistribution([True, False]),
    },
    "pam": {
        **_VALUE_BASED,
        "actor_lr": _rate(0.1),
        "critic_lr": _rate(0.1),
        "actor_hidden": _LAYERS,
        "critic_hidden": _LAYERS,
    },
}


def preset_text(method: str, parameters: dict[str, Any]) -> str:
    lines = [
        f"{key} = {value if isinstance(value, str) else json.dumps(value)}"
        for key, value in parameters.items()
    ]
    return "\n".join(["format = 1", "", f"[{method}]", *lines, ""])
