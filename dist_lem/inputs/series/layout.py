"""The first stage of reading a series: settling its sheet or its separator.

A table is found by the headings that it must have. A series may be headed anything, so its shape must tell.
"""

from collections import Counter
from itertools import islice
from typing import NamedTuple

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import HEADER_WITHIN, Cell, Reading, Row
from dist_lem.inputs.moments import read_moment
from dist_lem.inputs.numbers import read_both_ways
from dist_lem.inputs.series.choosing import folded
from dist_lem.inputs.series.records import SeriesFile

SAMPLE_ROWS = 2 * HEADER_WITHIN  # so that the data outnumbers even the longest titles
DATA_ROWS_CHECKED = 3  # at the end of the sample, where titles are least likely
NEVER_IN_A_VALUE = ";\t|"  # separators that, unlike commas and blanks, no number or date has in it


class _Fit(NamedTuple):
    """How well a separator splits a file. The fields are compared in this order, and True is better."""

    is_readable: bool = False
    leaves_no_separator: bool = False  # no cell of the data holds another separator
    has_header: bool = False  # some row of words is as wide as the data
    has_columns: bool = False
    has_columns_without_blanks: bool = False  # blanks also split a date from its time, so they are the last resort


def choose_reading(readings: list[Reading], source: SeriesFile) -> Reading:
    """Return the sheet that holds the series, or the reading with the separator that fits best."""
    if len(readings) == 1:
        return readings[0]
    if readings[0].sheet is not None:
        return _choose_sheet(readings, source)
    return max(readings, key=_fit)


def _sample(reading: Reading) -> list[Row]:
    return list(islice(reading.rows(), SAMPLE_ROWS))


def _choose_sheet(sheets: list[Reading], source: SeriesFile) -> Reading:
    """Return the one sheet that mentions the wanted column, or else the one that is not empty."""
    fitting = []
    if source.column:
        fitting = [sheet for sheet in sheets if _mentions(sheet, source.column)]
    if not fitting:
        fitting = [sheet for sheet in sheets if _sample(sheet)]
    if len(fitting) > 1:
        names = [sheet.sheet for sheet in fitting]
        raise InputError(f'{source.file} has the sheets {shown(names)}. Add sheet = "...".')
    return fitting[0] if fitting else sheets[0]


def _mentions(sheet: Reading, column: str) -> bool:
    """Say whether the column's name occurs anywhere in a printout of the sheet's first rows."""
    printout = str([tuple(row) for row in _sample(sheet)])
    return folded(column) in folded(printout)


def _fit(reading: Reading) -> _Fit:
    """Judge a separator. The right one gives headings and data one width, and cells that each mean something."""
    try:
        rows = [row.cells for row in _sample(reading)]
    except InputError:
        return _Fit(is_readable=False)
    widths = Counter(len(cells) for cells in rows)
    usual_width = max(widths, key=lambda width: widths[width], default=0)
    data = [str(cell) for cells in rows[-DATA_ROWS_CHECKED:] for cell in cells]
    return _Fit(
        is_readable=True,
        leaves_no_separator=not any(mark in cell for cell in data for mark in NEVER_IN_A_VALUE),
        has_header=any(len(cells) >= usual_width and all(map(_could_be_a_heading, cells)) for cells in rows),
        has_columns=usual_width > 1,
        has_columns_without_blanks=usual_width > 1 and reading.separator != " ",
    )


def _could_be_a_heading(cell: Cell) -> bool:
    """Say whether a cell is no number, no date, and no time after midnight."""
    if read_both_ways(cell).is_number:
        return False
    moment = read_moment(cell)
    return moment.dates is None and moment.minute in (None, 0)
