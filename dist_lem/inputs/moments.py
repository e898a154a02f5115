"""Dates and times as people and publishers write them.

Whether 05/12 is in May is settled by evidence. `read_moment` reads a cell both ways, and `date_order` looks at all of a
column's cells to say which way holds.
"""

import calendar
import datetime
import re
from collections.abc import Iterable
from typing import NamedTuple

from dist_lem.inputs.clock import DAY, HOUR

# The two orders of a date, as indices into `Dates`.
DAY_FIRST = 0
MONTH_FIRST = 1

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PLAUSIBLE_YEARS = range(1901, 2200)  # digits that would be another year are taken for a number
_LONGEST_CELL = 100  # characters that are searched; more would only cost time
_HALF_A_SECOND = datetime.timedelta(seconds=0.5)

_YEAR_FIRST = re.compile(  # 2024-05-12, 2024/5/12, 20240512
    r"(?<!\d)(?P<year>\d{4})(?P<mark>[-/.]?)(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)(?!\d)"
)
_YEAR_LAST = re.compile(  # 12.05.2024, 5/12/24
    r"(?<![\d:.,])(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)(?![\d:])"
)
_NAMED_MONTH = re.compile(
    r"(?:(?P<day_before>\d\d?)(?:st|nd|rd|th)?[-. ]+(?P<month_after>[a-z]{3})[a-z]*\.?"  # 12th May, 12-May
    r"|(?P<month_before>[a-z]{3})[a-z]*\.? (?P<day_after>\d\d?)(?:st|nd|rd|th)?)"  # or May 12th
    r"[-, ]+(?P<year>\d{4}|\d\d(?![\d:]))"
)
_TIME = re.compile(
    r"(?:(?P<days>\d+) days?,? )?"  # as Python prints a duration
    r"(?P<hour>\d\d?)[:h](?P<minute>[0-5]\d)"  # 13:00, 13h00
    r"(?::[0-5]\d(?:\.\d+)?)?"  # seconds, which are ignored
    r"\s*(?:(?P<half>[ap])\.?m)?"  # am, p.m.
)
# Times without a colon count only if they are all that the cell has beside its date.
_LEAD = r"[\st,_:]*(?:klo?\.?\s*)?"  # "kl." is Scandinavian for "o'clock"
_HOUR_RANGE = re.compile(  # 13 - 14, 13h-14h, 13.00-13.15
    rf"{_LEAD}(?P<hour>[0-2]?\d)(?:\.(?P<minute>[0-5]\d))?\s*h?\s*(?:[-–—]|to|bis)\s*"
    r"(?P<last>[0-2]?\d)(?:\.\d\d)?\s*(?:h|uhr|[ab*])?\s*"
)
_HOUR_OF_HALF_A_DAY = re.compile(rf"{_LEAD}(?P<hour>1?\d)\s*(?P<half>[ap])\.?m\.?\s*")  # 1 pm
_TIME_AFTER_A_DATE = re.compile(  # 13, 13.00, 1300, and 02* for a repeated hour
    rf"{_LEAD}(?P<hour>[0-2]?\d)(?:\.?(?P<minute>[0-5]\d)(?:\.?[0-5]\d)?)?\s*(?:[a-z]{{1,3}}|\*)?\s*"
)
_LONGEST_HOUR_RANGE = 2  # "01-03" spans a skipped hour; a longer one is more likely a month and a day
_DIGITS_ONLY = re.compile(r"^((?:19|20)\d{6})(?=(?:\d\d){1,3}[a-z]{0,3}$)")  # the date of 202405121300
_OFFSET = re.compile(  # Z, UTC, +02:00. After a time without seconds or a T, "-05:00" is the end of a range
    r"(?:\d ?(?:z|utc|gmt)|(?:\d ?(?:utc|gmt)?(?=\+)|(?::\d\d:\d\d(?:\.\d+)?|t\d\d:\d\d|utc|gmt) ?(?=-))"
    r"(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)(?![\w:+-])"
)


class Dates(NamedTuple):
    """A written date in each of the two orders. It is None in an order that gives no date of the calendar."""

    day_first: datetime.date | None
    month_first: datetime.date | None


class Moment(NamedTuple):
    """What a cell says of a date and a time. Each is None if the cell has none."""

    dates: Dates | None
    minute: int | None  # from midnight, as written: a time zone is not applied


NO_MOMENT = Moment(None, None)


def read_moment(cell: object) -> Moment:
    """Return the date and time in a cell. Of an interval, such as "13:00 - 14:00", that is its start."""
    if isinstance(cell, datetime.timedelta):
        return Moment(None, round(cell.total_seconds() / 60))
    if isinstance(cell, datetime.datetime):
        cell = cell + _HALF_A_SECOND  # a workbook may hold 13:00 as 12:59:59.999
    elif not isinstance(cell, str | datetime.date | datetime.time):
        return NO_MOMENT

    text = _DIGITS_ONLY.sub(r"\1 ", str(cell).casefold()[:_LONGEST_CELL])
    written = _find_date(text)
    if written is None:
        return Moment(None, _find_minute(text, 0))
    dates = written.dates if any(written.dates) else None
    return Moment(dates, _find_minute(text, written.end))


def utc_offset(cell: object) -> int | None:
    """Return the minutes by which a cell says that its time is ahead of UTC, or None if it does not say."""
    found = _OFFSET.search(str(cell).casefold()[:_LONGEST_CELL])
    if found is None:
        return None
    minutes = HOUR * int(found["hours"] or 0) + int(found["minutes"] or 0)
    return -minutes if found["sign"] == "-" else minutes


