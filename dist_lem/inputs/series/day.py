"""Finding one day's rows and their clock, in a file whose times run down the rows."""

import datetime
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import text_of
from dist_lem.inputs.clock import DAY, HOUR, Clock, time_of_day
from dist_lem.inputs.moments import clock_change, utc_offset
from dist_lem.inputs.numbers import read_both_ways
from dist_lem.inputs.series.block import Block
from dist_lem.inputs.series.choosing import choose_day
from dist_lem.inputs.series.counters import count_in
from dist_lem.inputs.series.counting import FEWEST_HOURS, clock_of, count_periods
from dist_lem.inputs.series.periods import commonest_step, find_periods
from dist_lem.inputs.series.records import SeriesFile, Stamps
from dist_lem.inputs.series.stamps import (
    in_utc,
    moved_from_utc,
    read_dates,
    read_stamps,
    settle_stamps,
    with_midnight_last,
)
from dist_lem.inputs.series.time_columns import TimeColumn
from dist_lem.inputs.series.timing import Timing
from dist_lem.inputs.series.values import listed, on_day

PARTS_OF_AN_HOUR = (2, 4, 6, 12)  # into which a second counter may divide it

log = logging.getLogger("dist_lem")


class Day(NamedTuple):
    """One day of a block."""

    date: datetime.date | None
    clock: Clock | None
    indices: list[int]  # of its rows, in the order of time
    timed_by: str  # where the clock is from, for the user
    is_shifted: bool = False  # see `Sources.shifted`


class _Times(NamedTuple):
    """What a column of times says about all rows."""

    column: TimeColumn
    stamps: Array
    utc_stamps: Array | None
    which_end: Stamps
    has_both_midnights: bool


class DatedRows(NamedTuple):
    """A block whose dates and times have been read, so that any of its days is found quickly."""

    block: Block
    timing: Timing
    blank: Array  # which rows lack a value
    times: _Times | None  # None if the rows are counted
    ordinals: Array | None  # of each row's date, if the rows have dates

    @property
    def dates(self) -> list[datetime.date]:
        """The days that the rows have, in order."""
        return [] if self.ordinals is None else _as_dates(np.unique(self.ordinals))


def date_rows(block: Block, timing: Timing, blank: Array, source: SeriesFile) -> DatedRows:
    """Read when each row is. The job's day may settle whether the dates have the day or the month first."""
    if source.utc_to is not None and (timing.time is None or timing.date is None or timing.time.is_local):
        raise InputError("it has no dates and times in UTC. Remove utc_to.")
    times = None if timing.time is None else _read_times(block, timing, timing.time, source)
    if timing.date is None:
        ordinals = None
    elif times is None:
        ordinals = np.array([date.toordinal() for date in read_dates(timing.date, block.rows, source.date)])
    elif times.which_end == "end":
        ordinals = (times.stamps - 1) // DAY  # 00:00 ends the day before
    else:
        ordinals = times.stamps // DAY
    return DatedRows(block, timing, blank, times, ordinals)


def find_day(rows: DatedRows, source: SeriesFile, wanted: datetime.date | None) -> Day:
    """Return the wanted day, which is the job's or another of the same file."""
    if rows.times is not None:
        return _timed_day(rows, rows.times, source, wanted)
    timing = rows.timing
    day = _counted_day(rows, wanted)
    is_24_hours = day.clock is not None and day.clock.minutes <= HOUR and len(day.clock) * day.clock.minutes == DAY
    if is_24_hours and timing.date and day.date and clock_change(day.date) > 0 and timing.utc is None:
        log.warning(f"{source.file}: it has 24 hours on {day.date}. Where the clocks go back that day, one is missing.")
    return day


def _rows_of_day(rows: DatedRows, wanted: datetime.date | None) -> tuple[datetime.date | None, Array]:
    """Return the day's date, and the indices of its rows. Rows without dates are all of that day."""
    if rows.ordinals is None:
        return wanted, np.arange(len(rows.block.rows))
    if wanted is None or wanted.toordinal() not in rows.ordinals:
        wanted = choose_day(_as_dates(rows.ordinals), wanted)
    return wanted, np.flatnonzero(rows.ordinals == wanted.toordinal())


def _as_dates(ordinals: Array) -> list[datetime.date]:
    return [datetime.date.fromordinal(ordinal) for ordinal in ordinals.tolist()]


# --- Rows with times ---


def _read_times(block: Block, timing: Timing, time: TimeColumn, source: SeriesFile) -> _Times:
    """Return each row's stamp on the local clock, and which end of its period that is."""
    stamps = read_stamps(time, timing.date, block.rows, source.date)
    utc_stamps = _utc_stamps(block, timing, time, stamps, source)
    if source.utc_to is not None and utc_stamps is not None:
        stamps = moved_from_utc(utc_stamps, source.utc_to)
    which_end = settle_stamps(time, stamps, utc_stamps, source.stamps)
    has_both_midnights = timing.date is None and _has_both_midnights(stamps)
    if which_end == "end":
        stamps = with_midnight_last(stamps)
    return _Times(time, stamps, utc_stamps, which_end, has_both_midnights)


