"""The types of the keys in which a job names a day or a time zone."""

import datetime
import zoneinfo
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from dist_lem.errors import shown
from dist_lem.inputs.moments import read_moment


def _as_iso_date(day: object) -> str | None:
    if day is None:
        return None
    dates = read_moment(day).dates
    if dates is None or dates.day_first != dates.month_first:
        raise ValueError(f"got {shown(day)}. Give a date such as 2024-05-12.")
    return str(dates.day_first)


def _a_time_zone(name: str | None) -> str | None:
    if name is not None:
        try:
            zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'unknown time zone {shown(name)}. Give one such as "Europe/Vienna".') from None
    return name


# A date in any unambiguous spelling. It is kept as text such as "2024-05-12", which JSON and Parquet store alike.
Day = Annotated[str | None, BeforeValidator(_as_iso_date)]
TimeZone = Annotated[str | None, AfterValidator(_a_time_zone)]


def date_of(day: str | None) -> datetime.date | None:
    """Return the date that a key of the type `Day` holds."""
    return None if day is None else datetime.date.fromisoformat(day)
