"""Importing a training script by its path."""

from __future__ import annotations

import hashlib
import sys
from pathlib import Path
from types import ModuleType

from ..support import files


def import_script(path: Path) -> ModuleType:
    """The script as a module, without running its main block. Equal files give the same module."""
    source = files.read_bytes(path)
    name = f"interval_envs_script_{hashlib.sha256(source).hexdigest()[:16]}"
    if name not in sys.modules:
        # Dataclasses look their module up while it is still being run.
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