def _timed_day(rows: DatedRows, all_times: _Times, source: SeriesFile, wanted: datetime.date | None) -> Day:
    """Return the day of a file whose rows have times."""
    timing = rows.timing
    blank = rows.blank
    time = all_times.column
    stamps = all_times.stamps
    utc_stamps = all_times.utc_stamps
    which_end = all_times.which_end

    date, indices = _rows_of_day(rows, wanted)
    midnight = 0
    if timing.date is not None and date is not None:
        midnight = DAY * date.toordinal()
        indices = indices[_in_step_with_values(stamps[indices], blank[indices])]
    if all_times.has_both_midnights:
        indices = indices[1:] if which_end == "end" else indices[:-1]
    if utc_stamps is not None:  # it tells which of two rows for a repeated hour comes first
        indices = indices[np.argsort(utc_stamps[indices], kind="stable")]

    is_utc = time.is_utc and source.utc_to is None
    times = stamps[indices] - midnight
    with _explaining_misfits(rows.block, timing, indices, times, is_utc=is_utc):
        periods = find_periods(times, blank[indices], date, which_end, whole_day=timing.date is not None, is_utc=is_utc)
    indices = indices[periods.indices]
    is_surely_utc = timing.utc is None or timing.utc.is_utc
    if utc_stamps is not None and is_surely_utc and date is not None and clock_change(date) != 0:
        _check_even(utc_stamps[indices], date)  # on the wall clock, a lost repeated hour leaves no gap

    is_unsettled = not (source.stamps or time.stamps or time.is_range or time.is_utc) and utc_stamps is None
    is_unsettled &= wanted == source.date  # the job's own day gets the notices for the whole file
    if is_unsettled and which_end == "start" and timing.date and stamps.min() % DAY == periods.clock.minutes:
        log.warning(
            f"{source.file}: its first time is {time_of_day(int(stamps.min()))}, so its times may be the periods' "
            'ends. They are read as starts. Say which they are with stamps = "end" or "start".'
        )
    if is_unsettled and all_times.has_both_midnights and not blank[-1]:
        log.warning(
            f"{source.file}: it begins and ends at 00:00. Its times are read as starts, so the last row is left out. "
            'Say which they are with stamps = "end" or "start".'
        )
    timed_by = f"{which_end}s in {shown(time.heading)} ({_clock_name(timing, time, source.utc_to)})"
    is_ahead_of_utc = timing.utc is not None and utc_stamps is not None and stamps[0] > utc_stamps[0]
    starts_with_an_end = which_end == "end" and midnight in stamps
    return Day(date, periods.clock, indices.tolist(), timed_by, is_ahead_of_utc or starts_with_an_end)


def _has_both_midnights(stamps: Array) -> bool:
    """Say whether times without dates run from 00:00 round to 00:00, so that one of those is of another day."""
    if len(stamps) < FEWEST_HOURS or stamps[0] != 0 or stamps[-1] != 0:
        return False
    minutes = stamps[1]
    return bool(minutes <= HOUR and stamps[-2] == DAY - minutes)


def _in_step_with_values(stamps: Array, blank: Array) -> Array:
    """Mark a day's rows that are periods of the column. It may have half hours or hours in a file of quarter hours."""
    every_row = np.ones(len(stamps), bool)
    with_values = np.unique(stamps[~blank])
    if len(with_values) < FEWEST_HOURS:
        return every_row
    minutes = commonest_step(with_values)
    if minutes == commonest_step(stamps) or HOUR % minutes != 0 or (with_values % minutes).any():
        return every_row
    return np.asarray(stamps % minutes == 0)


def _utc_stamps(block: Block, timing: Timing, time: TimeColumn, stamps: Array, source: SeriesFile) -> Array | None:
    """Return each row's time in UTC, or None if neither the file nor the job's `utc_to` tells it."""
    if source.utc_to is not None or (timing.date is not None and not time.is_utc and utc_offset(time.cells[0])):
        return in_utc(stamps, time)
    if timing.utc is not None and not time.is_utc:
        try:
            return read_stamps(timing.utc, timing.utc, block.rows, source.date)
        except InputError:  # the local times are what counts
            return None
    return None


def _clock_name(timing: Timing, time: TimeColumn, utc_to: str | None) -> str:
    if utc_to is not None:
        return f"moved from UTC to {utc_to}"
    if time.is_utc:
        return "UTC"
    return "local time" if time.is_local or timing.utc is not None else "time as written"


