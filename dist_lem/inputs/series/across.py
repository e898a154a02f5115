"""The second stage of reading a series whose periods run along a row, as in OMIE's exports.

Market;29/03/2020;Prices               titles, which may give the day
;1;2;3;...;24                          the row of periods
Spanish price;27,1;25,0;21,3;...       a row for each series, or for each day
"""

import datetime
import re

from dist_lem.inputs.cells import HEADER_WITHIN, Cell, Row, text_of
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.moments import clock_change, date_order, read_moment
from dist_lem.inputs.numbers import is_missing
from dist_lem.inputs.series.choosing import choose_day, choose_name
from dist_lem.inputs.series.records import SeriesCells, SeriesFile

FEWEST_COUNTED_PERIODS = 21  # a little under a day's hours, so that a few numbered columns do not pass for a day
_QUARTER_HOUR = re.compile(r"H\d+Q[1-4]")


def find_row_of_periods(rows: list[Row]) -> int | None:
    """Return the index of the row that counts the periods, or None if the file has no such row near its top."""
    for index, row in enumerate(rows[:HEADER_WITHIN]):
        if _counts_periods(row):
            return index
    return None


def _period_places(row: Row) -> list[int]:
    """Return the places of a row's cells that are not empty, leaving out the first, which is above the labels."""
    return [place for place in range(1, len(row.cells)) if text_of(row.cells[place])]


def _counts_periods(row: Row) -> bool:
    """Say whether a row reads 1, 2, 3 …, or H01, H02, H03 …, or H1Q1, H1Q2, H1Q3 …."""
    texts = [text_of(row.cells[place]) for place in _period_places(row)]
    if len(texts) > 1 and all(_QUARTER_HOUR.fullmatch(text) for text in texts):
        return True
    if len(texts) < FEWEST_COUNTED_PERIODS:
        return False
    return all(text.lstrip("Hh0") == str(period) for period, text in enumerate(texts, 1))


def cells_across(rows: list[Row], row_of_periods: int, source: SeriesFile) -> SeriesCells:
    """Return the cells of the row that the job asks for, by its day or by its label."""
    titles = rows[:row_of_periods]
    data = rows[row_of_periods + 1 :]
    labels = [text_of(row.cells[0]) for row in data]
    moments = [read_moment(label) for label in labels]

    day: datetime.date | None
    if moments and all(moment.dates for moment in moments):  # a row for each day
        day, indices = choose_day(moments, source.date)
        chosen = indices[0]
    else:
        chosen = choose_name(dict(enumerate(labels)), source.column)
        day = _day_in_titles(titles, source.date)

    row = data[chosen]
    cells = [row.cell(place) for place in _period_places(rows[row_of_periods])]
    cells = _without_unused_hour(cells, day)
    return SeriesCells(
        heading=labels[chosen],
        cells=cells,
        places=[f"row {row.number}, period {period}" for period in range(1, len(cells) + 1)],
        all_days=cells,
        clock=Clock.of_day(len(cells)),
        day=day,
    )


def _day_in_titles(titles: list[Row], wanted: datetime.date | None) -> datetime.date | None:
    """Return the day that the titles give, which must be the wanted one. If they give none, return the wanted one."""
    dated = [cell for row in titles for cell in row.cells if read_moment(cell).dates]
    if not dated:
        return wanted
    # A title may also say when the file was issued, so the cell with the least text around its date counts.
    moment = read_moment(min(dated, key=lambda cell: len(str(cell))))
    if wanted is None and date_order([moment], None) is None:
        return None
    return choose_day([moment], wanted).date


def _without_unused_hour(cells: list[Cell], day: datetime.date | None) -> list[Cell]:
    """Drop the empty last hour that a day of 23 hours leaves in a layout for 24."""
    if day is None or clock_change(day) >= 0 or len(cells) % 24 != 0:
        return cells
    periods_per_hour = len(cells) // 24
    if all(is_missing(cell) for cell in cells[-periods_per_hour:]):
        return cells[:-periods_per_hour]
    return cells
