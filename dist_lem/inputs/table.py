"""The one reader of users' tables."""

import logging
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import Reading, Row, TableFile, readings
from dist_lem.inputs.headings import Column
from dist_lem.inputs.numbers import is_missing, marks_shown, read_both_ways, settle
from dist_lem.inputs.sources import Sources

HEADER_WITHIN = 50  # rows that are not empty
MOST_FAULTS_SHOWN = 25
TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
MAX_FIGURE = 1e15

log = logging.getLogger("dist_lem")

Found = dict[str, list[tuple[int, float]]]  # column → the places that name it, each with its scale


class Table:
    """Typed columns, and the faults found in them so far, which are told all at once."""

    def __init__(self, place: str, rows: Array, headings: dict[str, str]) -> None:
        self.place, self.rows, self.headings = place, rows, headings
        self.columns: dict[str, Array] = {}
        self.sound = np.ones(len(rows), bool)  # rows in which every cell could be read
        self._faults: list[tuple[int, str]] = []
        self._count = 0

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        """Whether the file has that column."""
        return name in self.headings

    def check(self, faulty: Array, column: str, message: str | Callable[[int], str]) -> None:
        """Note a fault for each marked row. A function gets the row's index."""
        self.note(np.flatnonzero(faulty & self.sound), column, message)

    def note(self, indices: Array, column: str, message: str | Callable[[int], str]) -> None:
        self._count += len(indices)
        for i in indices[:MOST_FAULTS_SHOWN].tolist():
            text = message if isinstance(message, str) else message(i)
            heading = shown(self.headings.get(column, column))
            self._faults.append((i, f"{self.place}, row {self.rows[i]}, column {heading}: {text}"))

    def at_least(self, least: float, *columns: str) -> None:
        for name in columns:
            self.check(self[name] < least, name, lambda i, n=name: f"got {self[n][i]:g}. Give {least:g} or more.")  # type: ignore[misc]

    def unique(self, column: str) -> None:
        self.check(repeats(self[column]), column, lambda i: f"{shown(self[column][i])} is given twice. Rename one.")

    def raise_faults(self) -> None:
        if self._count:
            lines = [text for _, text in sorted(self._faults, key=lambda fault: fault[0])[:MOST_FAULTS_SHOWN]]
            if self._count > len(lines):
                lines.append(f"... and {self._count - len(lines):,} more.")
            raise InputError("\n  ".join(lines))


def repeats(*columns: Array) -> Array:
    """Marks each row whose values in these columns an earlier row has too."""
    import pandas as pd

    return pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()


def read_table(source: str | TableFile, sources: Sources, columns: Sequence[Column]) -> Table:
    """The caller adds its own checks and then calls `raise_faults`."""
    source = TableFile(file=source) if isinstance(source, str) else source
    reading, header, found, rows = _locate(readings(source, sources), columns)
    headings = {name: str(header[places[0][0]]).strip() for name, places in found.items()}
    numbers, cells = _gather(reading, header, found, rows)
    if _ends_in_a_total(cells):
        for taken in (numbers, *cells.values()):
            taken.pop()
    if not numbers:
        raise InputError(f"{reading.place} has headings but no rows. Add the data below them.")
    table = Table(reading.place, np.array(numbers), headings)
    numeric = [column for column in columns if column.kind != "text" and column.name in found]
    both = {c.name: {cell: read_both_ways(cell, c.unit) for cell in set(cells[c.name])} for c in numeric}
    marks = {name: {source.decimal} if source.decimal else marks_shown(read.values()) for name, read in both.items()}
    for column in columns:
        if column.name not in found:
            table.columns[column.name] = np.full(len(table), column.default, object if column.kind == "text" else None)
        elif column.kind == "text":
            _take_text(table, column, cells[column.name])
        else:
            known: set[Any] = marks[column.name] or set().union(*marks.values())
            values = {cell: settle(read, known, cell, reading.separator) for cell, read in both[column.name].items()}
            _take_numbers(table, column, cells[column.name], values, found[column.name][0][1])
    return table


def _locate(ways: list[Reading], columns: Sequence[Column]) -> tuple[Reading, list[Any], Found, Iterator[Row]]:
    """The header is the first row that names every required column. Which reading has one settles the separator."""
    required = [column.name for column in columns if column.default is ...]
    whole, nearest = [], (0, ways[0], [], {})  # type: ignore[var-annotated]
    for reading in ways:
        rows = reading.rows()
        for _, header in islice(rows, HEADER_WITHIN):
            found = _named(header, columns)
            if found and all(name in found for name in required):
                whole.append((reading, header, found, rows))
                break
            if len(found) > nearest[0] or not nearest[2]:
                nearest = len(found), reading, header, found
        if whole and reading.sheet is None:
            break
    if len(whole) > 1:
        sheets = " and ".join(shown(reading.sheet) for reading, *_ in whole)
        raise InputError(
            f'{ways[0].place}: the sheets {sheets} all fit. Choose one: {{ file = "...", sheet = "..." }}.'
        )
    if not whole:
        required = required or [column.name for column in columns]
        _, reading, header, found = nearest
        missing = ", ".join(shown(name) for name in required if name not in found)
        seen = f"Its headings are {shown([str(cell).strip() for cell in header])}" if header else "It is empty"
        raise InputError(f"{reading.place}: no column is headed {missing}. {seen}; it needs {', '.join(required)}.")
    _check_header(*whole[0][:3], columns)
    return whole[0]


