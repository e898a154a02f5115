"""Bytes to text, and text to TOML."""

import codecs
import logging
import re
import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from dist_lem.errors import InputError, shown

MAX_DEPTH = 20

_MARKS = {  # UTF-32 first: its mark starts like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

log = logging.getLogger("dist_lem")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = _marked(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'{name}: unknown encoding {shown(encoding)}. Try "utf-8" or "cp1250".') from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{name}, line {line}: not valid {encoding}. Save it as UTF-8.") from None
        if len(re.findall(rb"[\xc3-\xc5\xd0\xd1][\x80-\xbf]", data)) > 1:  # UTF-8's letters, which no code page has so
            raise InputError(f"{name}, line {line}: not UTF-8, though other lines are. Save it all as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        log.warning(f"{name}, line {line}: not UTF-8, so read as Windows-1252 (Western European).")
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 else None


def parse_toml(text: str, name: str) -> dict[str, Any]:
    if re.search(rf"^[ \t\[]*(?:[\w-]+\.){{{MAX_DEPTH}}}", text, re.MULTILINE):  # tomllib is quadratic there
        raise _too_deep(name)
    try:
        return plain(tomllib.loads(text), name)
    except RecursionError:
        raise _too_deep(name) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name}: not valid TOML: {error}.{_hint(str(error), text)}") from None


def _hint(error: str, text: str) -> str:
    if not (found := re.search(r"at line (\d+)", error)):
        return " Look for an unclosed bracket or quote."
    line = text.split("\n")[int(found[1]) - 1].strip()
    if re.search("[“”‘’]", line):
        remedy = 'Use straight quotes (").'
    elif "\u00a0" in line:
        remedy = "Replace its non-breaking spaces with plain ones."
    elif "\\" in line:
        remedy = "Write paths with / or in single quotes."
    elif re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        remedy = "Write decimals with a point, and thousands with _ or nothing."
    elif "overwrite" in error or "twice" in error:
        remedy = "Give each key once."
    else:
        remedy = "Write key = value, with text in quotes."
    return f" The line is: {line[:80]}\n  {remedy}"


def plain(value: Any, name: str, depth: int = 0) -> Any:
    """A copy made of the types that TOML has, as far as possible: Python callers pass tuples and arrays."""
    if depth > MAX_DEPTH:
        raise _too_deep(name)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, name, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, name, depth + 1) for item in value]
    return fspath(value) if isinstance(value, PathLike) else value


def _too_deep(name: str) -> InputError:
    return InputError(f"{name}: tables and lists are nested more than {MAX_DEPTH} deep. Flatten them.")
