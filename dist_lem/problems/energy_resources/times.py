"""The arrivals and departures of trips and charging sessions, however a user wrote them.

A table is read here once, whatever the day. `picking.py` then takes the rows of one day from it.
"""

import datetime
import logging
import re
import zoneinfo
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.clock import DAY, HOUR
from dist_lem.inputs.moments import DAY_FIRST, MONTH_FIRST, NO_MOMENT, Moment, read_moment, utc_offset
from dist_lem.inputs.numbers import read_both_ways
from dist_lem.inputs.series.stamps import moved_from_utc
from dist_lem.inputs.table import Table

MOST_HOURS = 1000  # a plain number this large is no hour of a horizon
STRAY_SHARE = 0.01  # if no more of a log's dates fit only the other order of day and month, they are slips
LONGEST_USUAL_STAY = 14 * DAY  # with its day and month exchanged, a stay of one night lasts four weeks or more
FEWEST_MENDED_NIGHTS = 3  # that must speak for exchanging days and months, as a few cars may well stay for a month
MOST_SPOILT_SHARE = 0.1  # the stays that speak against it, as a share of those that speak for it
MONTHS = 12
NO_DATE = 0  # in place of a date's number, which counts from 1
SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)  # a spreadsheet holds a date as the days since then
SPREADSHEET_DAYS = range(36_526, 73_051)  # the years 2000 to 2099

# A slash, a year, or three numbers with the same mark between them and more to follow. A time alone has none of these.
_PIECE_OF_A_DATE = re.compile(r"\d/\d|(?<![\d:.])\d{4}(?!\d)|\d{8}|\d[-.]\d\d?[-.]\d+ \d|\d\.\d\d?\. \d")
_YEAR_AGAINST_TIME = re.compile(r"(?<=/\d{4})(?=\d\d:)")  # as in 27/08/201914:52
_YEAR_WITHOUT_CENTURY = re.compile(r"^00(?=[1-9]\d-\d\d-\d\d)")  # as in 0014-11-18; 0001-01-01 stands for no date
_SAYS_UTC = re.compile(r"(utc|gmt)(?! ?[+-] ?0?[1-9])", re.IGNORECASE)

log = logging.getLogger("dist_lem")


class Times(NamedTuple):
    """Each row's two times, in minutes from the day's first midnight."""

    arrival: Array
    departure: Array

    @classmethod
    def of(cls, table: Table) -> "Times":
        """Return the times of a table whose rows have been picked for the day."""
        return cls(table["arrival_minute"], table["departure_minute"])


