"""The user's own code behind a run, found by following imports without running them."""

import ast
import hashlib
import importlib
import os
import re
import site
import sys
import sysconfig
from collections.abc import Collection, Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

import interval_envs

from ..methods import BASELINES

_ENTRY_POINT = re.compile(r"([\w.]+):[\w./-]+")
_BUILT_IN = {*sys.stdlib_module_names, "__main__"}
# In a checkout, the baselines and the harness lie beside the library.
_OURS = [Path(interval_envs.__file__).parent, Path(__file__).parents[1], BASELINES]
_INSTALLED = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
_LIBRARIES = tuple(os.path.join(os.path.realpath(each), "") for each in (*map(str, _OURS), *_INSTALLED))


def is_library(path: str) -> bool:
    path = os.path.realpath(path)
    return path.startswith(_LIBRARIES) or f"{os.sep}site-packages{os.sep}" in path


def digest_of_sources(env_ids: Iterable[str], scripts: Iterable[bytes], folders: Iterable[Path]) -> str:
    """A digest of the modules of `module:id` names, and of what they and the scripts import, or ""."""
    modules = [module for env_id in env_ids if (module := env_id.rpartition(":")[0])]
    named = {module.partition(".")[0] for module in modules} - {"interval_envs"}
    sources = follow_imports(modules, scripts, folders, named)
    found = [(name, hashlib.sha256(each).hexdigest()) for name, each in sources.items() if each is not None]
    return hashlib.sha256(ascii(sorted(found)).encode()).hexdigest()[:16] if found else ""


def follow_imports(
    modules: Iterable[str], scripts: Iterable[bytes], folders: Iterable[Path], own: Collection[str] = ()
) -> dict[str, bytes | None]:
    """These modules, and all that they and the scripts import, with their sources. `folders` come first.

    A library's module has None and is not followed, unless its package is among `own`.
    """
    # The finders remember what each folder held.
    importlib.invalidate_caches()
    waiting = [*modules, *(module for script in scripts for module in _imported_modules(script, ""))]
    search, found = [*map(os.path.abspath, folders)], dict[str, bytes | None]()
    while waiting:
        if (name := waiting.pop()) in found:
            continue
        found[name], parent = None, name.rpartition(".")[0]
        waiting.append(parent)
        spec = _find(name, search)
        if spec is None or not spec.has_location or not spec.origin or not os.path.isfile(spec.origin):
            continue
        if name.partition(".")[0] in own or not is_library(spec.origin):
            found[name] = content = Path(spec.origin).read_bytes()
            waiting += _imported_modules(content, name if spec.submodule_search_locations else parent)
    return found


def _find(name: str, search: list[str]) -> ModuleSpec | None:
    """`find_spec` would import the parents of a dotted name."""
    top, *parts = name.split(".")
    if not all(each.isidentifier() for each in (top, *parts)) or top in _BUILT_IN:
        return None
    spec = PathFinder.find_spec(top, search)
    # A plain folder of that name counts only if there is no such module elsewhere.
    if spec is None or not spec.has_location:
        try:
            spec = find_spec(top) or spec
        except ValueError:
            return None
    for part in parts:
        places = None if spec is None else spec.submodule_search_locations
        # Under its own name alone, since a namespace package would ask for its imported parent.
        spec = None if places is None else PathFinder.find_spec(part, list(places))
    return spec


def _imported_modules(source: bytes, package: str) -> Iterator[str]:
    """The modules that the code may import, entry points such as "plant.shop:Shop" included."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):
        # A compiled module, or an error that the run itself will report.
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                base = resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            yield from (base, *(f"{base}.{each.name}" for each in node.names))
        elif isinstance(node, ast.Constant) and (entry := _ENTRY_POINT.fullmatch(str(node.value)[:500])):
            yield entry[1]
