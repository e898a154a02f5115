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

MAX_DEPTH = 20  # of nested tables and lists: more than a job needs, and far less than would overflow the stack

_BYTE_ORDER_MARKS = {  # UTF-32 is first, because its mark starts like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 400  # a few lines, which are enough to tell UTF-16 by its zero bytes
# An accented Latin or a Cyrillic letter in UTF-8. Text in a code page hardly ever has these pairs of bytes.
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5\xd0\xd1][\x80-\xbf]")
# Three Japanese syllables in Shift JIS. In Windows-1252 every other character of them would be a low quote or a florin.
_KANA = re.compile(rb"(?:[\x82\x83][\x40-\xfc]){3}")
_DOS_END_OF_FILE = "\x1a"
_DEEPLY_DOTTED_KEY = re.compile(rf"^[ \t\[]*(?:[\w-]+\.){{{MAX_DEPTH}}}", re.MULTILINE)
_LONGEST_LINE_SHOWN = 80  # characters, to fit a terminal

log = logging.getLogger("dist_lem")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return a file's text, with plain line ends.

    An encoding that the bytes themselves show wins over the one given. With neither, the text is UTF-8, or failing
    that Japan's Shift JIS or Windows-1252.
    """
    encoding = _evident_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'{name}: unknown encoding {shown(encoding)}. Try "utf-8" or "cp1250".') from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{name}, line {line}: not valid {encoding}. Save it as UTF-8.") from None
        text = _in_shift_jis(data) or _in_windows_1252(data, f"{name}, line {line}")
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix(_DOS_END_OF_FILE)


def _in_shift_jis(data: bytes) -> str | None:
    """Return the text if it is Japanese in Shift JIS, and otherwise None."""
    if not _KANA.search(data):
        return None
    try:
        return data.decode("cp932")
    except UnicodeDecodeError:
        return None


def _in_windows_1252(data: bytes, place: str) -> str:
    """Return the text with a notice, unless some of it is in UTF-8. `place` is where it first is not."""
    if len(_UTF8_LETTER.findall(data)) > 1:
        raise InputError(f"{place}: not UTF-8, though other lines are. Save it all as UTF-8.") from None
    log.warning(f"{place}: not UTF-8, so read as Windows-1252 (Western European).")
    return data.decode("cp1252", errors="replace")


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zero bytes of UTF-16 show, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, one of the two bytes of an ASCII character is zero.
    sample = data[:_SAMPLE_BYTES]
    half_the_characters = len(sample) // 4
    if sample[1::2].count(0) > half_the_characters:
        return "utf-16-le"
    if sample[0::2].count(0) > half_the_characters:
        return "utf-16-be"
    return None


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """Return the table that a TOML text holds. An error quotes the faulty line, with its likely remedy."""
    if _DEEPLY_DOTTED_KEY.search(text):  # tomllib takes quadratic time over such a key
        raise _too_deep(name)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(name) from None
    except ValueError as error:
        raise InputError(f"{name}: not valid TOML: {error}. {_hint(str(error), text)}") from None
    return plain(table, name)


def _hint(error: str, text: str) -> str:
    """Return the line that tomllib's error points at, and what to do about it."""
    found = re.search(r"at line (\d+)", error)
    if not found:
        return "Look for an unclosed bracket or quote."
    line = text.split("\n")[int(found[1]) - 1].strip()
    return f"The line is: {line[:_LONGEST_LINE_SHOWN]}\n  {_remedy(error, line)}"


def _remedy(error: str, line: str) -> str:
    """Return the remedy for the usual slip that a faulty line shows."""
    if re.search("[“”‘’]", line):
        return 'Use straight quotes (").'
    if "\u00a0" in line:
        return "Replace its non-breaking spaces with plain ones."
    if "\\" in line:
        return "Write paths with / or in single quotes."
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return "Write decimals with a point, and thousands with _ or nothing."
    if "overwrite" in error or "twice" in error:
        return "Give each key once."
    return "Write key = value, with text in quotes."


def plain(value: object, name: str, depth: int = 0) -> Any:
    """Return a copy in the types that TOML has, as far as possible. Python callers pass tuples, arrays and paths."""
    if depth > MAX_DEPTH:
        raise _too_deep(name)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, name, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, name, depth + 1) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value


def _too_deep(name: str) -> InputError:
    return InputError(f"{name}: tables and lists are nested more than {MAX_DEPTH} deep. Flatten them.")