class Spans(NamedTuple):
    """When each row begins and ends on the wall clock. A time that is missing or cannot be read is NaN."""

    begin: Array  # minutes; if the row is dated, from the midnight that `date.toordinal()` counts from
    end: Array
    is_dated: Array

    def on(self, day: datetime.date | None) -> "Spans":
        """Return the spans in minutes from that day's first midnight. A row without a date is on any day."""
        midnight = DAY * day.toordinal() * self.is_dated if day else 0
        return Spans(self.begin - midnight, self.end - midnight, self.is_dated)

    def dates(self) -> Array:
        """Return the number of each date on which a row begins or ends, in order."""
        minutes = np.append(self.begin[self.is_dated], self.end[self.is_dated])
        return np.unique(minutes[np.isfinite(minutes)] // DAY).astype(int)


class TimedTable(NamedTuple):
    """A whole table of trips or sessions, with its times read."""

    table: Table
    begins: str  # the column: a session begins with its arrival, and a trip with its departure
    ends: str
    spans: list[Spans]  # one, or two if its dates fit both with the day first and with the month first
    clock: str  # which clock the times are on, for the line that tells the user


class _Cells(NamedTuple):
    """What the cells of one column say. Each array has an entry for each row."""

    minute: Array  # from midnight, or NaN
    dates: Array  # (2, rows) the date's number in each order, or NO_DATE
    has_time: bool  # whether any cell has one other than midnight


def read_times(table: Table, begins: str, ends: str, utc_to: str | None = None) -> TimedTable:
    """Read a table's two columns of times. With `utc_to`, or a column of time zones, those in UTC are moved."""
    first = _read_column(table, begins)
    last = _read_column(table, ends)
    lasts_no_time = (first.dates == last.dates).all(axis=0)  # from midnight to the next would be a whole day
    if first.dates.any() and lasts_no_time.any() and not (first.has_time or last.has_time):
        raise _no_times(table, begins)

    is_utc = _is_in_utc(table, begins)
    zones = _zones(table, utc_to, is_utc=is_utc)
    orders = _possible_orders(np.hstack([first.dates, last.dates]), table.place)
    is_exchanged = len(orders) == 1 and _has_exchanged_dates(first, last, orders[0])
    if is_exchanged:
        first = _exchanged(first)
        last = _exchanged(last)
        log.warning(
            f"{table.place}: the lengths of its stays show that its dates up to the 12th have the day and the month "
            "exchanged. They are changed back, so that 2024-01-06 is 1 June."
        )

    all_spans = []
    for order in orders:
        spans = _spans(first, last, order)
        if zones:
            begin = _moved(spans.begin, spans.is_dated, table[begins], zones)
            end = _moved(spans.end, spans.is_dated, table[ends], zones)
            spans = Spans(begin, end, spans.is_dated)
        all_spans.append(spans)

    clock = "times as written"
    if zones:
        clock = f"times moved from UTC to {', '.join(zones)}"
    elif is_utc:
        clock = "times in UTC"
        remedy = 'For the local clock, give the table a key such as utc_to = "Europe/Amsterdam".'
        log.warning(f"{table.place}: its times are in UTC, and are taken as they are. {remedy}")
    if is_exchanged:
        clock += ", days and months changed back"
    return TimedTable(table, begins, ends, all_spans, clock)


def _no_times(table: Table, name: str) -> InputError:
    return InputError(
        f"{table.place}: {shown(table.headings[name])} has dates, but no times. If those stand apart, name both: "
        f'columns = {{ {name} = "...", {name}_date = {shown(table.headings[name])} }}.'
    )


def _read_column(table: Table, name: str) -> _Cells:
    """Read a column of times. A time without a date takes the one in the column of dates, if there is such a column."""
    own = _read_cells(table[name])
    beside = _read_cells(table[f"{name}_date"])
    if not beside.dates.any():
        return own
    dates = np.where(own.dates.any(axis=0), own.dates, beside.dates)
    return _Cells(np.where(dates.any(axis=0), own.minute, np.nan), dates, own.has_time)


def _read_cells(cells: Array) -> _Cells:
    """Read each distinct cell once. A date without a time stands for its midnight."""
    place_of = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    minute = np.full(len(place_of), np.nan)
    dates = np.full((2, len(place_of)), NO_DATE)
    has_time = False
    for cell, place in place_of.items():
        moment = _read_cell(str(cell))
        if moment.dates:
            dates[:, place] = [date.toordinal() if date else NO_DATE for date in moment.dates]
        if moment != NO_MOMENT:
            minute[place] = moment.minute or 0
        has_time = has_time or bool(moment.minute)
    places = np.array([place_of[cell] for cell in cells], int)
    return _Cells(minute[places], dates[:, places], has_time)


def _read_cell(cell: str) -> Moment:
    """Read a time, with or without a date."""
    mended = _YEAR_AGAINST_TIME.sub(" ", cell)
    mended = _YEAR_WITHOUT_CENTURY.sub("20", mended)
    moment = read_moment(mended)
    if moment.dates:
        return moment
    numbers = [number for number in read_both_ways(cell) if number is not None]  # with either decimal mark
    if numbers:
        return _read_number(numbers[0])
    if _PIECE_OF_A_DATE.search(cell):  # such as 31 February, which must not pass for a time of every day
        return NO_MOMENT
    return moment


def _read_number(number: float) -> Moment:
    """Read hours, or a date and time that a spreadsheet has saved as its own number for them."""
    if abs(number) < MOST_HOURS:
        return Moment(dates=None, minute=round(HOUR * number))
    if SPREADSHEET_DAYS.start <= number < SPREADSHEET_DAYS.stop and not number.is_integer():  # else perhaps seconds
        return read_moment(SPREADSHEET_EPOCH + datetime.timedelta(days=number))
    return NO_MOMENT


def _possible_orders(dates: Array, place: str) -> list[int]:
    """Return the orders of day and month that the cells leave open. A date such as 13/04 rules one out."""
    is_date = dates != NO_DATE
    only_day_first = (is_date[DAY_FIRST] & ~is_date[MONTH_FIRST]).sum()
    only_month_first = (is_date[MONTH_FIRST] & ~is_date[DAY_FIRST]).sum()
    if only_day_first == only_month_first == 0:
        return [DAY_FIRST] if np.array_equal(dates[DAY_FIRST], dates[MONTH_FIRST]) else [DAY_FIRST, MONTH_FIRST]
    if only_month_first <= STRAY_SHARE * only_day_first:
        return [DAY_FIRST]
    if only_day_first <= STRAY_SHARE * only_month_first:
        return [MONTH_FIRST]
    raise InputError(f"{place}: some of its dates have the day first, and some the month. Write them as 2024-05-12.")


def _has_exchanged_dates(first: _Cells, last: _Cells, order: int) -> bool:
    """Say whether a program has taken the day for the month wherever it could, and 01/06 for 6 January.

    Stays over midnight show it. As written they last a month or end before they begin, and changed back they do not.
    """
    as_written = _spans(first, last, order)
    changed_back = _spans(_exchanged(first), _exchanged(last), order)
    was_usual = _lasts_less_than(LONGEST_USUAL_STAY, as_written)
    is_mended = ~was_usual & _lasts_less_than(DAY, changed_back)
    is_spoilt = was_usual & ~_lasts_less_than(LONGEST_USUAL_STAY, changed_back)
    mended_nights = np.unique(changed_back.begin[is_mended] // DAY)
    if len(mended_nights) < FEWEST_MENDED_NIGHTS:
        return False
    return bool(is_spoilt.sum() <= MOST_SPOILT_SHARE * is_mended.sum())


def _lasts_less_than(minutes: int, spans: Spans) -> Array:
    """Mark the rows that end within that many minutes after they begin."""
    lasts = spans.end - spans.begin
    return (lasts >= 0) & (lasts < minutes)


def _exchanged(cells: _Cells) -> _Cells:
    """Return the cells with the day and the month exchanged in each date that allows it."""
    numbers, places = np.unique(cells.dates, return_inverse=True)
    for index, number in enumerate(numbers.tolist()):
        if number == NO_DATE:
            continue
        date = datetime.date.fromordinal(number)
        if date.day <= MONTHS:
            numbers[index] = date.replace(month=date.day, day=date.month).toordinal()
    return cells._replace(dates=numbers[places].reshape(cells.dates.shape))


def _spans(first: _Cells, last: _Cells, order: int) -> Spans:
    """Return the rows' spans in one order of day and month. If only one end has a date, the other is the nearest."""
    begin_date = first.dates[order]
    end_date = last.dates[order]
    # A date that only the other order can read leaves its time unknown.
    begin = np.where(first.dates.any(axis=0) & (begin_date == NO_DATE), np.nan, first.minute)
    end = np.where(last.dates.any(axis=0) & (end_date == NO_DATE), np.nan, last.minute)

    is_dated = (begin_date != NO_DATE) | (end_date != NO_DATE)
    is_overnight = is_dated & (end < begin)
    begin_day = np.where(begin_date != NO_DATE, begin_date, end_date - is_overnight)
    end_day = np.where(end_date != NO_DATE, end_date, begin_date + is_overnight)
    return Spans(begin + DAY * begin_day, end + DAY * end_day, is_dated)


def _is_in_utc(table: Table, name: str) -> bool:
    """Say whether a column's cells, or else its heading, say that it is in UTC."""
    offsets = {utc_offset(cell) for cell in set(table[name])} - {None}
    if offsets:
        return offsets == {0}
    return _SAYS_UTC.search(table.headings.get(name, "")) is not None


def _zones(table: Table, utc_to: str | None, *, is_utc: bool) -> dict[str, Array]:
    """Return each time zone to which times are moved, with the mask of its rows."""
    if utc_to is not None:
        return {utc_to: np.ones(len(table), bool)}
    if not is_utc or "timezone" not in table:
        return {}
    names = sorted(set(table["timezone"]) & zoneinfo.available_timezones())
    if len(names) == 1:  # it holds for a row that names none, too
        return {names[0]: np.ones(len(table), bool)}
    return {name: table["timezone"] == name for name in names}


def _moved(minutes: Array, is_dated: Array, cells: Array, zones: dict[str, Array]) -> Array:
    """Return dated times as the clocks of their zones show them. A cell's own offset from UTC is taken off first."""
    moved = minutes.copy()
    for zone, is_in_zone in zones.items():
        rows = np.flatnonzero(is_in_zone & is_dated & np.isfinite(minutes))
        offsets = np.array([utc_offset(cell) or 0 for cell in cells[rows]], int)
        moved[rows] = moved_from_utc(minutes[rows].astype(int) - offsets, zone)
    return moved