def end_of_range(cell: object) -> str | None:
    """Return the second time of a cell such as "13:00 - 14:00" or "13-14" as written, or None if it has none."""
    text = str(cell).casefold()[:_LONGEST_CELL]
    written = _find_date(text)
    start = written.end if written else 0
    hours = _HOUR_RANGE.fullmatch(text, start)
    if hours:
        return hours["last"]
    times = [found[0] for found in _TIME.finditer(text, start)]
    return times[1] if len(times) > 1 else None


class _WrittenDate(NamedTuple):
    """A piece of text that has the shape of a date."""

    dates: Dates
    end: int  # where in the text it ends


def _find_date(text: str) -> _WrittenDate | None:
    """Return the date in a text, which is in lower case, or None if nothing there has the shape of one."""
    found = _YEAR_FIRST.search(text)
    if found and (found["mark"] or len(found[0]) == len("20240512")):
        date = _date(found["year"], int(found["month"]), int(found["day"]))
        return _WrittenDate(Dates(date, date), found.end())

    found = _YEAR_LAST.search(text)
    if found:
        first = int(found["first"])
        second = int(found["second"])
        day_first = _date(found["year"], month=second, day=first)
        if found["mark"] == ".":  # those who write points put the day first
            return _WrittenDate(Dates(day_first, day_first), found.end())
        month_first = _date(found["year"], month=first, day=second)
        return _WrittenDate(Dates(day_first, month_first), found.end())

    found = _NAMED_MONTH.search(text)
    if found:
        month = found["month_after"] or found["month_before"]
        day = found["day_before"] or found["day_after"]
        if month in _MONTHS:
            date = _date(found["year"], _MONTHS.index(month) + 1, int(day))
            return _WrittenDate(Dates(date, date), found.end())
    return None


def _date(written_year: str, month: int, day: int) -> datetime.date | None:
    """Return that date, or None if there is no such date. A year of two digits is in this century."""
    year = int(written_year)
    if len(written_year) == 2:
        year += 2000
    if year not in _PLAUSIBLE_YEARS:
        return None
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def _find_minute(text: str, start: int) -> int | None:
    """Return the first time in the text from `start` on, in minutes from midnight, or None if there is none."""
    found = _TIME.search(text, start) or _find_time_without_colon(text, start)
    if found is None:
        return None
    parts = found.groupdict()
    hour = int(parts["hour"])
    if parts.get("half") == "a":
        hour = hour % 12
    elif parts.get("half") == "p":
        hour = hour % 12 + 12
    days = int(parts.get("days") or 0)
    return DAY * days + HOUR * hour + int(parts.get("minute") or 0)


def _find_time_without_colon(text: str, start: int) -> re.Match[str] | None:
    """Return the range of hours or the hour that the text is from `start` on, which is 0 if it has no date."""
    hours = _HOUR_RANGE.fullmatch(text, start)
    if hours:
        length = (int(hours["last"]) - int(hours["hour"])) % 24
        return hours if length <= _LONGEST_HOUR_RANGE and int(hours["hour"]) < 24 else None
    found = _HOUR_OF_HALF_A_DAY.fullmatch(text, start)
    if found is None and start > 0:
        return _TIME_AFTER_A_DATE.fullmatch(text, start)
    return found


def date_order(moments: Iterable[Moment], day: datetime.date | None) -> int | None:
    """Return DAY_FIRST or MONTH_FIRST for these moments, or None if the evidence does not settle it.

    An order is possible if it makes a date of every moment. If both are, and they differ, the one that finds `day`
    among the dates holds.
    """
    written = {moment.dates for moment in moments if moment.dates}
    possible = [order for order in (DAY_FIRST, MONTH_FIRST) if all(dates[order] for dates in written)]
    if not possible:
        return None
    if len(possible) == 1 or all(dates.day_first == dates.month_first for dates in written):
        return possible[0]

    if_day_first = {dates for dates in written if dates.day_first == day}
    if_month_first = {dates for dates in written if dates.month_first == day}
    if if_day_first and if_month_first:
        return DAY_FIRST if if_day_first == if_month_first else None  # on 05/05 either order finds the same rows
    if if_day_first:
        return DAY_FIRST
    if if_month_first:
        return MONTH_FIRST
    return None


def clock_change(day: datetime.date) -> int:
    """Return the hours that a change of the clocks may add to that day: −1 in spring, 1 in autumn, and otherwise 0.

    A file does not say where it is from, so the Sundays of Europe, North America, Australia and New Zealand all count.
    """
    if day.weekday() != calendar.SUNDAY:
        return 0
    is_first = day.day <= 7
    is_second = 7 < day.day <= 14
    is_last = (day + datetime.timedelta(days=7)).month != day.month

    goes_forward = (
        (day.month == 3 and is_last)  # Europe
        or (day.month == 3 and is_second)  # North America
        or (day.month == 9 and is_last)  # New Zealand
        or (day.month == 10 and is_first)  # Australia
    )
    goes_back = (
        (day.month == 10 and is_last)  # Europe
        or (day.month == 11 and is_first)  # North America
        or (day.month == 4 and is_first)  # Australia and New Zealand
    )
    if goes_forward:
        return -1
    if goes_back:
        return 1
    return 0
