"""The series that a job asks for, its cells in the file, and the series that is read from them."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from pydantic import Field, field_validator

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.inputs.cells import Cell, TableFile
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.days import Day, TimeZone, date_of
from dist_lem.inputs.units import UNITS, UnknownUnit, price_unit, price_units_in

LONGEST_NAME = 200  # characters of a unit

Stamps: TypeAlias = Literal["start", "end"]  # which end of its period a time names


class SeriesFile(TableFile):
    """A series in a job: a table, and which of its columns and days is meant."""

    column: str | None = None  # any part of a heading or row label that fits only one
    day: Day = None
    time: str | None = None  # the heading of the column of times
    stamps: Stamps | None = None
    unit: str | None = Field(None, max_length=LONGEST_NAME)  # in place of the one that the file states
    utc_to: TimeZone = None  # the time zone to which times in UTC are moved

    @field_validator("unit")
    @classmethod
    def _a_known_unit(cls, unit: str | None) -> str | None:
        if unit is None or unit.strip().casefold() in UNITS:
            return unit
        try:
            if price_units_in(unit) and price_unit(unit):
                return unit
        except UnknownUnit:
            pass
        raise ValueError(f'unknown unit {shown(unit)}. Give one such as "EUR/MWh", "NOK/kWh" or "ct/kWh".')

    @field_validator("columns", "defaults")
    @classmethod
    def _only_for_tables(cls, table: dict[str, object]) -> dict[str, object]:
        if table:
            raise ValueError('a series has one column of values. Name it with column = "...", and its times with time.')
        return table

    @property
    def date(self) -> datetime.date | None:
        """The day that the job asks for, or None if it names none."""
        return date_of(self.day)


@dataclass(frozen=True, kw_only=True)
class SeriesCells:
    """The cells that hold one day of a series, before they are read as numbers."""

    heading: str
    cells: list[Cell]  # one for each period, in the order of time
    places: list[str]  # where each of them is, such as "row 7", for messages
    marks: set[str]  # the decimal marks that the series shows on any day, which a single day might not
    beside: list[Cell]  # the other cells of its rows, which may show that mark too, or state the unit
    notes: list[str]  # the titles and the legend, which may state the unit
    clock: Clock | None
    day: datetime.date | None
    timed_by: str  # where the clock is from, such as 'starts in "HourDK" (local time)'
    is_shifted: bool = False  # see `Sources.shifted`


class SeriesDays(NamedTuple):
    """A series whose place in its file has been found, and from which any day can be taken."""

    dates: Callable[[], list[datetime.date]]  # its days, in order; there are none if the file has no dates
    cells_of: Callable[[datetime.date | None], SeriesCells]


@dataclass(frozen=True)
class Series:
    """One day of a price or a profile."""

    heading: str
    values: Array  # (periods,)
    clock: Clock | None  # None if the file gives no times, and the number of values fits no day
    day: datetime.date | None  # None if neither the file nor the job gives a date
