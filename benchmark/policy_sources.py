"""From a command-line word to a policy: a reference policy, a run folder or `module:callable`."""

import functools
import importlib
import inspect
import random
import sys
from pathlib import Path
from typing import Any

import numpy as np

from interval_envs.envs.making import working_directory_importable
from interval_envs.formats import run_folder
from interval_envs.formats.scripts import import_script
from interval_envs.policies import REFERENCE_POLICIES
from interval_envs.support import checks

from .methods import RESERVED


def is_run(source: str) -> bool:
    return source not in RESERVED and Path(source).is_dir()


def resolve(source: str, seed: int = 0) -> Any:
    """What `interval_envs.evaluate` takes. A callable whose one parameter is `seed` makes the policy."""
    if is_run(source):
        return policy_of_run(Path(source))
    if source in REFERENCE_POLICIES:
        return source
    module, _, name = source.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), *name.split("."))):
        raise ValueError(
            f"{checks.shown(source)} is not a run folder, a module:callable or a reference policy"
        )
    with working_directory_importable():
        try:
            found: Any = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        except (ImportError, AttributeError) as error:
            raise ValueError(f"cannot load {source}: {error}") from error
        if not callable(found):
            raise ValueError(f"{source} is not callable")
        random.seed(seed)
        np.random.seed(seed)
        if "torch" in sys.modules:
            sys.modules["torch"].manual_seed(seed)
        is_factory = inspect.isfunction(found) and list(inspect.signature(found).parameters) == ["seed"]
        return found(seed=seed) if is_factory else found


def policy_of_run(folder: Path) -> Any:
    """This runs the folder's copy of the training script, so the folder must be trusted."""
    record = run_folder.read_record(folder)
    # A sweep leaves the modules that the script and its environment need beside it.
    sys.path.append(str(folder.resolve()))
    if "encoder" in record or "spaces" in record:
        from interval_envs.training import load_policy

        return load_policy(folder)
    script = import_script(folder / run_folder.SCRIPT)
    if not hasattr(script, "load_policy"):
        raise ValueError(
            "a training script must use interval_envs.training.Run, or define load_policy(folder)"
        )
    return script.load_policy(folder)
