"""Training any baseline in one call."""

from __future__ import annotations

import dataclasses
import importlib
import pkgutil
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from interval_envs import TRACKS
from interval_envs.envs.making import name_of
from interval_envs.support import checks

if TYPE_CHECKING:
    from interval_envs.training import TrainedPolicy


def fit(env: str | Callable[[], Any], method: str = "interval-ppo", **settings: Any) -> TrainedPolicy:
    """Train a baseline and return its policy.

    Args:
        env: An id or a track's name, or a function that makes a new environment with the interval API.
        method: A name from `interval-bench list`.
        **settings: Fields of that method's `Args`, such as `total_timesteps` and `seed`. With `out`, the run
            folder is kept there, and the same call resumes an `interval-ppo` run that was killed.

    Returns:
        The policy, as `training.load_policy` gives it.
    """
    # Here, so that importing this package does not import torch.
    from interval_envs.training import load_policy
    from interval_envs.training.run import training_on

    env = TRACKS.get(env, env) if isinstance(env, str) else env
    env_id, baseline = name_of(env), _baseline_of(method)
    if "env_id" in settings:
        raise ValueError("the environment is fit's first argument: leave out env_id")
    settings = baseline.Args.resolve_aliases(settings)
    checks.known_arguments(settings, [each.name for each in dataclasses.fields(baseline.Args) if each.init])
    out = settings.get("out")
    with nullcontext(out) if out else tempfile.TemporaryDirectory() as folder, training_on(env, bool(out)):
        args = baseline.Args(**{**baseline.Args.methods[method], **settings, "env_id": env_id, "out": folder})
        baseline.train(args)
        return load_policy(folder)


def _baseline_of(method: str) -> ModuleType:
    names = [each.name for each in pkgutil.iter_modules([str(Path(__file__).parent)]) if each.name[0] != "_"]
    known: list[str] = []
    # Most methods are named after their file, which spares importing the others.
    for name in sorted(names, key=lambda name: name.replace("_", "-") != method):
        baseline = importlib.import_module(f"{__package__}.{name}")
        known += baseline.Args.methods
        if method in known:
            return baseline
    raise ValueError(checks.unknown("method", method, known))
