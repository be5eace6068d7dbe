"""Checking a file's content against a pydantic model, with an error that names the place."""

import re
import typing
from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from interval_envs.support import checks, files


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def _distinct(values: list[Any]) -> list[Any]:
    seen = set()
    for value in values:
        if value in seen:
            raise ValueError(f"{checks.shown(value)} is repeated")
        seen.add(value)
    return values


def _printable(text: str) -> str:
    # Pasted names hold no-break spaces, and some scripts and emoji need joiners.
    plain = re.sub("[\u00a0\u2000-\u200a\u200c\u200d\u202f\u3000]", " ", text)
    if not plain.strip() or not plain.isprintable():
        raise ValueError("must be one line of visible text")
    return text


Distinct = AfterValidator(_distinct)
Name = Annotated[str, Field(max_length=100), AfterValidator(_printable)]
Line = Annotated[str, Field(max_length=2_000), AfterValidator(_printable)]
Seeds = Annotated[
    list[Annotated[int, Field(ge=0, lt=2**31)]], Field(min_length=1, max_length=1_000), Distinct
]
M = TypeVar("M", bound=BaseModel)


def validate(model: type[M], content: Any, path: files.PathLike, newest_format: int) -> M:
    if not isinstance(content, dict):
        raise ValueError(f"{path}: must hold one object, got {checks.shown(content)}")
    files.check_format(path, content.get("format", newest_format), newest_format)
    try:
        try:
            return model.model_validate(content)
        except ValidationError:
            # Only now, since a sweep's thousands of results never need it.
            return model.model_validate(_with_whole_numbers(content))
    except ValidationError as failure:
        # A misspelt key also makes the right one missing, and is the better thing to name.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
        place, cause = error["loc"], error["msg"].removeprefix("Value error, ")
        if error["type"] == "extra_forbidden":
            place, cause = place[:-1], checks.unknown("key", place[-1], _keys_at(model, place[:-1]))
        elif error["type"] not in ("missing", "value_error"):
            cause += f", got {checks.shown(error['input'])}"
        where = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
        raise ValueError(f"{path}: {where}{': ' if where else ''}{cause}") from None


def _with_whole_numbers(value: Any) -> Any:
    """1.0 as 1 throughout. A field for a float takes either."""
    if isinstance(value, dict):
        return {key: _with_whole_numbers(item) for key, item in value.items()}
    return [*map(_with_whole_numbers, value)] if isinstance(value, list) else checks.as_whole(value)


def _keys_at(kind: Any, place: Sequence[str | int]) -> list[str]:
    for part in place:
        is_model = isinstance(kind, type) and issubclass(kind, BaseModel)
        kind = kind.model_fields[part].annotation if is_model else typing.get_args(kind)[-1]
    return [field.alias or name for name, field in getattr(kind, "model_fields", {}).items()]
