"""The script that a run folder keeps, also for code with no file: a notebook's cells, or a shell's input."""

import ast
import base64
import inspect
import linecache
import symtable
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from .scripts import SOURCE

# What `load_policy` takes from a script.
_NEEDED = ("Args", "Agent")
_DEFINITIONS = (ast.FunctionDef, ast.ClassDef)
_MAIN = """if __name__ == "__main__":
    from interval_envs.training import launch

    launch(Args, {})
"""
_PICKLED = '''"""This was trained from code whose text is not known. It opens under Python {}.{} only."""

import base64
import pickle

Args, Agent = pickle.loads(base64.b64decode({!r}))
'''


class _Statement(NamedTuple):
    place: int
    node: ast.stmt
    text: str


def shell() -> Any:
    """Look for IPython, without importing it."""
    ipython = sys.modules.get("IPython")
    return ipython.get_ipython() if ipython else None


def script_of(train: Callable[..., Any]) -> bytes:
    """Make the script that a run folder keeps."""
    train = inspect.unwrap(train)
    names, file = train.__globals__, inspect.getfile(train)
    if SOURCE in names:
        return names[SOURCE]
    # Text may be compiled under the name of the page or notebook that it came from.
    is_script = file.endswith(".py") or file == names.get("__file__")
    if is_script and file not in _cells() and Path(file).is_file():
        return Path(file).read_bytes()
    if missing := [name for name in _NEEDED if name not in names]:
        raise ValueError(f"a run folder is evaluated through the classes Args and Agent: define {missing[0]}")
    if file in _cells() and (text := _from_cells(names, train.__name__)):
        return text.encode()
    try:
        pickled = cloudpickle.dumps([names[name] for name in _NEEDED])
    except Exception as error:
        raise ValueError(f"Args and Agent cannot be stored ({error}): put this code in a file") from error
    return _PICKLED.format(*sys.version_info[:2], base64.b64encode(pickled).decode()).encode()


def _cells() -> dict[str, str]:
    """The text of each cell that has run, by the name that it was compiled under."""
    names = getattr(getattr(shell(), "compile", None), "_filename_map", ())
    return {name: "".join(linecache.getlines(name)) for name in names}


def _from_cells(names: dict[str, Any], trainer: str) -> str | None:
    """The latest definitions of the classes, of the function that trains, and of all that they use."""
    # A cell that ran twice has one name, so only the history knows which came last.
    cells = [*_cells().values(), *shell().history_manager.input_hist_parsed]
    makers: dict[str, list[_Statement]] = {}
    for place, (node, text) in enumerate(each for cell in cells for each in _statements(cell)):
        for name in _bound(node):
            # `import a.b` and `import a.c` both make `a`.
            kept = makers.get(name, []) if isinstance(node, ast.Import) else []
            makers[name] = [
                *(each for each in kept if isinstance(each.node, ast.Import)),
                _Statement(place, node, text),
            ]
    future = ["from __future__ import annotations"] if "annotations" in makers else []
    for roots in ([*_NEEDED, trainer], [*_NEEDED]):
        if (needs := _needs(roots, names, makers)) is None:
            continue
        constants, statements = needs
        imports = dict.fromkeys(each.text for each in statements if not isinstance(each.node, _DEFINITIONS))
        definitions = [each.text for each in statements if isinstance(each.node, _DEFINITIONS)]
        main = [_MAIN.format(trainer)] if trainer in roots and trainer in makers else []
        return "\n\n\n".join(["\n".join([*future, *imports, *constants]), *definitions, *main]) + "\n"
    return None


def _needs(
    roots: list[str], names: dict[str, Any], makers: dict[str, list[_Statement]]
) -> tuple[list[str], list[_Statement]] | None:
    """Constants, imports and definitions. None if anything else is needed, which might run for long."""
    wanted, constants, statements = list(roots), [], set()
    for name in wanted:
        if name not in names or name.startswith("__"):
            continue
        if _is_literal(names[name]):
            constants.append(f"{name} = {names[name]!r}")
            continue
        if name not in makers or not makers[name][-1].text:
            return None
        statements.update(makers[name])
        wanted += [each for each in _used(makers[name][-1].node) if each not in wanted]
    return constants, sorted(statements)


def _statements(cell: str) -> Iterator[tuple[ast.stmt, str]]:
    """A cell's statements, with the text of those that only import or define."""
    try:
        body, lines = ast.parse(cell).body, cell.split("\n")
    except SyntaxError:
        return
    for node in body:
        if isinstance(node, _DEFINITIONS):
            first = min(each.lineno for each in (node, *node.decorator_list))
            yield node, "\n".join(lines[first - 1 : node.end_lineno])
        else:
            yield node, ast.unparse(node) if isinstance(node, ast.Import | ast.ImportFrom) else ""


def _bound(node: ast.AST) -> list[str]:
    """The names that a statement makes or alters."""
    if isinstance(node, _DEFINITIONS):
        return [node.name]
    if isinstance(node, ast.alias):
        return [node.asname or node.name.partition(".")[0]]
    if isinstance(getattr(node, "ctx", None), ast.Store):
        return [each.id for each in ast.walk(node) if isinstance(each, ast.Name)]
    return [name for child in ast.iter_child_nodes(node) for name in _bound(child)]


def _used(node: ast.stmt) -> list[str]:
    """The global names that a statement reads, now or when it is called."""
    scopes, found = [symtable.symtable(ast.unparse(node), "", "exec")], []
    for scope in scopes:
        scopes += scope.get_children()
        # A class's body may read a global and then define its own of that name.
        read = [each for each in scope.get_symbols() if each.is_referenced()]
        found += [each.get_name() for each in read if each.is_global() or isinstance(scope, symtable.Class)]
    return list(dict.fromkeys(found))


def _is_literal(value: Any) -> bool:
    if type(value) in (tuple, list):
        return all(map(_is_literal, value))
    if type(value) is dict:
        return _is_literal(list(value.items()))
    return type(value) in (bool, int, str, type(None)) or (type(value) is float and abs(value) < float("inf"))
