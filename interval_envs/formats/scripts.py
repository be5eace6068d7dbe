"""Importing a training script by its path, or by its text."""

import hashlib
import sys
import threading
from pathlib import Path
from types import ModuleType

from ..support import files

# The global under which a module imported here keeps its text, since its file may change or go.
SOURCE = "__source__"
# Another thread must not be handed a module that is still being run.
_IMPORTING = threading.RLock()


def import_script(path: Path) -> ModuleType:
    return import_source(files.read_bytes(path), path)


def import_source(source: bytes, path: Path) -> ModuleType:
    """Import a script's text without running its main block. Equal texts give the same module."""
    name = f"interval_envs_script_{hashlib.sha256(source).hexdigest()[:16]}"
    with _IMPORTING:
        if name not in sys.modules:
            # Dataclasses look their module up while it is still being run.
            module = sys.modules[name] = ModuleType(name)
            vars(module).update({"__file__": str(path), SOURCE: source})
            try:
                exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]
