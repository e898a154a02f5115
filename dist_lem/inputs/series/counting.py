"""Making a clock of a day whose periods are numbered, or only follow each other. Their number tells their length."""

import datetime
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.inputs.clock import DAY, HOUR, Clock
from dist_lem.inputs.moments import clock_change
from dist_lem.inputs.series.periods import find_periods, possible_clocks
from dist_lem.inputs.series.values import on_day

USUAL_MINUTES = (60, 30, 15, 10, 5, 1)  # the lengths of period that markets and meters have
FEWEST_HOURS = 23  # of a day
MOST_BLOCKS = 12  # a day of so few periods is cut into blocks of whole hours


class Counted(NamedTuple):
    """A clock, if the number of periods fits one, and the row that belongs to each period."""

    clock: Clock | None
    indices: list[int]


def count_periods(numbers: Array, blank: Array, day: datetime.date | None, *, dated: bool, hours: bool) -> Counted:
    """Return the periods that the rows' numbers name. They count from 0 or from 1, in any order.

    Args:
        numbers: Each row's number.
        blank: Whether each row lacks a value. A layout may keep room for an hour that the day does not have.
        day: The date, if the file or the job gives it.
        dated: Whether the file gives it, so that the rows must fill that day.
        hours: Whether the file calls the periods hours.
    """
    from_0 = numbers if numbers.min() == 0 else numbers - 1
    minutes = _usual_minutes(int(from_0.max()) + 1)
    in_order = np.argsort(from_0, kind="stable")
    counts_by_ones = np.array_equal(from_0[in_order], np.arange(len(numbers)))
    if counts_by_ones:
        in_order = _without_unused_hours(in_order, blank, day, minutes)

    is_numbered_by_the_clock = not counts_by_ones or blank[in_order].any()  # so that a change skips or repeats some
    if is_numbered_by_the_clock and day is not None and clock_change(day) != 0 and minutes is not None:
        with suppress(InputError):  # it is told below, by the file's own numbers
            return Counted(*find_periods((from_0 + 1) * minutes, blank, day, "end", whole_day=True))
    if not counts_by_ones:
        raise _miscounted(numbers, day)
    return Counted(clock_of(len(in_order), day, dated=dated, hours=hours), in_order.tolist())


def clock_of(count: int, day: datetime.date | None, *, dated: bool, hours: bool = False) -> Clock | None:
    """Return the clock of that many periods. A day has 23 or 25 hours only if the clocks may change on it."""
    if hours and count < FEWEST_HOURS and not dated:
        return Clock.plain(count, HOUR)
    clock = Clock.of_day(count)
    if day is None:
        return clock

    minutes = _usual_minutes(count)
    if minutes is not None:
        for possible in possible_clocks(day, minutes):
            if len(possible) == count:
                return possible
    is_a_plain_day = clock is not None and count * clock.minutes == DAY
    if count <= MOST_BLOCKS and 24 % count == 0 and not hours:
        return clock
    if not dated and (clock is None or is_a_plain_day):
        return clock
    needed = f"{DAY // minutes} of {minutes} minutes" if minutes else "24, 48 or 96"
    raise InputError(f"it has {count} periods{on_day(day)}, and that day has {needed}. Nothing is filled in.")


def _usual_minutes(count: int) -> int | None:
    """Return the usual length of period with which that many make 23 to 25 hours, or None if there is none."""
    for minutes in USUAL_MINUTES:
        if abs(count * minutes - DAY) <= HOUR:
            return minutes
    return None


def _without_unused_hours(in_order: Array, blank: Array, day: datetime.date | None, minutes: int | None) -> Array:
    """Drop the empty last hours that a day leaves in a layout for 24 or 25."""
    if day is None or minutes is None:
        return in_order
    for hours in sorted({24, 24 + min(clock_change(day), 0)}):
        count = hours * HOUR // minutes
        if blank[in_order[count:]].all():
            return in_order[:count]
    return in_order


def _miscounted(numbers: Array, day: datetime.date | None) -> InputError:
    """Return the error that names the first number which is missing, or else the first which is doubled."""
    distinct, counts = np.unique(numbers, return_counts=True)
    expected = np.arange(len(distinct)) + (0 if distinct[0] == 0 else 1)
    missing = expected[distinct != expected]
    if len(missing) > 0:
        return InputError(f"period {missing[0]} is missing{on_day(day)}. Add it; nothing is filled in.")
    return InputError(f"period {distinct[counts > 1][0]} is given twice{on_day(day)}. Give each once.")
