"""A baseline's declared search space as Optuna's distributions, and a trial as a preset."""

import json
import re
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from ..methods import declared

# The thesis's shapes of networks, and the baselines' usual one.
_SHAPES = [[128, 128], [256, 128], [256, 256], [512, 256], [256, 512], [256], [512], [128], [64], [64, 64]]


def search_space(source: bytes, name: str) -> dict[str, BaseDistribution]:
    return {key: _distribution(key, each) for key, each in declared(source, "search_space", name).items()}


def default_parameters(space: dict[str, BaseDistribution], settings: Any) -> dict[str, Any]:
    """A method's defaults that lie in their ranges. A preset that leaves the others out keeps them too."""
    defaults = {key: _as_choice(getattr(settings, key)) for key in space if hasattr(settings, key)}
    return {key: value for key, value in defaults.items() if _holds(space[key], value)}


def _holds(distribution: Any, value: Any) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return value in distribution.choices
    kinds = (int,) if isinstance(distribution, IntDistribution) else (int, float)
    return type(value) in kinds and distribution.low <= value <= distribution.high


def _as_choice(value: Any) -> Any:
    """Optuna stores plain values only, so text and layer widths travel as TOML."""
    return json.dumps(value) if isinstance(value, list | tuple | str) else value


def _distribution(key: str, declaration: Any) -> BaseDistribution:
    match _SHAPES if declaration == "layers" else declaration:
        case list(choices):
            return CategoricalDistribution([_as_choice(each) for each in choices])
        case (int(low), int(high), *scale) if scale in ([], ["log"]):
            return IntDistribution(low, high, log=bool(scale))
        case (int() | float() as least, int() | float() as most, *scale) if scale in ([], ["log"]):
            return FloatDistribution(least, most, log=bool(scale))
    raise ValueError(f'search_space: {key} must be (low, high), (low, high, "log"), a list or "layers"')


def preset_text(method: str, parameters: dict[str, Any]) -> str:
    """A trial as a preset. TOML has no None, so None leaves a setting at its default."""
    table = method if re.fullmatch(r"[A-Za-z0-9_-]+", method) else json.dumps(method, ensure_ascii=False)
    lines = [
        f"{key} = {value if isinstance(value, str) else json.dumps(value)}"
        for key, value in parameters.items()
        if value is not None
    ]
    return "\n".join(["format = 1", "", f"[{table}]", *lines, ""])
