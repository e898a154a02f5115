"""The tables in a JSON text, as a publisher's web service returns them.

    {"unit": "ct/kWh", "data": [{"start": "2024-05-12T00:00", "price": {"net": 8.1, "gross": 9.7}}, ...]}

Each list of records is a table. This one is called "data", and has the headings start, price.net, price.gross and unit.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from dist_lem.errors import InputError
from dist_lem.inputs.units import is_unit

MOST_FIELDS = 1000  # every row gets a cell for each, so records that share no fields would fill the machine
MOST_LEVELS = 8  # of objects within objects; whatever lies deeper is left out
LONGEST_UNIT = 50  # characters

# Comments may stand above it, and so may the fence of a Markdown page from which it was copied.
_BEFORE_JSON = re.compile(r'(?:\s*+(?://|#|```)[^\n]*+)*+\s*+(?=\{\s*"|\[\s*\{)')

Record: TypeAlias = dict[str, Any]
Fields: TypeAlias = dict[str, str | float]  # a heading → its cell


class JsonTable(NamedTuple):
    """One list of records."""

    name: str  # the keys that lead to it, such as "indicator.values"
    records: list[Record]
    units: Fields  # that are stated once, outside the list. Each becomes a column, so that it is not lost

    def rows(self, file: str) -> Iterator[list[str | float]]:
        """Yield the headings, and then each record's cells."""
        records = [_fields(record) for record in self.records]
        own_headings = [heading for fields in records for heading in fields]
        headings = list(dict.fromkeys([*own_headings, *self.units]))
        if len(headings) > MOST_FIELDS:
            raise InputError(f"{file}: its records have more than {MOST_FIELDS:,} fields. Is it the right file?")
        yield list(headings)
        for fields in records:
            cells = self.units | fields
            yield [cells.get(heading, "") for heading in headings]


def json_tables(text: str, file: str) -> list[JsonTable] | None:
    """Return the tables in a text, or None if the text is not JSON."""
    before = _BEFORE_JSON.match(text)
    if before is None:
        return None
    # Whole numbers stay text, as a float would round a long identifier. NaN is an empty cell.
    decoder = json.JSONDecoder(parse_int=str, parse_constant=lambda _: "")
    try:
        content, end = decoder.raw_decode(text, before.end())
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}, line {error.lineno}: its JSON is faulty or cut short ({error.msg}). "
            "Mend that place, or download it again."
        ) from None
    except RecursionError:
        raise InputError(f"{file}: its JSON is nested too deeply. Is it the right file?") from None
    if text[end:].strip().removesuffix("```"):  # the JSON was only a title above a table of text
        return None
    return list(_tables_in(content, keys=[], units={}))


def _tables_in(content: object, keys: list[str], units: Fields) -> Iterator[JsonTable]:
    """Yield the lists of records in some JSON. `keys` lead to it, and `units` are those that stand around it."""
    if isinstance(content, list) and content and all(isinstance(record, dict) for record in content):
        yield JsonTable(".".join(keys), content, units)
    elif isinstance(content, dict) and len(keys) < MOST_LEVELS:
        units = units | _units_in(content)
        for key, inner in content.items():
            yield from _tables_in(inner, [*keys, _printable(key)], units)


def _units_in(content: Record) -> Fields:
    """Return the fields of an object that are a unit and nothing else."""
    fields = _fields(content).items()
    return {key: cell for key, cell in fields if isinstance(cell, str) and len(cell) <= LONGEST_UNIT and is_unit(cell)}


def _fields(record: Record, prefix: str = "", level: int = 0) -> Fields:
    """Return a record's cells. Those of an object within it are headed as "price.net", and a list is left out."""
    fields: Fields = {}
    for key, value in record.items():
        heading = prefix + _printable(key)
        if value is None:
            fields[heading] = ""
        elif isinstance(value, float):
            fields[heading] = value
        elif isinstance(value, str | bool):
            fields[heading] = _printable(str(value))
        elif isinstance(value, dict) and level < MOST_LEVELS:
            fields |= _fields(value, f"{heading}.", level + 1)
    return fields


def _printable(text: str) -> str:
    """Return text without the halves of characters that JSON can spell, and that no message or file can hold."""
    return text.encode(errors="replace").decode()
