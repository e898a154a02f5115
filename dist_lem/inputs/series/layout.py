"""The first stage of reading a series: settling its sheet or its separator.

A table is found by the headings that it must have. A series may be headed anything, so its shape must tell.
"""

import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import HEADER_WITHIN, Cell, Reading, Row, text_of
from dist_lem.inputs.moments import read_moment
from dist_lem.inputs.numbers import is_missing, read_both_ways
from dist_lem.inputs.selection import folded
from dist_lem.inputs.series.block import has_number
from dist_lem.inputs.series.records import SeriesFile

SAMPLE_ROWS = 2 * HEADER_WITHIN  # so that the data outnumbers even the longest titles
SAMPLE_COLUMNS = 200  # more would only cost time
LEAST_SHARE_OF_DATA = 0.25  # of the sample's rows with digits; the others may be titles or a legend
_NEVER_IN_A_VALUE = re.compile("[;\t|]")  # separators that, unlike commas and blanks, no number or date has in it


class _Fit(NamedTuple):
    """How well a separator splits a file. The fields are compared in this order, and True is better."""

    is_readable: bool = False
    has_values: bool = False  # the rows have cells that are numbers
    leaves_no_separator: bool = False  # no cell of the data holds a number beside another separator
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
    """Return the one sheet with numbers, or the one of those that has the wanted column."""
    samples = {sheet: _sample(sheet) for sheet in sheets}
    fitting = [sheet for sheet in sheets if any(map(has_number, samples[sheet]))]
    if source.column:
        wanted = folded(source.column)
        texts = {sheet: _words_in(samples[sheet]) for sheet in fitting}
        by_whole_cell = [sheet for sheet in fitting if wanted in texts[sheet]]
        by_piece = [sheet for sheet in fitting if any(wanted in text for text in texts[sheet])]
        fitting = by_whole_cell or by_piece or fitting
    if len(fitting) > 1:
        names = [sheet.sheet for sheet in fitting]
        raise InputError(f'{source.file} has the sheets {shown(names)}. Add sheet = "...".')
    return fitting[0] if fitting else sheets[0]


def _words_in(rows: list[Row]) -> set[str]:
    """Return the cells that could be headings or labels, folded."""
    return {folded(text_of(cell)) for row in rows for cell in row.cells if _could_be_a_heading(cell)}


def _fit(reading: Reading) -> _Fit:
    """Judge a separator. The right one gives headings and data one width, and cells that each mean something."""
    try:
        rows = [row.cells[:SAMPLE_COLUMNS] for row in _sample(reading)]
    except InputError:
        return _Fit(is_readable=False)
    widths = Counter(len(cells) for cells in rows)
    usual_width = max(widths, key=lambda width: widths[width], default=0)
    with_digits = [cells for cells in rows if any(re.search(r"\d", str(cell)) for cell in cells)]
    least = LEAST_SHARE_OF_DATA * len(with_digits)
    return _Fit(
        is_readable=True,
        has_values=sum(any(map(_is_value, cells)) for cells in with_digits) > least,
        leaves_no_separator=sum(any(map(_hides_a_value, cells)) for cells in with_digits) <= least,
        has_header=any(len(cells) >= usual_width and all(map(_could_be_a_heading, cells)) for cells in rows),
        has_columns=usual_width > 1,
        has_columns_without_blanks=usual_width > 1 and reading.separator != " ",
    )


def _is_value(cell: Cell) -> bool:
    return is_missing(cell) or read_both_ways(cell).is_number


def _hides_a_value(cell: Cell) -> bool:
    """Say whether another separator would split a number off a cell. A zone's name, such as "BZN|FI", has none."""
    pieces = _NEVER_IN_A_VALUE.split(str(cell))
    return len(pieces) > 1 and any(map(_is_value, pieces))


def _could_be_a_heading(cell: Cell) -> bool:
    """Say whether a cell is no number, no date, and no time after midnight."""
    if read_both_ways(cell).is_number:
        return False
    moment = read_moment(cell)
    return moment.dates is None and moment.minute in (None, 0)
