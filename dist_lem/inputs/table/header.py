"""The first stage of reading a table: finding the row that names its columns."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import HEADER_WITHIN, Cell, Reading, Row
from dist_lem.inputs.headings import Column

# These two keep the search quick in a file that is no table at all.
MOST_HEADINGS = 2000
LONGEST_HEADING = 200  # characters
SLIP_SIMILARITY = 0.8  # difflib's ratio from which a heading is taken for a misspelt name: about one letter in five

log = logging.getLogger("dist_lem")


class Heading(NamedTuple):
    """A cell of the header that names a column."""

    place: int  # in its row, from 0
    text: str
    scale: float  # from the heading's unit to the column's


@dataclass(frozen=True)
class Header:
    """The row that names a table's columns."""

    reading: Reading
    cells: list[Cell]
    headings: dict[str, Heading]  # by the column's name, for the columns that the file has
    rows_below: Iterator[Row]


@dataclass(frozen=True)
class _Candidate:
    """A row that might be the header."""

    reading: Reading
    cells: list[Cell]
    headings: dict[str, list[Heading]]  # by the column's name, all the cells that name it
    rows_below: Iterator[Row]


def find_header(readings: list[Reading], columns: Sequence[Column]) -> Header:
    """Return the first row that names every required column.

    The first separator that gives such a row is the file's. Of a workbook's sheets, only one may have such a row.
    """
    complete: list[_Candidate] = []
    incomplete: list[_Candidate] = []
    for reading in readings:
        for candidate in _candidates(reading, columns):
            if _is_complete(candidate, columns):
                complete.append(candidate)
                break
            incomplete.append(candidate)
        if complete and reading.sheet is None:
            break

    if not complete:
        raise _no_header(readings, incomplete, columns)
    if len(complete) > 1:
        sheets = " and ".join(shown(candidate.reading.sheet) for candidate in complete)
        raise InputError(
            f'{readings[0].place}: the sheets {sheets} all fit. Choose one: {{ file = "...", sheet = "..." }}.'
        )
    found = complete[0]
    header = Header(found.reading, found.cells, _one_heading_each(found), found.rows_below)
    _check_unused_headings(header, columns)
    return header


def _candidates(reading: Reading, columns: Sequence[Column]) -> Iterator[_Candidate]:
    """Yield the first rows of a reading, each with the columns that it names."""
    rows = reading.rows()
    for row in islice(rows, HEADER_WITHIN):
        yield _Candidate(reading, row.cells, _headings_in(row.cells, columns), rows)


def _is_complete(candidate: _Candidate, columns: Sequence[Column]) -> bool:
    """Say whether a row names every required column, and at least one column."""
    if not candidate.headings:
        return False
    return all(column.name in candidate.headings for column in columns if column.required)


def _headings_in(cells: list[Cell], columns: Sequence[Column]) -> dict[str, list[Heading]]:
    """Return the cells that name each column. A cell names the first column that it fits."""
    found: dict[str, list[Heading]] = {}
    for place, cell in enumerate(cells[:MOST_HEADINGS]):
        if not isinstance(cell, str) or not 0 < len(cell) < LONGEST_HEADING:
            continue
        for column in columns:
            scale = column.scale_of(cell)
            if scale is not None:
                found.setdefault(column.name, []).append(Heading(place, cell, scale))
                break

    for column in columns:  # a column's own name wins over its aliases
        without_aliases = Column(column.name, unit=column.unit)
        headings = found.get(column.name, [])
        by_own_name = [heading for heading in headings if without_aliases.scale_of(heading.text) is not None]
        if by_own_name:
            found[column.name] = by_own_name
    return found


def _no_header(readings: list[Reading], candidates: list[_Candidate], columns: Sequence[Column]) -> InputError:
    """Return the error for a file without a header. It shows the row that came nearest to being one."""
    needed = [column.name for column in columns if column.required]
    if not needed:
        needed = [column.name for column in columns]

    nothing = _Candidate(readings[0], cells=[], headings={}, rows_below=iter([]))
    nearest = max(candidates, key=lambda candidate: len(candidate.headings), default=nothing)
    missing = ", ".join(shown(name) for name in needed if name not in nearest.headings)
    seen = "It is empty"
    if nearest.cells:
        seen = f"Its headings are {shown([str(cell).strip() for cell in nearest.cells])}"
    return InputError(f"{nearest.reading.place}: no column is headed {missing}. {seen}; it needs {', '.join(needed)}.")


def _one_heading_each(candidate: _Candidate) -> dict[str, Heading]:
    """Return each column's heading, and refuse a column that has several."""
    for name, headings in candidate.headings.items():
        if len(headings) > 1:
            both = " and ".join(shown(heading.text) for heading in headings)
            raise InputError(
                f"{candidate.reading.place}: the columns {both} both mean {shown(name)}. Remove or rename one."
            )
    return {name: headings[0] for name, headings in candidate.headings.items()}


def _check_unused_headings(header: Header, columns: Sequence[Column]) -> None:
    """Keep an optional column with a faulty heading from passing for an extra one, which is skipped in silence."""
    file = header.reading.place
    used = {heading.place for heading in header.headings.values()}
    unused = [str(cell).strip() for place, cell in enumerate(header.cells[:MOST_HEADINGS]) if place not in used]
    absent = [column for column in columns if column.name not in header.headings]
    absent_names = [column.name for column in absent]
    for text in unused:
        for column in absent:
            if column.resembles(text):
                raise InputError(f"{file}: the unit of {shown(text)} is unclear. Head it {shown(column.name)}.")
        similar = get_close_matches(text.casefold(), absent_names, n=1, cutoff=SLIP_SIMILARITY)
        if similar:
            log.warning(f"{file}: the column {shown(text)} is ignored. Did you mean {shown(similar[0])}?")
