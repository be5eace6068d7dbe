"""Training any baseline in one call."""

from __future__ import annotations

import dataclasses
import importlib
import os
import pkgutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from interval_envs import TRACKS
from interval_envs.envs.making import name_of, working_directory_importable
from interval_envs.formats.scripts import import_script
from interval_envs.formats.values import Named
from interval_envs.support import checks

if TYPE_CHECKING:
    from interval_envs.training import TrainedPolicy


def fit(env: str | Callable[[], Any], method: str | Path = "interval-ppo", **settings: Any) -> TrainedPolicy:
    """Train a baseline and return its policy.

    Args:
        env: An id or a track's name, or a function that makes a new environment with the interval API.
        method: A name from `interval-bench list`, or your own copy of a baseline: `mine.py` trains with the
            file's defaults, and `mine.py:METHOD` one of its methods.
        **settings: Fields of that method's `Args`, such as `total_timesteps`, `seed`, `start_from` and
            `validation_every`. With `out`, the run folder is kept there, and the same call resumes a stopped
            run from its checkpoint.

    Returns:
        The policy, as `training.load_policy` gives it.
    """
    # Here, so that importing this package does not import torch.
    from interval_envs.training import load_policy

    env = TRACKS.get(env, env) if isinstance(env, str) else env
    name_of(env)
    if "env_id" in settings:
        raise ValueError("the environment is fit's first argument: leave out env_id")
    with ExitStack() as stack:
        stem, is_file, name = str(method).rpartition(".py")
        if is_file and name[:1] in ("", ":"):
            stack.enter_context(working_directory_importable(os.path.dirname(stem)))
            baseline, name = _own_baseline(Path(f"{stem}.py")), name[1:]
        else:
            baseline, name = _baseline_of(str(method)), str(method)
        methods, fields = baseline.Args.methods, dataclasses.fields(baseline.Args)
        variant = methods[checks.choice("method", name, methods)] if name else {}
        settings = baseline.Args.resolve_aliases(settings)
        checks.known_arguments(settings, [each.name for each in fields if each.init])
        if not settings.get("out"):
            temporary = tempfile.TemporaryDirectory()
            settings["out"] = Named.of(temporary, stack.enter_context(temporary))
        baseline.train(baseline.Args(**{**variant, **settings, "env_id": env}))
        return load_policy(settings["out"])


def _own_baseline(path: Path) -> ModuleType:
    baseline = import_script(path)
    for name in ("Args", "Agent", "train"):
        if not hasattr(baseline, name):
            raise ValueError(f"{path} defines no {name}: start from a copy of a shipped baseline")
    return baseline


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
