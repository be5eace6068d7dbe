"""A Griffe extension. It gives the API reference what reading the library's source alone would miss."""

import importlib
import inspect
from pathlib import Path
from typing import Any

import griffe

BASELINES = Path(__file__).parents[2] / "baselines"
# They make a signature and a docstring at import.
DECORATORS = {"interval_envs.envs.signatures.with_core", "interval_envs.envs.signatures.forwards_to"}
SETTINGS = "interval_envs.training.settings.Settings"


class Complete(griffe.Extension):
    def on_module_members(self, *, mod: griffe.Module, agent: Any, **_: Any) -> None:
        """Add `interval_envs.baselines`, whose folder lies beside the package in a checkout."""
        if mod.path == "interval_envs":
            baselines = _add_module(mod, "baselines", BASELINES / "__init__.py", agent)
            for path in sorted(set(BASELINES.glob("*.py")) - {baselines.filepath}):
                _add_module(baselines, path.stem, path, agent)

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        if _is_decorated(func):
            func.parameters = _inspect(func)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        if _is_decorated(cls):
            cls.set_member("__init__", griffe.Function("__init__", parameters=_inspect(cls)))
        elif SETTINGS in {each.path for each in (cls, *cls.mro())}:
            _list_settings(cls)


def _add_module(parent: griffe.Module, name: str, path: Path, agent: griffe.Visitor) -> griffe.Module:
    module = griffe.visit(
        name,
        path,
        path.read_text(encoding="utf-8"),
        parent=parent,
        extensions=agent.extensions,
        docstring_parser=agent.docstring_parser,
        docstring_options=agent.docstring_options,
        modules_collection=agent.modules_collection,
    )
    parent.set_member(name, module)
    return module


def _is_decorated(found: griffe.Class | griffe.Function) -> bool:
    return any(each.callable_path in DECORATORS for each in found.decorators)


def _inspect(found: griffe.Class | griffe.Function) -> griffe.Parameters:
    """Take the docstring from the imported object, and give its parameters."""
    value = getattr(importlib.import_module(found.module.path), found.name)
    found.docstring.value = inspect.getdoc(value)
    return griffe.Parameters(
        *(
            griffe.Parameter(
                each.name,
                annotation=None if each.annotation is each.empty else _as_text(each.annotation),
                kind=griffe.ParameterKind[each.kind.name.lower()],
                default=None if each.default is each.empty else repr(each.default),
            )
            for each in inspect.signature(value).parameters.values()
        )
    )


def _as_text(annotation: Any) -> str:
    return annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)


def _list_settings(cls: griffe.Class) -> None:
    """Show the strings under the fields, which `--help` prints, as the class's arguments."""
    fields = [
        each for each in cls.attributes.values() if each.name in cls.members and "property" not in each.labels
    ]
    settings = [
        griffe.DocstringParameter(
            each.name, description=each.docstring.value, annotation=each.annotation, value=_default(each)
        )
        for each in fields
        if each.docstring
    ]
    cls.docstring.parsed.append(griffe.DocstringSectionParameters(settings, title="Settings:"))
    # A member without a docstring is not shown a second time.
    for each in fields:
        each.docstring = None


def _default(field: griffe.Attribute) -> str | griffe.Expr | None:
    """Look inside `dataclasses.field(default=...)`."""
    arguments = field.value.arguments if isinstance(field.value, griffe.ExprCall) else ()
    return next((each.value for each in arguments if getattr(each, "name", "") == "default"), field.value)
