"""Reading the rows' dates and times, and settling whether a time names the start or the end of its period.

A stamp is a date and a time as one number: the minutes since the calendar began, or since midnight if it has no date.
"""

import datetime
import zoneinfo

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import Row, text_of
from dist_lem.inputs.clock import DAY, HOUR
from dist_lem.inputs.moments import Moment, read_moment, utc_offset
from dist_lem.inputs.selection import letters_of
from dist_lem.inputs.series.choosing import dates_of
from dist_lem.inputs.series.records import Stamps
from dist_lem.inputs.series.time_columns import TimeColumn

AEMO_ENDS = ("settlementdate", "intervaldatetime")  # Australia's headings for the end of a period


def read_dates(column: TimeColumn, rows: list[Row], wanted: datetime.date | None) -> list[datetime.date]:
    """Return each row's date. A cell that is empty, or only a time, has the date of the row above."""
    return _dates(column, _moments(column), rows, wanted)


def read_stamps(time: TimeColumn, date: TimeColumn | None, rows: list[Row], wanted: datetime.date | None) -> Array:
    """Return each row's stamp, as it is written. A date alone is midnight."""
    moments = _moments(time)
    for index, moment in enumerate(moments):
        if moment.minute is None and moment.dates is None:
            raise _unreadable(time, rows, index, "time")
    minutes = np.array([moment.minute or 0 for moment in moments])
    if date is None:
        return minutes

    moments_of_date = moments if date is time else _moments(date)
    days = np.array([day.toordinal() for day in _dates(date, moments_of_date, rows, wanted)])
    if date is not time and date.has_times and date.is_utc:  # the local date is the one within 12 hours of UTC
        utc_minutes = np.array([moment.minute or 0 for moment in moments_of_date])
        days += np.round((utc_minutes - minutes) / DAY).astype(int)
    return DAY * days + minutes


def in_utc(stamps: Array, column: TimeColumn) -> Array:
    """Return the stamps less the offset from UTC that each cell states, if any."""
    return stamps - np.array([utc_offset(cell) or 0 for cell in column.cells])


def moved_from_utc(stamps: Array, zone_name: str) -> Array:
    """Return stamps in UTC as the clocks of a time zone show them."""
    zone = zoneinfo.ZoneInfo(zone_name)
    local = []
    for stamp in stamps.tolist():
        day, minute = divmod(stamp, DAY)
        midnight = datetime.datetime.fromordinal(day).replace(tzinfo=datetime.UTC)
        time = (midnight + datetime.timedelta(minutes=minute)).astimezone(zone)
        local.append(DAY * time.toordinal() + HOUR * time.hour + time.minute)
    return np.array(local)


def with_midnight_last(stamps: Array) -> Array:
    """Return ends of periods, in which a 00:00 that has the date of the day that it ends is made that day's 24:00."""
    if len(stamps) < 2:
        return stamps
    steps = np.abs(np.diff(stamps))
    step = int(np.median(steps))
    is_beside_the_last = np.zeros(len(stamps), bool)
    is_beside_the_last[1:] |= stamps[:-1] - stamps[1:] == DAY - step
    is_beside_the_last[:-1] |= stamps[1:] - stamps[:-1] == DAY - step
    return np.where(is_beside_the_last & (stamps % DAY == 0), stamps + DAY, stamps)


def look_like_ends(stamps: Array) -> bool:
    """Say whether times run from one period past a midnight to a midnight."""
    times = np.unique(with_midnight_last(stamps))
    return len(times) > 1 and times[0] % DAY == times[1] - times[0] and times[-1] % DAY == 0


def settle_stamps(time: TimeColumn, stamps: Array, utc_stamps: Array | None, of_job: Stamps | None) -> Stamps:
    """Return which end of their periods the times name: by the job, by their heading, or by where they begin and end.

    Args:
        time: The column of times.
        stamps: Its stamps.
        utc_stamps: The same in UTC, if the file tells them.
        of_job: What the job says.
    """
    if time.is_range:
        return "start"
    stated = of_job or time.stamps
    if stated is not None:
        return stated
    at_midnight = {read_moment(time.cells[index]).minute for index in np.flatnonzero(stamps % DAY == 0)}
    if at_midnight == {DAY}:  # it is written as 24:00
        return "end"
    if letters_of(time.heading) in AEMO_ENDS:
        is_whole_days_of_starts = stamps.min() % DAY == 0 and stamps.max() % DAY >= DAY - HOUR
        return "start" if is_whole_days_of_starts else "end"
    if utc_stamps is not None and utc_stamps.min() % DAY == 0:  # whole days of UTC begin at 01:00 in Central Europe
        return "start"
    return "end" if look_like_ends(stamps) else "start"


def _moments(column: TimeColumn) -> list[Moment]:
    """Return the moment in each cell. A file of many places repeats its times, so each is read once."""
    distinct = {cell: read_moment(cell) for cell in set(column.cells)}
    return [distinct[cell] for cell in column.cells]


def _dates(
    column: TimeColumn, moments: list[Moment], rows: list[Row], wanted: datetime.date | None
) -> list[datetime.date]:
    dated: list[Moment] = []
    for index, moment in enumerate(moments):
        if moment.dates is not None:
            dated.append(moment)
        elif dated and _leaves_out_its_date(text_of(column.cells[index])):
            dated.append(dated[-1])
        else:
            raise _unreadable(column, rows, index, "date")
    return dates_of(dated, wanted)


def _leaves_out_its_date(text: str) -> bool:
    return not text or (len(text) <= len("13:00:00") and read_moment(text).minute is not None)


def _unreadable(column: TimeColumn, rows: list[Row], index: int, what: str) -> InputError:
    cell = shown(column.cells[index])
    return InputError(f"row {rows[index].number}: {cell} is not a {what}. Write it as 2024-05-12 13:00.")
