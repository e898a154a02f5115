"""One day of one price or profile, from a file as its publisher exports it. It is read in three stages.

1. `layout` settles the sheet or the separator.
2. `down` finds the day's cells in a file whose times run down the rows, and `across` in one whose periods run along a
   row. Both let `choosing` pick the column and the day. `down` also has `block` part the data from its headings, and
   `periods` make a clock of the times.
3. `values` turns those cells into numbers.

`records` holds what the job asks for, what passes from the second stage to the third, and the result.
"""

from dist_lem.errors import at
from dist_lem.inputs.cells import Row, readings
from dist_lem.inputs.series.across import cells_across, find_row_of_periods
from dist_lem.inputs.series.down import cells_down
from dist_lem.inputs.series.layout import choose_reading
from dist_lem.inputs.series.records import Series, SeriesCells, SeriesFile
from dist_lem.inputs.series.values import read_values
from dist_lem.inputs.sources import Sources

__all__ = ["Series", "SeriesFile", "read_series"]


def read_series(source: SeriesFile, sources: Sources) -> Series:
    """Return the day and column of a file that the job asks for. A missing value is refused, and never filled in."""
    reading = choose_reading(readings(source, sources), source)
    rows = [row for row in reading.rows() if not str(row.cells[0]).startswith("#")]
    with at(reading.place):
        found = _find_cells(rows, source)
        values = read_values(found, source.decimal, reading.separator)
    return Series(found.heading, values, found.clock, found.day)


def _find_cells(rows: list[Row], source: SeriesFile) -> SeriesCells:
    """Return the day's cells. They run across if some row counts the periods, and otherwise down."""
    row_of_periods = find_row_of_periods(rows)
    if row_of_periods is None:
        return cells_down(rows, source)
    return cells_across(rows, row_of_periods, source)
