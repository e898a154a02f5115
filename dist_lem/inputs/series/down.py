"""The second stage of reading a series whose times run down the rows, as in ENTSO-E's and SMARD's exports.

    Start;End;North [€/MWh];South [€/MWh]
    12.05.2024 00:00;12.05.2024 01:00;27,1;30,5
    12.05.2024 01:00;12.05.2024 02:00;25,0;28,2

The dates and times may be in columns of their own, or give way to a count of periods, or be absent.
"""

import numpy as np

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import Row, text_of
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.moments import Moment, read_moment
from dist_lem.inputs.numbers import is_missing, read_both_ways
from dist_lem.inputs.series.block import Block, TimeColumns, find_block, find_time_columns
from dist_lem.inputs.series.choosing import choose_day, choose_name
from dist_lem.inputs.series.periods import find_periods
from dist_lem.inputs.series.records import SeriesCells, SeriesFile

ROWS_SEARCHED_FOR_A_NUMBER = 500  # a column may begin with days of no values, but a year of words is not searched


def cells_down(rows: list[Row], source: SeriesFile) -> SeriesCells:
    """Return the cells of the column and the day that the job asks for, in the order of time."""
    block = find_block(rows)
    time_columns = find_time_columns(block)
    names = _value_columns(block, time_columns, source.column)
    chosen = choose_name(names, source.column)
    _check_width(block)
    all_days = block.column(chosen)

    day = source.date
    if time_columns.dates:
        day, indices = choose_day(_read_dates(block, time_columns.dates[0]), source.date)
        block = block.only(indices)

    clock: Clock | None
    time_column = _varying_time_column(block, time_columns)
    if time_column is None:
        if time_columns.counters:
            _check_counting(block, time_columns.counters[0])
        clock = Clock.of_day(len(block.rows))
    else:
        times = np.array(_read_times(block, time_column))
        blank = np.array([is_missing(cell) for cell in block.column(chosen)])
        clock, indices = find_periods(times, blank, day, whole_day=bool(time_columns.dates))
        block = block.only(indices)

    return SeriesCells(
        heading=names[chosen],
        cells=block.column(chosen),
        places=[f"row {row.number}" for row in block.rows],
        all_days=all_days,
        clock=clock,
        day=day,
    )


def _value_columns(block: Block, time_columns: TimeColumns, wanted: str | None) -> dict[int, str]:
    """Return the names of the columns to choose from, by their places.

    If the job wants none by name, only columns with numbers count.
    """
    taken = {*time_columns.dates, *time_columns.times, *time_columns.counters}
    places = [place for place in range(block.width) if place not in taken]
    if not wanted:
        first_rows = block.rows[:ROWS_SEARCHED_FOR_A_NUMBER]
        places = [place for place in places if any(read_both_ways(row.cell(place)).is_number for row in first_rows)]
    return {place: block.headings[place] or f"column {place + 1}" for place in places}


def _check_width(block: Block) -> None:
    """Refuse values to the right of the last heading, which is where a decimal comma without quotes pushes them."""
    if not block.header:
        return
    for place in range(len(block.header), block.width):
        if any(text_of(cell) for cell in block.column(place)):
            raise InputError("its rows have more cells than there are headings. Put quotes around decimal commas.")


def _varying_time_column(block: Block, time_columns: TimeColumns) -> int | None:
    """Return the first column whose times differ within the day, or None if the rows have no times.

    A workbook's plain date has a time too, but it is always midnight.
    """
    for place in time_columns.times:
        minutes = {read_moment(cell).minute or 0 for cell in block.column(place)}
        if len(minutes) > 1:
            return place
    if time_columns.dates:  # its first row may be a midnight that is written as a date alone
        place = time_columns.dates[0]
        if len({read_moment(cell).minute for cell in block.column(place)}) > 1:
            return place
    return None


def _read_dates(block: Block, place: int) -> list[Moment]:
    """Return the moments in a column of dates. A bare 00:00 passes, and so does the last row, which may be a total."""
    moments = [read_moment(cell) for cell in block.column(place)]
    for row, moment in zip(block.rows[:-1], moments[:-1], strict=True):
        if moment.dates is None and moment.minute != 0:
            raise _unreadable(row, place, "date")
    return moments


def _read_times(block: Block, place: int) -> list[int]:
    """Return the minutes in a column of times. A date alone is midnight, and the last row may be a total."""
    moments = [read_moment(cell) for cell in block.column(place)]
    for row, moment in zip(block.rows[:-1], moments[:-1], strict=True):
        if moment.dates is None and moment.minute is None:
            raise _unreadable(row, place, "time")
    return [moment.minute or 0 for moment in moments]


def _unreadable(row: Row, place: int, what: str) -> InputError:
    return InputError(f"row {row.number}: {shown(row.cell(place))} is not a {what}. Write it as 2024-05-12 13:00.")


def _check_counting(block: Block, place: int) -> None:
    """Refuse a column of periods that does not count up by ones, from 0 or from 1."""
    numbers = [read_both_ways(cell).point for cell in block.column(place)]
    first = 0 if numbers[0] == 0 else 1
    for index, row in enumerate(block.rows):
        expected = first + index
        if numbers[index] != expected:
            raise InputError(
                f"row {row.number}: period {expected} is missing or out of order. Give each once, in order."
            )
