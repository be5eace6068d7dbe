"""Methods: each is a baseline file with flags. A file's `Args` declares them, and is read without torch."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from interval_envs.policies import PRIVILEGED_POLICIES
from interval_envs.support import checks, files

# Installed and in a checkout alike, the two folders stand side by side.
BASELINES = Path(__file__).parent.with_name("baselines")
# Any other name may be a user's, even one that a later release gives to a method of its own.
RESERVED = ("random", "greedy", "planner")


class Method(NamedTuple):
    baseline: str
    args: tuple[str, ...] = ()
    folder: Path = BASELINES

    @property
    def script(self) -> Path:
        return self.folder / f"{self.baseline}.py"


def declared(source: bytes, name: str, path: files.PathLike) -> dict[str, Any]:
    """The dict that a script's class `Args` assigns to `name`."""
    try:
        classes = {node.name: node.body for node in ast.parse(source).body if isinstance(node, ast.ClassDef)}
        for node in classes.get("Args", ()):
            targets = [node.target] if isinstance(node, ast.AnnAssign) else getattr(node, "targets", [])
            if name in map(ast.unparse, targets):
                return dict(eval(ast.unparse(node.value), {"__builtins__": {}}))  # type: ignore[attr-defined]
    except (SyntaxError, NameError, TypeError) as error:
        raise ValueError(f"{path}: cannot read Args.{name}, which must be written out: {error}") from None
    raise ValueError(f"{path}: its class Args declares no {name}; see any shipped baseline")


def _flags(settings: dict[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        yield f"--{'no-' if value is False else ''}{key.replace('_', '-')}"
        if not isinstance(value, bool):
            yield from map(str, value if isinstance(value, tuple) else [value])


def _methods_of(script: Path) -> dict[str, Method]:
    variants = declared(files.read_bytes(script), "methods", script)
    return {name: Method(script.stem, tuple(_flags(each)), script.parent) for name, each in variants.items()}


METHODS = {
    name: each for path in sorted(BASELINES.glob("[!_]*.py")) for name, each in _methods_of(path).items()
}


def find_methods(word: str, folder: Path = Path()) -> dict[str, Method]:
    """A shipped method by its name, every method of `FILE.py`, or the one that `FILE.py:NAME` names."""
    stem, is_file, rest = word.rpartition(".py")
    if not is_file or rest[:1] not in ("", ":"):
        return {word: METHODS[checks.choice("method", word, METHODS)]}
    found = _methods_of(folder / f"{stem}.py")
    return {rest[1:]: found[checks.choice("method", rest[1:], found)]} if rest else found


def label(method: str) -> str:
    return f"{method} (privileged)" if method in PRIVILEGED_POLICIES else method
