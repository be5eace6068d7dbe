"""The outside libraries behind a policy, for a submission's `versions`."""

import functools
import re
import sys
from importlib import metadata
from pathlib import Path

from interval_envs.formats import run_folder
from interval_envs.policies import REFERENCE_POLICIES

from ..sweep.sources import imported_modules
from .entrants import Entrant

_installed = functools.cache(metadata.packages_distributions)


def versions(entrant: Entrant) -> dict[str, str]:
    """Call it once the policy has run, since the user's own modules are followed only if they are loaded."""
    found = dict(entrant.record.get("versions") or run_folder.versions())
    if entrant.source in REFERENCE_POLICIES and not entrant.record:
        return found
    script = Path(entrant.source, run_folder.SCRIPT)
    names = _imports(script, "") if entrant.record else [entrant.source.partition(":")[0]]
    installed = dict(_installed())
    for name in names:
        top = name.partition(".")[0]
        if top in sys.stdlib_module_names or top == "interval_envs":
            continue
        for package in installed.pop(top, ()):
            found.setdefault(re.sub(r"[-_.]+", "-", package).lower(), metadata.version(package))
        module = sys.modules.get(name)
        source = Path(getattr(module, "__file__", None) or "")
        # A package that is installed for editing is the user's own code too.
        if module and not {"site-packages", "dist-packages"} & set(source.parts):
            names += [each for each in _imports(source, module.__package__ or "") if each not in names]
    return found


def _imports(source: Path, package: str) -> list[str]:
    is_python = source.suffix == ".py" and source.is_file()
    return list(imported_modules(source.read_bytes(), package)) if is_python else []
