"""The series that a job asks for, its cells in the file, and the series that is read from them."""

import datetime
import re
from dataclasses import dataclass

from pydantic import field_validator

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.inputs.cells import Cell, TableFile
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.moments import read_moment
from dist_lem.inputs.series.choosing import folded

_IN_CENTS = re.compile(r"\b(ct|c|cents?|p|ore)\b ?[€$]?(/| per )")  # ct/kWh, c€/kWh, p per kWh


class SeriesFile(TableFile):
    """A series in a job: a table, and which of its columns and days is meant."""

    column: str | None = None  # any part of a heading or row label that fits only one
    day: object = None  # a date in any unambiguous spelling, which is kept as text such as "2024-05-12"

    @field_validator("day")
    @classmethod
    def _a_date(cls, day: object) -> str:
        dates = read_moment(day).dates
        if dates is None or dates.day_first != dates.month_first:
            raise ValueError(f"got {shown(day)}. Give a date such as 2024-05-12.")
        return str(dates.day_first)

    @property
    def date(self) -> datetime.date | None:
        """The day that the job asks for, or None if it names none."""
        if self.day is None:
            return None
        return datetime.date.fromisoformat(str(self.day))


@dataclass(frozen=True, kw_only=True)
class SeriesCells:
    """The cells that hold one day of a series, before they are read as numbers."""

    heading: str
    cells: list[Cell]  # one for each period, in the order of time
    places: list[str]  # where each of them is, such as "row 7", for messages
    all_days: list[Cell]  # the cells that may show the series' decimal mark, which a single day's might not
    clock: Clock | None
    day: datetime.date | None


@dataclass(frozen=True)
class Series:
    """One day of a price or a profile."""

    heading: str
    values: Array  # (periods,), in the file's own unit
    clock: Clock | None  # None if the file gives no times, and the number of values fits no day
    day: datetime.date | None  # None if neither the file nor the job gives a date

    @property
    def per_mwh(self) -> Array:
        """The values as prices for a MWh in whole units of the currency, converted by the unit in the heading."""
        heading = folded(self.heading)
        energy_factor = 1000 if "kwh" in heading else 1
        currency_factor = 100 if _IN_CENTS.search(heading) else 1
        return self.values * energy_factor / currency_factor
