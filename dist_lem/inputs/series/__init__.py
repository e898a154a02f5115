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

import datetime
from functools import partial
from typing import NamedTuple

from dist_lem.errors import at, shown
from dist_lem.inputs.cells import Row, readings, text_of
from dist_lem.inputs.series.across import days_across, find_row_of_periods
from dist_lem.inputs.series.down import days_down
from dist_lem.inputs.series.layout import choose_reading
from dist_lem.inputs.series.prices import convert_prices
from dist_lem.inputs.series.records import Series, SeriesCells, SeriesDays, SeriesFile
from dist_lem.inputs.series.values import read_values
from dist_lem.inputs.sources import Sources

__all__ = ["Series", "SeriesFile", "SeriesReader", "read_series", "shared_reader"]

MOST_AMBIGUOUS_DATES = 12 * 12  # a file with more has one whose day is no month


def read_series(source: SeriesFile, sources: Sources, price_per: str | None = None) -> Series:
    """Return the day and column of a file that the job asks for, and note in `sources` how it was understood.

    A missing value is refused, and never filled in.

    Args:
        source: The file, and the job's keys for it.
        sources: The job's files.
        price_per: "MWh" or "kWh" if the series is a price, which is then converted to whole units of its currency for
            that energy. Any other series stays as it is written.
    """
    reader = shared_reader(source, sources, price_per)
    if reader.first_day != source.date and len(reader.dates()) <= MOST_AMBIGUOUS_DATES:
        reader = SeriesReader(source, sources, price_per)  # this day may settle the order of day and month otherwise
    series, found, unit = reader.read(source.date)
    sources.note_reading(f"{reader.place}: {_described(series, source, found.timed_by)} {unit}")
    if found.is_shifted:
        sources.shifted.add(source.file)
    return series


def shared_reader(source: SeriesFile, sources: Sources, price_per: str | None) -> "SeriesReader":
    """Return the one reader of a series that all days of a job share."""
    on_any_day = source.model_copy(update={"day": None})
    return sources.once(("series' days", on_any_day, price_per), partial(SeriesReader, source, sources, price_per))


class DayRead(NamedTuple):
    """One day of a series, and how it was understood."""

    series: Series
    found: SeriesCells
    unit: str  # with where it is from, for the user


class SeriesReader:
    """A file that is parsed once, for any number of its days. The arguments are those of `read_series`."""

    def __init__(self, source: SeriesFile, sources: Sources, price_per: str | None = None) -> None:
        reading = choose_reading(readings(source, sources), source)
        self.place = reading.place
        self.first_day = source.date
        self._source = source
        self._price_per = price_per
        self._separator = reading.separator
        self._remarks: list[str] = []
        rows: list[Row] = []
        for row in reading.rows():
            if str(row.cells[0]).startswith("#"):
                self._remarks += map(text_of, row.cells)
            else:
                rows.append(row)
        with at(self.place):
            self._days = _find_days(rows, source)

    def dates(self) -> list[datetime.date]:
        """Return the file's days in order. There are none if it has no dates."""
        with at(self.place):
            return self._days.dates()

    def read(self, day: datetime.date | None) -> DayRead:
        """Return that day, which may be left open if the file has only one."""
        with at(self.place):
            found = self._days.cells_of(day)
            values = read_values(found, self._source.decimal, self._separator)
            if self._price_per is None:
                unit = self._source.unit or "as written"
            else:
                values, unit = convert_prices(values, found, self._remarks, self._source, self._price_per)
        return DayRead(Series(found.heading, values, found.clock, found.day), found, unit)


def _find_days(rows: list[Row], source: SeriesFile) -> SeriesDays:
    """Return the series' days. Their cells run across if some row names the periods, and otherwise down."""
    row_of_periods = find_row_of_periods(rows)
    if row_of_periods is None:
        return days_down(rows, source)
    return days_across(rows, row_of_periods, source)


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
