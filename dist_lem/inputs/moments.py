"""Dates and times as people and publishers write them. Whether 05/12 is in May is settled by evidence."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})([-/.]?)(\d\d?)\2(\d\d?)(?!\d)")
_YEAR_LAST = re.compile(r"(?<![\d:.,])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_NAMED = re.compile(
    r"(?:(\d\d?)(?:st|nd|rd|th)?[-. ]+([a-z]{3})[a-z]*\.?|([a-z]{3})[a-z]*\.? (\d\d?)(?:st|nd|rd|th)?)"
    r"[-, ]+(\d{4}|\d\d(?![\d:]))"
)
_TIME = re.compile(r"(?:(\d+) days?,? )?(\d\d?)[:h]([0-5]\d)(?::[0-5]\d(?:\.\d+)?)?\s*(?:([ap])\.?m)?")


class Moment(NamedTuple):
    dates: tuple[datetime.date | None, datetime.date | None] | None  # read with the day first, and the month
    minute: int | None  # of the day, as written: a time zone is not applied


def read_moment(cell: Any) -> Moment:
    """Of an interval, its start."""
    if isinstance(cell, datetime.timedelta):
        return Moment(None, round(cell.total_seconds() / 60))
    if isinstance(cell, datetime.datetime):
        cell = cell + datetime.timedelta(seconds=0.5)  # a workbook's 12:59:59.999
    elif not isinstance(cell, str | datetime.date | datetime.time):
        return Moment(None, None)
    text, dates = str(cell).casefold()[:100], None
    if (found := _YEAR_FIRST.search(text)) and (found[2] or len(found[0]) == 8):
        dates = (_date(found[1], found[3], found[4]),) * 2
    elif found := _YEAR_LAST.search(text):
        first, mark, second, year = found.groups()
        dates = _date(year, second, first), _date(year, *((second, first) if mark == "." else (first, second)))
    elif (found := _NAMED.search(text)) and (month := found[2] or found[3]) in _MONTHS:
        dates = (_date(found[5], _MONTHS.index(month) + 1, found[1] or found[4]),) * 2
    if not (time := _TIME.search(text, found.end() if found and dates else 0)):
        return Moment(dates if dates and any(dates) else None, None)
    hour = int(time[2]) % 12 + 12 * (time[4] == "p") if time[4] else int(time[2])
    return Moment(dates if dates and any(dates) else None, 1440 * int(time[1] or 0) + 60 * hour + int(time[3]))


def _date(year: Any, month: Any, day: Any) -> datetime.date | None:
    with suppress(ValueError):
        if 1900 < (number := int(year) + 2000 * (len(year) == 2)) < 2200:
            return datetime.date(number, int(month), int(day))
    return None


def date_order(moments: Iterable[Moment], day: datetime.date | None) -> int | None:
    """Which of `Moment.dates` holds: the only one that reads every date, or has `day`. None if both could."""
    pairs = {moment.dates for moment in moments if moment.dates}
    orders = [order for order in (0, 1) if all(pair[order] for pair in pairs)]
    if len(orders) == 2 and any(first != second for first, second in pairs):
        found = {order: {pair for pair in pairs if pair[order] == day} for order in orders}
        orders = [order for order in orders if found[order]][: 1 if found[0] == found[1] else 2]
    elif orders:
        return orders[0]
    return orders[0] if len(orders) == 1 else None


def clock_change(day: datetime.date) -> int:
    """−1 if clocks go forward that day in Europe, North America, Australia or New Zealand; 1 if back; else 0."""
    week, last = (day.day - 1) // 7 + 1, (day + datetime.timedelta(7)).month != day.month
    forward = {3: last or week == 2, 9: last, 10: week == 1}.get(day.month, False)
    back = {10: last, 11: week == 1, 4: week == 1}.get(day.month, False)
    return (back - forward) * (day.weekday() == 6)