def _named(header: list[Any], columns: Sequence[Column]) -> Found:
    found: Found = {}
    for place, heading in enumerate(header[:2000]):
        for column in columns if isinstance(heading, str) and 0 < len(heading) < 200 else []:
            if (scale := column.scale_of(heading)) is not None:
                found.setdefault(column.name, []).append((place, scale))
                break
    for column in columns:  # its own name wins over another that it goes by
        own = Column(column.name, unit=column.unit)
        if exact := [hit for hit in found.get(column.name, []) if own.scale_of(header[hit[0]]) is not None]:
            found[column.name] = exact
    return found


def _check_header(reading: Reading, header: list[Any], found: Found, columns: Sequence[Column]) -> None:
    for name, places in found.items():
        if len(places) > 1:
            both = " and ".join(shown(header[place]) for place, _ in places)
            raise InputError(f"{reading.place}: the columns {both} both mean {shown(name)}. Remove or rename one.")
    # An optional column with a faulty heading must not pass for an extra one.
    used = {places[0][0] for places in found.values()}
    absent = [column for column in columns if column.name not in found]
    for heading in (str(cell).strip() for place, cell in enumerate(header[:2000]) if place not in used):
        for column in absent:
            if column.resembles(heading):
                raise InputError(
                    f"{reading.place}: the unit of {shown(heading)} is unclear. Head it {shown(column.name)}."
                )
        if near := get_close_matches(heading.casefold(), [column.name for column in absent], 1, 0.8):
            log.warning(f"{reading.place}: the column {shown(heading)} is ignored. Did you mean {shown(near[0])}?")


def _gather(
    reading: Reading, header: list[Any], found: Found, rows: Iterator[Row]
) -> tuple[list[int], dict[str, list]]:
    numbers: list[int] = []
    cells: dict[str, list[Any]] = {name: [] for name in found}
    takers = [(places[0][0], cells[name].append) for name, places in found.items()]
    width = max(place for place, heading in enumerate(header) if heading != "") + 1
    for number, row in rows:
        if row == header or (str(row[0]).startswith("#") and not any(row[1:])):
            continue
        if len(row) < width:
            row += [""] * (width - len(row))
        elif reading.separator and any(
            cell.strip() for cell in row[max(width, len(header) * (reading.separator != ",")) :]
        ):
            raise InputError(
                f"{reading.place}, row {number} has more cells than there are headings. "
                f"Put quotes around a value with {shown(reading.separator)} in it, or head every column."
            )
        numbers.append(number)
        for place, take in takers:
            take(row[place])
    return numbers, cells


def _ends_in_a_total(cells: dict[str, list]) -> bool:
    """Its last row is called one, and adds up. Both, since a customer may be called Total."""
    if not any(values and text_of(values[-1]).casefold().rstrip(":") in TOTALS for values in cells.values()):
        return False
    sums = (np.array([read_both_ways(cell) for cell in values], float) for values in cells.values() if len(values) > 2)
    return any((np.isclose(np.nansum(both[:-1], axis=0), both[-1], rtol=1e-3) & (both[-1] != 0)).any() for both in sums)


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():  # a workbook's 7 is a float
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).strip().strip("\u200b\ufeff")


def _take_text(table: Table, column: Column, cells: list[Any]) -> None:
    texts = {cell: text_of(cell) for cell in set(cells)}
    values = table.columns[column.name] = np.array([texts[cell] for cell in cells], object)
    if column.default is not ...:
        values[values == ""] = column.default
    else:
        table.note(empty := np.flatnonzero(values == ""), column.name, "the cell is empty. Fill it, or remove the row.")
        table.sound[empty] = False


def _take_numbers(table: Table, column: Column, cells: list[Any], values: dict[Any, Any], scale: float) -> None:
    faults = {}
    for cell, value in values.items():
        if not isinstance(value, str):
            values[cell] = value * scale
            if abs(value) > MAX_FIGURE:
                faults[cell] = f"{shown(cell)} is past the limit of {MAX_FIGURE:g}."
            elif column.kind == "whole" and not value.is_integer():
                faults[cell] = f"{shown(cell)} is not a whole number."
        elif not is_missing(cell):
            in_unit = f" in {column.unit}" if value.endswith("number") and column.unit[:1].isalpha() else ""
            faults[cell] = f"{shown(cell)} {value}{in_unit}."
        elif column.default is ...:
            faults[cell] = "there is no value. Fill it in, or remove the row."
        else:
            values[cell] = column.default
    values |= dict.fromkeys(faults, 0)
    table.columns[column.name] = np.array(
        [values[cell] for cell in cells], np.int64 if column.kind == "whole" else float
    )
    if faults:
        faulty = np.flatnonzero([cell in faults for cell in cells])
        table.note(faulty, column.name, lambda i: faults[cells[i]])
        table.sound[faulty] = False