# --- Rows that are counted ---


def _counted_day(rows: DatedRows, wanted: datetime.date | None) -> Day:
    """Return the day of a file whose periods are numbered, or only follow each other."""
    block = rows.block
    timing = rows.timing
    date, indices = _rows_of_day(rows, wanted)
    dated = timing.date is not None
    if not timing.counters:
        return Day(
            date, clock_of(len(indices), date, dated=dated), indices.tolist(), "periods in the order of the rows"
        )

    timed_by = f"periods numbered in {shown(block.heading(timing.counters[0].place))}"
    if timing.utc is not None and timing.utc is not timing.date and dated:
        stamps = read_stamps(timing.utc, timing.utc, block.rows, wanted)[indices]
        with _explaining_misfits(block, timing, indices, stamps):
            _check_even(stamps, date)
        in_order = indices[np.argsort(stamps)].tolist()
        return Day(date, clock_of(len(indices), date, dated=True, hours=True), in_order, f"{timed_by} (local time)")

    numbers, hours = _numbers_of_periods(block, timing, indices)
    with _explaining_misfits(block, timing, indices, numbers):
        counted = count_periods(numbers, rows.blank[indices], date, dated=dated, hours=hours)
    return Day(date, counted.clock, indices[counted.indices].tolist(), timed_by)


def _check_even(utc_stamps: Array, date: datetime.date | None) -> None:
    """Refuse times in UTC that skip or repeat a period, which they never do."""
    times = np.sort(utc_stamps)
    if times[0] == times[-1]:
        raise InputError(f"it has only one period{on_day(date)}. Choose a whole day.")
    faulty = np.flatnonzero(np.diff(times) != commonest_step(times))
    if len(faulty) > 0:
        after = time_of_day(int(times[faulty[0]]))
        raise InputError(f"a period is missing or doubled after {after} UTC{on_day(date)}. Give each once.")


class _Numbers(NamedTuple):
    numbers: Array  # of each row's period
    hours: bool  # whether those are hours


def _numbers_of_periods(block: Block, timing: Timing, indices: Array) -> _Numbers:
    """Return the rows' numbers within the day. Beside hours, a second counter numbers their parts or the day's."""
    first, *others = sorted(timing.counters, key=lambda counter: not counter.hours)
    numbers = _counts(block, first.place, indices)
    if not first.hours or not others:
        return _Numbers(numbers, first.hours)
    parts = _counts(block, others[0].place, indices)
    if parts.min() == 1 and parts.max() in PARTS_OF_AN_HOUR:
        hours_before = numbers if numbers.min() == 0 else numbers - 1
        return _Numbers(hours_before * parts.max() + parts, hours=False)
    if len(np.unique(parts)) > len(np.unique(numbers)) and parts.min() <= 1:
        return _Numbers(parts, hours=False)
    return _Numbers(numbers, hours=True)


def _counts(block: Block, place: int, indices: Array) -> Array:
    numbers = []
    for row in (block.rows[index] for index in indices):
        number = count_in(row.cell(place))
        if number is None:
            raise InputError(f"row {row.number}: {shown(row.cell(place))} is no number of a period. Correct the row.")
        numbers.append(number)
    return np.array(numbers)


# --- Messages ---


@contextmanager
def _explaining_misfits(
    block: Block, timing: Timing, indices: Array, times: Array, *, is_utc: bool = False
) -> Iterator[None]:
    """Name the key that helps, if rows make no day because they are several series, or a local day in UTC."""
    try:
        yield
    except InputError as error:
        rows_per_time = Counter(times.tolist())
        label = _column_of_labels(block, timing, indices, max(rows_per_time.values()))
        doubled = len(times) - len(rows_per_time)
        if label is not None and doubled > max(1, len(rows_per_time) // 12):  # more than a repeated hour explains
            values = list(dict.fromkeys(shown(text_of(block.rows[index].cell(label))) for index in indices))
            heading = shown(block.heading(label))
            raise InputError(
                f"it has rows for each {heading}: {listed(values)}. Choose with where = {{ {heading} = {values[0]} }}."
            ) from None
        if is_utc and timing.date is not None:
            raise InputError(f'{error} Its times are in UTC; for a local day, add utc_to = "Europe/Paris".') from None
        raise


def _column_of_labels(block: Block, timing: Timing, indices: Array, most_labels: int) -> int | None:
    """Return the column that tells apart rows with the same time, or None. Words are preferred to numbers."""
    rows = [block.rows[index] for index in indices]
    places = [place for place in range(len(block.names)) if place not in timing.places]
    labels = [place for place in places if 1 < len({row.cell(place) for row in rows}) <= most_labels]
    return min(labels, key=lambda place: read_both_ways(rows[0].cell(place)).is_number, default=None)
