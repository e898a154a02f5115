"""The second stage of reading a series whose times run down the rows, as in ENTSO-E's and SMARD's exports.

    Start;End;North [€/MWh];South [€/MWh]
    12.05.2024 00:00;12.05.2024 01:00;27,1;30,5
    12.05.2024 01:00;12.05.2024 02:00;25,0;28,2

The dates and times may be in columns of their own, or give way to a count of periods, or be absent.
"""

import datetime
from typing import NamedTuple

import numpy as np

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import Row, text_of
from dist_lem.inputs.numbers import is_missing, read_both_ways
from dist_lem.inputs.selection import folded
from dist_lem.inputs.series.block import Block, find_block
from dist_lem.inputs.series.choosing import Name, choose_name, choose_rows, fitting_names, place_named
from dist_lem.inputs.series.day import date_rows, find_day
from dist_lem.inputs.series.records import SeriesCells, SeriesDays, SeriesFile
from dist_lem.inputs.series.timing import find_timing
from dist_lem.inputs.series.values import marks_in

ROWS_SEARCHED_FOR_A_NUMBER = 500  # a column may begin with days of no values, but a year of words is not searched


class _Choice(NamedTuple):
    """A column of values, and the rows that belong to the series."""

    block: Block
    place: int
    heading: str


def days_down(rows: list[Row], source: SeriesFile) -> SeriesDays:
    """Return the days of the column that the job asks for. A day's cells are in the order of time."""
    block = find_block(rows)
    _check_width(block)
    block = block.with_rows(choose_rows(block.rows, block.names, source.where))
    timing = find_timing(block, source)
    not_values = timing.places | {place_named("where", heading, block.names) for heading in source.where}
    choice = _choose_values(block, not_values, source.column)
    if choice.block is not block:
        block = choice.block
        timing = find_timing(block, source)

    all_days = block.column(choice.place)
    blank = np.array([is_missing(cell) for cell in all_days])
    dated = date_rows(block, timing, blank, source)
    marks = marks_in(all_days)

    def cells_of(wanted: datetime.date | None) -> SeriesCells:
        day = find_day(dated, source, wanted)
        day_rows = [block.rows[index] for index in day.indices]
        return SeriesCells(
            heading=choice.heading,
            cells=[row.cell(choice.place) for row in day_rows],
            places=[f"row {row.number}" for row in day_rows],
            marks=marks,
            beside=[cell for row in day_rows for place, cell in enumerate(row.cells) if place not in timing.places],
            notes=[*block.notes, *(block.heading(place) for place in sorted(timing.places))],
            clock=day.clock,
            day=day.date,
            timed_by=day.timed_by,
            is_shifted=day.is_shifted,
        )

    return SeriesDays(lambda: dated.dates, cells_of)


def _choose_values(block: Block, not_values: set[int], wanted: str | None) -> _Choice:
    """Return the column that the job wants. In a file with a row for each place, it may name a place instead."""
    places = [place for place in range(len(block.names)) if place not in not_values]
    names = {place: Name(block.names[place].parts or (block.heading(place),)) for place in places}
    with_numbers = {place: name for place, name in names.items() if _has_numbers(block, place)}
    with_words = [place for place in places if place not in with_numbers and _has_words(block, place)]
    without_words = {place: name for place, name in names.items() if place not in with_words}
    if not wanted:
        place = choose_name(_without_row_numbers(block, with_numbers), None)
        return _Choice(block, place, block.heading(place))

    if not fitting_names(without_words, wanted):
        for label_place in with_words:
            labels = {cell for cell in set(block.column(label_place)) if folded(text_of(cell)) == folded(wanted)}
            if labels:
                return _choose_by_label(block, label_place, text_of(min(map(str, labels))), with_numbers)
    place = choose_name(without_words if fitting_names(without_words, wanted) else names, wanted)
    return _Choice(block, place, block.heading(place))


def _choose_by_label(block: Block, label_place: int, label: str, with_numbers: dict[int, Name]) -> _Choice:
    """Return the rows that have that label, with their one column of numbers."""
    if len(with_numbers) != 1:
        listed = ", ".join(shown(name.text) for name in with_numbers.values()) or "nothing with numbers"
        raise InputError(
            f"{shown(label)} names rows, which hold {listed}. Choose one of those with `column`, and the rows with "
            f"where = {{ {shown(block.heading(label_place))} = {shown(label)} }}."
        )
    (place,) = with_numbers
    rows = [row for row in block.rows if folded(text_of(row.cell(label_place))) == folded(label)]
    return _Choice(block.with_rows(rows), place, f"{block.heading(place)} of {label}")


def _has_numbers(block: Block, place: int) -> bool:
    return any(read_both_ways(row.cell(place)).is_number for row in block.rows[:ROWS_SEARCHED_FOR_A_NUMBER])


def _has_words(block: Block, place: int) -> bool:
    return not all(is_missing(row.cell(place)) for row in block.rows[:ROWS_SEARCHED_FOR_A_NUMBER])


def _without_row_numbers(block: Block, names: dict[int, Name]) -> dict[int, Name]:
    """Leave out a first column without a heading beside columns with one, which is how pandas writes its index."""
    if block.headed_width is None or block.names[0].parts or len(names) == 1:
        return names
    return {place: name for place, name in names.items() if place != 0}


def _check_width(block: Block) -> None:
    """Refuse values to the right of the last heading, which is where a decimal comma without quotes pushes them."""
    if block.headed_width is None:
        return
    for row in block.rows:
        if any(text_of(cell) for cell in row.cells[block.headed_width :]):
            raise InputError(
                f"row {row.number} has more cells than there are headings. Put quotes around decimal commas."
            )
