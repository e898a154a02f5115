"""The second stage of reading a table: gathering the cells below its headings, without the rows that are no data."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.cells import Cell, Row, text_of
from dist_lem.inputs.numbers import read_both_ways
from dist_lem.inputs.selection import place_headed, places_headed, rows_where
from dist_lem.inputs.table.header import Header
from dist_lem.inputs.table.request import Request

NAMES_OF_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}
TOTAL_TOLERANCE = 1e-3  # relative; an export rounds a total and its parts separately


class Body(NamedTuple):
    """A table's data, as the file has it."""

    row_numbers: list[int]  # as the user sees them
    cells: dict[str, list[Cell]]  # by the column's name, one for each row


def read_body(header: Header, request: Request) -> Body:
    """Return the cells of the columns that the header names, in the rows that the job wants."""
    row_numbers = []
    cells: dict[str, list[Cell]] = {name: [] for name in header.headings}
    cells_by_place = [(heading.place, cells[name]) for name, heading in header.headings.items()]
    for number, row in _wanted_rows(header, request):
        row_numbers.append(number)
        for place, column in cells_by_place:
            column.append(row[place])

    if not row_numbers:
        raise InputError(f"{header.reading.place} has headings but no rows. Add the data below them.")
    if _ends_in_a_total(cells):
        row_numbers.pop()
        for column in cells.values():
            column.pop()
    return Body(row_numbers, cells)


def _wanted_rows(header: Header, request: Request) -> Iterable[Row]:
    """Return the rows that `where` asks for. It may name a column by the file's heading, or else by our name."""
    if not request.where:
        return _data_rows(header)
    rows = list(_data_rows(header))
    texts = [text_of(cell) for cell in header.cells]
    with at(header.reading.place):
        for name, wanted in request.where.items():
            if name in header.headings and not places_headed(name, texts):
                place = header.headings[name].place
            else:
                with at("where"):
                    place = place_headed(name, texts)
            rows = rows_where(rows, place, name, wanted)
    return rows


def _data_rows(header: Header) -> Iterator[Row]:
    """Yield the rows below the header, each with a cell for every heading. Remarks and repeated headers are skipped."""
    separator = header.reading.separator
    width = 1 + max(place for place, cell in enumerate(header.cells) if cell != "")
    # A decimal comma without quotes pushes a row's cells to the right. So between commas, not even an empty heading
    # at the end of the header may have a value below it.
    most_cells = width if separator == "," else len(header.cells)

    for row in header.rows_below:
        cells = row.cells
        is_remark = str(cells[0]).startswith("#") and not any(cells[1:])
        if is_remark or cells == header.cells:
            continue
        if len(cells) < width:
            cells.extend([""] * (width - len(cells)))
        elif separator and len(cells) > most_cells and any(str(cell).strip() for cell in cells[most_cells:]):
            raise InputError(
                f"{header.reading.place}, row {row.number} has more cells than there are headings. "
                f"Put quotes around a value with {shown(separator)} in it, or head every column."
            )
        yield row


def _ends_in_a_total(cells: dict[str, list[Cell]]) -> bool:
    """Say whether the last row is called a total and adds up. It takes both, since a customer may be called Total."""
    last_row = [text_of(column[-1]).casefold().rstrip(":") for column in cells.values()]
    if NAMES_OF_TOTALS.isdisjoint(last_row):
        return False
    return any(_ends_in_its_sum(column) for column in cells.values())


def _ends_in_its_sum(column: list[Cell]) -> bool:
    """Say whether, under either decimal mark, the last cell is the sum of two or more above it, and is not 0."""
    if len(column) <= 2:
        return False
    values = np.array([read_both_ways(cell) for cell in column], float)  # (rows, marks); NaN where it is no number
    last = values[-1]
    adds_up = np.isclose(np.nansum(values[:-1], axis=0), last, rtol=TOTAL_TOLERANCE)
    return bool((adds_up & (last != 0)).any())
