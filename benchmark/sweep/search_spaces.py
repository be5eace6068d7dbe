"""A baseline's declared search space as Optuna's distributions, and a trial as a preset."""

from __future__ import annotations

import json
import re
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from ..methods import declared

# The thesis's shapes of networks.
_SHAPES = [[128, 128], [256, 128], [256, 256], [512, 256], [256, 512], [256], [512], [128], [64]]


def search_space(source: bytes, name: str) -> dict[str, BaseDistribution]:
    return {key: _distribution(key, each) for key, each in declared(source, "search_space", name).items()}


def _distribution(key: str, declaration: Any) -> BaseDistribution:
    match _SHAPES if declaration == "layers" else declaration:
        case list(choices):
            # Optuna stores plain values only, so text and layer widths travel as TOML.
            return CategoricalDistribution(
                [json.dumps(each) if isinstance(each, list | tuple | str) else each for each in choices]
            )
        case (int(low), int(high), *scale) if scale in ([], ["log"]):
            return IntDistribution(low, high, log=bool(scale))
        case (int() | float() as least, int() | float() as most, *scale) if scale in ([], ["log"]):
            return FloatDistribution(least, most, log=bool(scale))
    raise ValueError(f'search_space: {key} must be (low, high), (low, high, "log"), a list or "layers"')


def preset_text(method: str, parameters: dict[str, Any]) -> str:
    table = method if re.fullmatch(r"[A-Za-z0-9_-]+", method) else json.dumps(method, ensure_ascii=False)
    lines = [
        f"{key} = {value if isinstance(value, str) else json.dumps(value)}"
        for key, value in parameters.items()
    ]
    return "\n".join(["format = 1", "", f"[{table}]", *lines, ""])
