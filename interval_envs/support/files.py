"""Reading users' JSON and TOML however it was saved, and writing files whole or not at all."""

import codecs
import json
import os
import tomllib
import uuid
from pathlib import Path
from typing import Any

from .checks import as_whole, shown
from .limits import MAX_FILE_BYTES, MAX_NESTING

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# tomllib is pure Python and quadratic in the parts of a dotted key.
MAX_TOML_BYTES = 256 * 2**10
_MAX_DOTS_IN_A_LINE = 500


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > limit:
        raise ValueError(f"{path}: the file is larger than the limit of {limit:,} bytes")
    return data


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES) -> str:
    """The file's text with plain line ends. A legacy code page cannot be told from another, so is refused."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{path}: line {line}: byte {data[error.start]:#04x} is not valid {encoding.upper()};"
            " save the file as UTF-8"
        ) from error
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: PathLike) -> Any:
    text = read_text(path)
    try:
        return _shallow(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"{path}: {place}: not valid JSON: {error.msg}") from error
    except RecursionError:
        raise ValueError(f"{path}: nested deeper than the limit of {MAX_NESTING} levels") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    try:
        if any(line.count(".") > _MAX_DOTS_IN_A_LINE for line in text.split("\n")):
            raise RecursionError
        return _shallow(tomllib.loads(text))
    except RecursionError:
        raise ValueError(f"{path}: nested deeper than the limit of {MAX_NESTING} levels") from None
    except ValueError as error:
        raise ValueError(f"{path}: not valid TOML: {error}") from error


def check_format(path: PathLike, found: Any, newest: int) -> None:
    found = as_whole(found)
    if type(found) is not int or found < 1:
        raise ValueError(f"{path}: format must be a whole number such as {newest}, got {shown(found)}")
    if found > newest:
        raise ValueError(f"{path}: format {found} is newer than this release reads ({newest}); upgrade")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Readers see the old file or the whole new one, even if this process is killed."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with open(partial, "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: PathLike, value: Any) -> None:
    """One top-level key a line: compact, yet readable in a diff."""
    lines = [f" {json.dumps(key)}: {json.dumps(item, allow_nan=False)}" for key, item in value.items()]
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the key {shown(key)} appears twice in one object")
        result[key] = value
    return result


def _shallow(value: Any) -> Any:
    level = [value] if isinstance(value, list | dict) else []
    for _ in range(MAX_NESTING):
        level = [
            child
            for item in level
            for child in (item.values() if isinstance(item, dict) else item)
            if type(child) in (list, dict)
        ]
    if level:
        raise RecursionError
    return value
