import ast
import dataclasses
import functools
import inspect
import itertools
import re
import textwrap

import griffe
from public_names import functions_and_classes, members

from interval_envs import wrappers
from interval_envs.training import Settings


def sections(value):
    text = inspect.cleandoc(value.__doc__ or "")
    return {each.kind.value: each.value for each in griffe.Docstring(text).parse("google", warnings=False)}


@functools.cache
def described_fields(owner):
    """A setting is described by the string under its field, where `--help` finds it too."""
    body = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0].body
    return {
        field.target.id
        for field, below in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def gaps(value):
    """What a docstring leaves out, or describes though it does not exist."""
    found = sections(value)
    missing = [] if "text" in found else ["a summary"]
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return missing
    signature = inspect.signature(getattr(value, "py_func", value))
    names = set(signature.parameters) - {"self"}
    if referral := re.search(r"(?:^|takes the arguments of )`wrappers\.(\w+)`", value.__doc__ or ""):
        # A wrapper's vector or multi-agent form must then have the very arguments of its single one.
        found = sections(getattr(wrappers, referral[1]))
    listed = {each.name.lstrip("*") for each in found.get("parameters", ()) if each.description}
    missing += [f"no such argument: {name}" for name in sorted(listed - names)]
    if len(names) == 1:
        # A summary that names the only argument describes it.
        listed |= {name for name in names if f"`{name}`" in found.get("text", "")}
    if ("self" in signature.parameters or inspect.ismethod(value)) and not listed:
        # A method's summary and signature may say it all.
        return missing
    if inspect.isclass(value):
        if dataclasses.is_dataclass(value) or issubclass(value, tuple):
            listed |= {each.name for each in found.get("attributes", ()) if each.description}
        if issubclass(value, Settings):
            listed = listed.union(*map(described_fields, value.__mro__[:-1]))
    return missing + sorted(names - listed)


def test_every_public_docstring_describes_the_arguments():
    public = functions_and_classes()
    for value in filter(inspect.isclass, list(public.values())):
        for owner, name, member in members(value):
            # The method that it overrides may describe it, and so may its class's `Attributes:`.
            overrides = any(hasattr(base, name) for base in owner.__bases__)
            listed = name in {each.name for each in sections(owner).get("attributes", ())}
            if member.__doc__ or not (overrides or listed):
                public[f"{owner.__module__}.{owner.__name__}.{name}"] = member
    assert len(public) > 150
    assert not {path: found for path, value in public.items() if (found := gaps(value))}


def test_a_gap_is_found():
    def clip(action, low, high=1) -> float:
        """Clip an action.

        Args:
            action: The action.
            bound: A name that was changed.
            high: The upper bound.
        """

    assert gaps(clip) == ["no such argument: bound", "low"]
