"""The data and the headings of a series whose times run down the rows, and what each of its columns is for."""

import datetime
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple, Self

from dist_lem.errors import InputError
from dist_lem.inputs.cells import HEADER_WITHIN, Cell, Row, text_of
from dist_lem.inputs.moments import Moment, read_moment
from dist_lem.inputs.numbers import is_missing, read_both_ways
from dist_lem.inputs.series.choosing import folded

# The headings of a column that numbers a day's periods.
COUNTER_HEADINGS = {"period", "periodo", "hour", "hora", "stunde", "heure", "ora", "slot", "hour ending"}


@dataclass(frozen=True)
class Block:
    """Rows of data, with the headings above them."""

    rows: list[Row]
    header: list[Cell]  # the row just above the data; empty if the file starts with data
    headings: list[str]  # at least one for each column; "" where the file has none
    width: int  # of the widest row

    def column(self, place: int) -> list[Cell]:
        """Return each row's cell at that place."""
        return [row.cell(place) for row in self.rows]

    def only(self, indices: list[int]) -> Self:
        """Return the block with just those rows, in that order."""
        return replace(self, rows=[self.rows[index] for index in indices])


class TimeColumns(NamedTuple):
    """The places of the columns that say when a row is. One column may hold both dates and times."""

    dates: list[int]  # of a period's start and its end, the start is first
    times: list[int]  # likewise
    counters: list[int]  # these number the periods


def find_block(rows: list[Row]) -> Block:
    """Return the data below a file's titles and headings. A header that is repeated among the data is left out."""
    start = _start_of_data(rows)
    header = rows[start - 1].cells if start >= 1 else []
    above_header = rows[start - 2].cells if start >= 2 else []
    data = [row for row in rows[start:] if row.cells != header]
    width = max(len(row.cells) for row in data)
    return Block(data, header, _headings(header, above_header, width), width)


def _start_of_data(rows: list[Row]) -> int:
    """Return the index of the first of two rows of data that follow each other. One alone may be a title."""
    for index in range(min(len(rows), HEADER_WITHIN)):
        if all(_is_data(row) for row in rows[index : index + 2]):
            return index
    raise InputError("it has no rows with numbers. Is it the right file?")


def _is_data(row: Row) -> bool:
    """Say whether a row has a number, or begins with a time and lacks a value."""
    if any(read_both_ways(cell).is_number for cell in row.cells):
        return True
    begins_with_a_time = read_moment(row.cells[0]).minute is not None
    return begins_with_a_time and any(is_missing(cell) for cell in row.cells)


def _headings(header: list[Cell], above_header: list[Cell], width: int) -> list[str]:
    """Return each column's heading. If the header is a row of units below a full row of names, the two are joined."""
    headings = [text_of(cell) for cell in header[:width]]
    headings += [""] * (width - len(headings))
    names = [text_of(cell) for cell in above_header]
    if len(names) == len(header) and len(names) > 1 and all(names):
        return [f"{name} {unit}".strip() for name, unit in zip_longest(names, headings, fillvalue="")]
    return headings


def find_time_columns(block: Block) -> TimeColumns:
    """Return the columns of dates and times, as the first row shows them, and those headed as counters."""
    moments = [read_moment(cell) for cell in block.rows[0].cells]
    earliest_first = sorted(range(len(moments)), key=lambda place: _when(moments[place]))
    dates = [place for place in earliest_first if moments[place].dates]
    times = [place for place in earliest_first if moments[place].minute is not None]
    counters = [
        place
        for place, heading in enumerate(block.headings)
        if folded(heading) in COUNTER_HEADINGS and place not in times
    ]
    return TimeColumns(dates, times, counters)


def _when(moment: Moment) -> tuple[datetime.date, int]:
    """Return a key that sorts moments by time, before it is known whether the day or the month comes first."""
    earliest = datetime.date.min
    if moment.dates:
        earliest = min(date for date in moment.dates if date)
    return earliest, moment.minute or 0
