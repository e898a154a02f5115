"""One day of one price or profile, from a file as its publisher exports it. It is read in three stages.

1. `layout` settles the sheet or the separator.
2. `down` finds the day's cells in a file whose times run down the rows, and `across` in one whose periods run along a
   row. They are helped by:
   - `block`, which parts the data from its titles, headings and legend;
   - `choosing`, which picks the column and the day;
   - `time_columns` and `counters`, which find the columns that say when a row is, and `timing`, which picks one;
   - `stamps`, which reads their dates and times, and `day`, which picks one day's rows by them;
   - `periods`, which makes a clock of times, and `counting`, which makes one of numbered periods.
3. `values` turns those cells into numbers, and `prices` converts their unit.

`records` holds what the job asks for, what passes from the second stage to the third, and the result.
"""

from dist_lem.errors import at, shown
from dist_lem.inputs.cells import Row, readings, text_of
from dist_lem.inputs.series.across import cells_across, find_row_of_periods
from dist_lem.inputs.series.down import cells_down
from dist_lem.inputs.series.layout import choose_reading
from dist_lem.inputs.series.prices import convert_prices
from dist_lem.inputs.series.records import Series, SeriesCells, SeriesFile
from dist_lem.inputs.series.values import read_values
from dist_lem.inputs.sources import Sources

__all__ = ["Series", "SeriesFile", "read_series"]


def read_series(source: SeriesFile, sources: Sources, price_per: str | None = None) -> Series:
    """Return the day and column of a file that the job asks for, and note in `sources` how it was understood.

    A missing value is refused, and never filled in.

    Args:
        source: The file, and the job's keys for it.
        sources: The job's files.
        price_per: "MWh" or "kWh" if the series is a price, which is then converted to whole units of its currency for
            that energy. Any other series stays as it is written.
    """
    reading = choose_reading(readings(source, sources), source)
    rows: list[Row] = []
    remarks: list[str] = []
    for row in reading.rows():
        if str(row.cells[0]).startswith("#"):
            remarks += map(text_of, row.cells)
        else:
            rows.append(row)

    with at(reading.place):
        found = _find_cells(rows, source)
        values = read_values(found, source.decimal, reading.separator)
        if price_per is None:
            unit = source.unit or "as written"
        else:
            values, unit = convert_prices(values, found, remarks, source, price_per)
    series = Series(found.heading, values, found.clock, found.day)
    sources.note_reading(f"{reading.place}: {_described(series, source, found.timed_by)} {unit}")
    if found.is_shifted:
        sources.shifted.add(source.file)
    return series


def _find_cells(rows: list[Row], source: SeriesFile) -> SeriesCells:
    """Return the day's cells. They run across if some row names the periods, and otherwise down."""
    row_of_periods = find_row_of_periods(rows)
    if row_of_periods is None:
        return cells_down(rows, source)
    return cells_across(rows, row_of_periods, source)


def _described(series: Series, source: SeriesFile, timed_by: str) -> str:
    """Return a series' column, clock, day, periods and range, for the line that tells the user what was read."""
    column = shown(series.heading)
    if source.where:
        column += " where " + " and ".join(f"{name} = {shown(value)}" for name, value in source.where.items())
    periods = "1 period" if len(series.values) == 1 else f"{len(series.values):,} periods"
    if series.clock is not None:
        periods += f" of {series.clock.minutes} min"
    extent = f"values {series.values.min():.6g} to {series.values.max():.6g}"
    return f"{column}, {timed_by}, {series.day or 'no date'}, {periods}, {extent}"
