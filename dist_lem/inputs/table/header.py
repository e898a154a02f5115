"""The first stage of reading a table: finding the row that names its columns."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import chain
from typing import NamedTuple

from dist_lem.errors import InputError, shown, unknown
from dist_lem.inputs.cells import HEADER_WITHIN, LONGEST_HEADING, Cell, Reading, Row, text_of
from dist_lem.inputs.headings import Column
from dist_lem.inputs.numbers import is_missing
from dist_lem.inputs.selection import places_headed
from dist_lem.inputs.table.request import Request
from dist_lem.inputs.units import UnknownUnit, is_unit

MOST_HEADINGS = 2000  # it keeps the search quick in a file that is no table at all
MOST_HEADINGS_SHOWN = 30  # it keeps a message to a few lines
SLIP_SIMILARITY = 0.8  # difflib's ratio from which a heading is taken for a misspelt name: about one letter in five
_REMARK_ON_A_COLUMN = re.compile(r"[(\[].*[)\]]|[ymdhs]{1,4}([-./: ]+[ymdhs]{1,4})*|text|number|#", re.IGNORECASE)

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


def find_header(readings: list[Reading], request: Request) -> Header:
    """Return the first row that names every required column.

    The first separator that gives such a row is the file's. Of a workbook's sheets, only one may have such a row.
    """
    complete: list[_Candidate] = []
    incomplete: list[_Candidate] = []
    for reading in readings:
        for candidate in _candidates(reading, request):
            if _is_complete(candidate, request):
                complete.append(candidate)
                break
            incomplete.append(candidate)
        if complete and reading.sheet is None:
            break

    if not complete:
        raise _no_header(readings, incomplete, request)
    if len(complete) > 1:
        sheets = " and ".join(shown(candidate.reading.sheet) for candidate in complete)
        raise InputError(
            f'{readings[0].place}: the sheets {sheets} all fit. Choose one: {{ file = "...", sheet = "..." }}.'
        )
    found = complete[0]
    header = Header(found.reading, found.cells, _one_heading_each(found, request), found.rows_below)
    if request.ignore is None:
        _check_unused_headings(header, request)
    else:
        _refuse_unused_headings(header, request, request.ignore)
    return header


def _candidates(reading: Reading, request: Request) -> Iterator[_Candidate]:
    """Yield the first rows of a reading, each with the columns that it names."""
    rows = reading.rows()
    row = next(rows, None)
    for _ in range(HEADER_WITHIN):
        if row is None:
            return
        below = next(rows, None)
        if below is not None and _is_row_of_units(below.cells) and not _is_row_of_units(row.cells):
            cells = [_with_unit(cell, below.cell(place)) for place, cell in enumerate(row.cells)]
            yield _Candidate(reading, cells, _headings_in(cells, request), _without([row, below], rows))
        else:
            rows_below = rows if below is None else chain([below], rows)
            yield _Candidate(reading, row.cells, _headings_in(row.cells, request), rows_below)
        row = below


def _is_row_of_units(cells: list[Cell]) -> bool:
    """Say whether a row has a unit, and nothing but units, remarks in brackets and patterns such as hh:mm."""
    texts = [text_of(cell)[:LONGEST_HEADING] for cell in cells[:MOST_HEADINGS] if not is_missing(cell)]
    if not all(is_unit(text) or _REMARK_ON_A_COLUMN.fullmatch(text) for text in texts):
        return False
    return any(is_unit(text) and len(text) > 1 for text in texts)  # a lone letter may be a name


def _with_unit(heading: Cell, unit: Cell) -> Cell:
    return heading if is_missing(unit) else f"{text_of(heading)} ({text_of(unit).strip('()[]')})"


def _without(header: list[Row], rows: Iterator[Row]) -> Iterator[Row]:
    """Yield the rows that do not repeat a row of the header."""
    repeated = [row.cells for row in header]
    return (row for row in rows if row.cells not in repeated)


def _is_complete(candidate: _Candidate, request: Request) -> bool:
    """Say whether a row names every needed column, and at least one column."""
    return bool(candidate.headings) and all(name in candidate.headings for name in request.needed)


def _headings_in(cells: list[Cell], request: Request) -> dict[str, list[Heading]]:
    """Return the cells that name each column: those that the job names, and else those that are named like it."""
    texts = [text_of(cell)[:LONGEST_HEADING] for cell in cells[:MOST_HEADINGS]]
    found: dict[str, list[Heading]] = {}
    for name, heading in request.mapped.items():
        places = places_headed(heading, texts)
        if places:
            found[name] = [Heading(place, texts[place], scale=1.0) for place in places]  # scaled once it is chosen
    mapped_places = {heading.place for headings in found.values() for heading in headings}

    unmapped = [column for column in request.columns if column.name not in request.mapped]
    named_alike = _named_alike(cells, unmapped)
    for column in unmapped:
        headings = named_alike.get(column.name, [])
        by_own_name = _named(replace(column, aliases=()), headings)
        by_alias = [heading for heading in headings if heading.place not in mapped_places]
        if by_own_name or by_alias:
            found[column.name] = by_own_name or _by_best_alias(column, by_alias)
    return found


def _named_alike(cells: list[Cell], columns: list[Column]) -> dict[str, list[Heading]]:
    """Return the cells that have each column's name or an alias of it. A cell names the first column that it fits."""
    found: dict[str, list[Heading]] = {}
    for place, cell in enumerate(cells[:MOST_HEADINGS]):
        if not isinstance(cell, str) or not 0 < len(cell) < LONGEST_HEADING:
            continue
        for column in columns:
            scale = column.scale_of(cell)
            if scale is not None:
                found.setdefault(column.name, []).append(Heading(place, cell, scale))
                break
    return found


