"""Picking one day's rows from a table of trips or charging sessions, which may be a log of years."""

import datetime
import logging
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.inputs.clock import DAY, HOUR, Clock
from dist_lem.inputs.moments import clock_change
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.times import Spans, TimedTable

MOST_ROWS_NAMED = 5  # in a notice; the rest are counted
LAST_CHANGE = 4 * HOUR  # wherever the clocks go back, the repeated hour has ended by then

log = logging.getLogger("dist_lem")


class Picked(NamedTuple):
    """The rows of one day."""

    table: Table  # with the columns arrival_minute and departure_minute, from the day's first midnight
    indices: Array  # of those rows in the whole table
    spans: Spans  # of the whole table, from that midnight
    day: datetime.date | None  # None if neither the job nor the table names one
    left_out: int  # rows that may belong to the day, but whose times are of no use


def pick_day(timed: TimedTable, day: datetime.date | None, clock: Clock, *, may_leave_out: bool) -> Picked:
    """Return the rows that overlap the day, and all that have no date. The faults of other rows are dropped.

    Args:
        timed: The whole table.
        day: The job's, or None for the one day that all rows share.
        clock: The day's periods.
        may_leave_out: Whether a dated row whose times are of no use is left out with a notice, and is no fault.
    """
    written = _settled(timed, day, clock)
    if not written.is_dated.any():
        every_row = np.arange(len(timed.table))
        return Picked(_part(timed, written, every_row), every_row, written, day, left_out=0)

    day = day or _shared_day(written, clock, timed.table.place)
    spans = _past_repeated_hour(written.on(day), day)
    is_usable = spans.end >= spans.begin
    is_taken = is_usable & (_overlaps(spans, clock) | ~spans.is_dated)
    is_doubtful = ~is_usable & (_has_an_end_within(spans, clock) | ~spans.is_dated)
    if not is_taken.any():
        _check_covered(written, day, timed.table.place)

    if may_leave_out and is_minority(~is_usable):
        reason = f"left out, as the {timed.begins} or the {timed.ends} is missing, unreadable or out of order"
        give_notice(timed.table, is_doubtful, reason)
    else:
        is_taken |= is_doubtful
    indices = np.flatnonzero(is_taken)
    return Picked(_part(timed, spans, indices), indices, spans, day, left_out=int((is_doubtful & ~is_taken).sum()))


def is_minority(is_odd: Array) -> bool:
    """Say whether so few rows are odd that they are a log's usual blemishes, and not a wrong column or unit."""
    return 2 * is_odd.sum() <= len(is_odd)


def give_notice(table: Table, is_meant: Array, what_was_done: str) -> None:
    """Tell the user what was done with the rows that the mask marks, if there are any."""
    rows = table.rows[is_meant]
    if len(rows) == 0:
        return
    named = ", ".join(map(str, rows[:MOST_ROWS_NAMED]))
    if len(rows) > MOST_ROWS_NAMED:
        named += f" and {len(rows) - MOST_ROWS_NAMED:,} more"
    log.warning(f"{table.place}, {'row' if len(rows) == 1 else 'rows'} {named}: {what_was_done}.")


def _overlaps(spans: Spans, clock: Clock) -> Array:
    """Mark the rows that take some of the day's time, or that begin within it."""
    has_not_ended = (spans.end > clock.start) | (spans.begin >= clock.start)
    return has_not_ended & (spans.begin < clock.end)


def _has_an_end_within(spans: Spans, clock: Clock) -> Array:
    """Mark the rows of which either time lies within the day, whatever the other is."""
    ends = np.array([spans.begin, spans.end])
    is_within = (ends >= clock.start) & (ends < clock.end)
    return is_within[0] | is_within[1]


def _settled(timed: TimedTable, day: datetime.date | None, clock: Clock) -> Spans:
    """Return the spans in the one order of day and month that has the day among its dates, or refuse to guess."""
    if len(timed.spans) == 1:
        return timed.spans[0]
    fitting = [spans for spans in timed.spans if day and day.toordinal() in spans.dates()]
    if len(fitting) == 1:
        return fitting[0]
    if fitting and _give_the_same_day(fitting[0].on(day), fitting[1].on(day), clock):  # as on 05/05
        return fitting[0]

    doubt = f"{timed.table.place}: its dates could have the day or the month first"
    if day is None:
        raise InputError(f"{doubt}. Give `day`, or write them as 2024-05-12.")
    if fitting:
        raise InputError(f"{doubt}, and {day} is among them either way. Write them as 2024-05-12.")
    raise InputError(f"{doubt}, and {day} is not among them either way. Choose another day.")


def _give_the_same_day(one: Spans, other: Spans, clock: Clock) -> bool:
    """Say whether two readings agree on every row that has a part in the day under either."""
    matters = _has_an_end_within(one, clock) | _has_an_end_within(other, clock)
    matters |= _overlaps(one, clock) | _overlaps(other, clock)
    return np.array_equal(np.array(one)[:, matters], np.array(other)[:, matters], equal_nan=True)


def _shared_day(written: Spans, clock: Clock, place: str) -> datetime.date:
    """Return the earliest day that every row overlaps, for a job that names no day."""
    is_usable = written.is_dated & (written.end >= written.begin)
    if not is_usable.any():  # their faults are told once they are picked
        return datetime.date.fromordinal(max(written.dates(), default=1))
    begin_dates = (written.begin[is_usable] // DAY).astype(int)
    for number in (begin_dates.min(), begin_dates.max()):
        day = datetime.date.fromordinal(number)
        if _overlaps(written.on(day), clock)[is_usable].all():
            return day
    fullest = datetime.date.fromordinal(int(np.bincount(begin_dates).argmax()))
    raise InputError(f"{place}: it holds {_extent(written)}. Choose one in [problem], such as day = {fullest}.")


def _check_covered(written: Spans, day: datetime.date, place: str) -> None:
    """Refuse a day before or after all of a table's dates. One between them may just have been quiet."""
    dates = written.dates()
    if len(dates) > 0 and not dates[0] <= day.toordinal() <= dates[-1]:
        remedy = "Choose another day, or give the table its own: { file = ..., day = ... }."
        raise InputError(f"{place}: it holds {_extent(written)}, and not {day}. {remedy}")


def _extent(written: Spans) -> str:
    first, last = map(datetime.date.fromordinal, written.dates()[[0, -1]])
    return f"only {first}" if first == last else f"the days from {first} to {last}"


def _past_repeated_hour(spans: Spans, day: datetime.date) -> Spans:
    """Lengthen by an hour what seems to end before it begins because the clocks went back, as 02:50 to 02:10 does."""
    if clock_change(day) <= 0:
        return spans
    is_at_night = (spans.end >= 0) & (spans.begin < LAST_CHANGE)
    seems_backwards = is_at_night & (spans.end < spans.begin) & (spans.begin - spans.end < HOUR)
    return spans._replace(end=spans.end + HOUR * seems_backwards)


def _part(timed: TimedTable, spans: Spans, indices: Array) -> Table:
    """Return those rows with their times as numbers, and note the cells that are no time."""
    table = timed.table.part(indices)
    minutes_by_column = {timed.begins: spans.begin[indices], timed.ends: spans.end[indices]}
    for name, minutes in minutes_by_column.items():
        table.check(np.isnan(minutes), name, "this is no time. Write 07:30, 7.5 or 2024-05-12 07:30.")
        table.columns[f"{name}_minute"] = np.nan_to_num(minutes)
    table.sound &= np.isfinite(spans.begin[indices] + spans.end[indices])
    return table
