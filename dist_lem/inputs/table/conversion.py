"""The third stage of reading a table: turning its cells into text and numbers.

Large tables repeat their cells, so each distinct cell of a column is read only once.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from dist_lem.errors import shown
from dist_lem.inputs.cells import Cell, text_of
from dist_lem.inputs.headings import Column
from dist_lem.inputs.numbers import (
    MAX_FIGURE,
    BothWays,
    UnreadableNumber,
    is_missing,
    marks_shown,
    read_both_ways,
    settle,
)
from dist_lem.inputs.table.body import Body
from dist_lem.inputs.table.checks import Table
from dist_lem.inputs.table.header import Header
from dist_lem.inputs.table.request import Request
from dist_lem.inputs.units import IMPLAUSIBLE_PER_MWH, price_unit

log = logging.getLogger("dist_lem")


class _Numbers(NamedTuple):
    """What the distinct cells of a column of numbers come to. Each is in one of the two."""

    values: dict[Cell, float]  # in the column's unit
    faults: dict[Cell, str]  # what is wrong with it


def convert(header: Header, body: Body, request: Request, decimal: str | None) -> Table:
    """Return the typed columns, with their faulty cells noted. `decimal` is the decimal mark, if the job gives one."""
    headings = {name: heading.text.strip() for name, heading in header.headings.items()}
    headings |= {name: name for name in sorted(request.defaulted) if name not in headings}
    table = Table(header.reading.place, np.array(body.row_numbers), headings)

    both_ways = {
        column.name: {
            cell: read_both_ways(cell, _unit_in_cells(header, column)) for cell in set(body.cells[column.name])
        }
        for column in request.columns
        if column.name in body.cells and column.kind != "text"
    }
    marks = _decimal_marks(both_ways, decimal)

    for column in request.columns:
        name = column.name
        if name not in body.cells:
            _add_default(table, column)
        elif column.kind == "text":
            _add_text(table, column, body.cells[name])
        else:
            numbers = _settle_numbers(header, column, both_ways[name], marks[name])
            _add_numbers(table, column, body.cells[name], numbers)
            _notice_small_prices(table, column)
    return table


def _unit_in_cells(header: Header, column: Column) -> str:
    """Return the unit that a cell may end in. Below a heading in MW, "5 kW" must not be scaled as 5 MW."""
    return column.unit if header.headings[column.name].scale == 1 else ""


def _notice_small_prices(table: Table, column: Column) -> None:
    """Warn of prices that are taken for a MWh and look like those for a kWh."""
    if column.unit != "/MWh":
        return
    peak = np.abs(np.nan_to_num(table[column.name])).max()
    heading = table.headings[column.name]
    if 0 < peak < IMPLAUSIBLE_PER_MWH and price_unit(heading) is None:
        log.warning(
            f"{table.place}: {shown(heading)} reaches {peak:.6g} for a MWh, which looks a thousand times too small. "
            f'Put its unit in the heading, as in "{heading} (EUR/kWh)".'
        )


def _decimal_marks(both_ways: dict[str, dict[Cell, BothWays]], decimal: str | None) -> dict[str, set[str]]:
    """Return each column's decimal marks: the job's, or else those that its own cells show, or else the table's."""
    if decimal:
        return {name: {decimal} for name in both_ways}
    own_marks = {name: marks_shown(cells.values()) for name, cells in both_ways.items()}
    table_marks = {mark for marks in own_marks.values() for mark in marks}
    return {name: marks or table_marks for name, marks in own_marks.items()}


def _add_default(table: Table, column: Column) -> None:
    """Add a column that the file lacks."""
    dtype = object if column.kind == "text" else None
    table.columns[column.name] = np.full(len(table), column.default, dtype)


def _add_text(table: Table, column: Column, cells: list[Cell]) -> None:
    """Add a column of text. An empty cell gets the default, or is a fault if there is none."""
    texts = {cell: text_of(cell) for cell in set(cells)}
    values = np.array([texts[cell] for cell in cells], object)
    empty = np.flatnonzero(values == "")
    if column.required:
        table.note(empty, column.name, "the cell is empty. Fill it, or remove the row.")
        table.sound[empty] = False
    else:
        values[empty] = column.default
    table.columns[column.name] = values


def _settle_numbers(header: Header, column: Column, cells: dict[Cell, BothWays], marks: set[str]) -> _Numbers:
    """Return the value or the fault of each distinct cell."""
    scale = header.headings[column.name].scale
    separator = header.reading.separator
    values: dict[Cell, float] = {}
    faults: dict[Cell, str] = {}
    for cell, both in cells.items():
        try:
            value = settle(cell, both, marks, separator)
        except UnreadableNumber as error:
            if is_missing(cell) and isinstance(column.default, int | float):
                values[cell] = column.default
            else:
                faults[cell] = _why_unreadable(cell, both, _unit_in_cells(header, column), error)
            continue
        value *= scale
        if abs(value) > MAX_FIGURE:
            faults[cell] = f"{shown(cell)} is past the limit of {MAX_FIGURE:g}."
        elif column.kind != "whole":
            values[cell] = value
        elif abs(value - round(value)) <= 2 * math.ulp(value):  # 1.001 MW come to a hair less than 1,001 kW
            values[cell] = round(value)
        else:
            faults[cell] = f"{shown(cell)} is not a whole number{f' of {column.unit}' if column.unit else ''}."
    return _Numbers(values, faults)


def _why_unreadable(cell: Cell, both: BothWays, unit: str, error: UnreadableNumber) -> str:
    """Return the message for a cell that has no value."""
    if is_missing(cell):
        return "there is no value. Fill it in, or remove the row."
    if not both.is_number and unit[:1].isalpha():  # it may be one in another unit, as "12 kWh" is for kW
        return f"{shown(cell)} {error} in {unit}."
    return f"{shown(cell)} {error}."


def _add_numbers(table: Table, column: Column, cells: list[Cell], numbers: _Numbers) -> None:
    """Add a column of numbers. A faulty cell counts as 0, and later checks skip its row."""
    values, faults = numbers
    dtype = np.int64 if column.kind == "whole" else float
    table.columns[column.name] = np.array([values.get(cell, 0) for cell in cells], dtype)
    if faults:
        faulty = np.flatnonzero([cell in faults for cell in cells])
        table.note(faulty, column.name, lambda i: faults[cells[i]])
        table.sound[faulty] = False