def _named(column: Column, headings: list[Heading]) -> list[Heading]:
    return [heading for heading in headings if column.scale_of(heading.text) is not None]


def _by_best_alias(column: Column, headings: list[Heading]) -> list[Heading]:
    """Return the headings with the earliest alias if the column is a mere label, as a log has several. Else all."""
    if column.kind == "text" and column.default == "":
        for alias in column.aliases:
            fitting = _named(replace(column, aliases=(alias,)), headings)
            if fitting:
                return fitting
    return headings


def _no_header(readings: list[Reading], candidates: list[_Candidate], request: Request) -> InputError:
    """Return the error for a file without a header. It shows the row that came nearest to being one."""
    needed = request.needed or [column.name for column in request.columns]
    nothing = _Candidate(readings[0], cells=[], headings={}, rows_below=iter([]))
    nearest = max(candidates, key=_nearness, default=nothing)
    missing = [name for name in needed if name not in nearest.headings]
    sought = ", ".join(shown(request.mapped.get(name, name)) for name in missing)
    message = f"{nearest.reading.place}: no column is headed {sought}."
    if not nearest.cells:
        return InputError(f"{message} It is empty; it needs {', '.join(needed)}.")
    seen = ", ".join(shown(text_of(cell)) for cell in nearest.cells[:MOST_HEADINGS_SHOWN])
    return InputError(
        f"{message} Its headings are {seen}; it needs {', '.join(needed)}. "
        f'Name its heading with columns = {{ {missing[0]} = "..." }}, or give a value with defaults.'
    )


def _nearness(candidate: _Candidate) -> tuple[int, bool]:
    """Rank a row by the columns that it names, and then by whether its separator splits it at all."""
    return len(candidate.headings), len(candidate.cells) > 1 and candidate.reading.separator != " "


def _one_heading_each(candidate: _Candidate, request: Request) -> dict[str, Heading]:
    """Return each column's heading, and refuse a column that has several."""
    file = candidate.reading.place
    columns = {column.name: column for column in request.columns}
    chosen = {}
    for name, headings in candidate.headings.items():
        if len(headings) > 1:
            both = " and ".join(shown(heading.text) for heading in headings)
            raise InputError(
                f"{file}: the columns {both} both mean {shown(name)}. "
                f'Choose one with columns = {{ {name} = "..." }}, or rename one.'
            )
        chosen[name] = _scaled(headings[0], columns[name], file) if name in request.mapped else headings[0]
    return chosen


def _scaled(heading: Heading, column: Column, file: str) -> Heading:
    """Return a heading that the job names, with the factor from its unit to the column's."""
    try:
        return heading._replace(scale=column.scale_as_mapped(heading.text))
    except UnknownUnit:
        raise InputError(
            f"{file}: the unit of {shown(heading.text)} does not convert to that of {column.name}, {column.unit}. "
            "Name another column, or convert this one."
        ) from None


def _check_unused_headings(header: Header, request: Request) -> None:
    """Keep an optional column with a faulty heading from passing for an extra one, which is skipped in silence."""
    file = header.reading.place
    used = {heading.place for heading in header.headings.values()}
    unused = [str(cell).strip() for place, cell in enumerate(header.cells[:MOST_HEADINGS]) if place not in used]
    absent = [column for column in request.columns if column.name not in header.headings]
    absent_names = [column.name for column in absent]
    for text in unused:
        similar = get_close_matches(text.casefold(), absent_names, n=1, cutoff=SLIP_SIMILARITY)
        for column in absent:
            if not column.resembles(text):
                continue
            if not request.mapped and column.name not in request.defaulted:  # else the job knows the file's headings
                raise InputError(
                    f"{file}: the unit of {shown(text)} is unclear. Head it {shown(column.name)}, or, "
                    f"if that is its unit, add columns = {{ {column.name} = {shown(text)} }}."
                )
            similar = [column.name]
        if similar:
            log.warning(f"{file}: the column {shown(text)} is ignored. Did you mean {shown(similar[0])}?")


def _refuse_unused_headings(header: Header, request: Request, ignore: Sequence[str]) -> None:
    """Refuse a heading that names no column, unless the job ignores it or picks rows by it."""
    texts = [text_of(cell) for cell in header.cells]
    known = {heading.place for heading in header.headings.values()}
    for name in [*ignore, *request.where]:
        known.update(places_headed(name, texts))
    for place, text in enumerate(texts):
        if text and place not in known:
            fault = unknown("column", text, [column.name for column in request.columns])
            raise InputError(f"{header.reading.place}: {fault} To skip it, add ignore = [{shown(text)}].")
