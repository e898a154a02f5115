"""Making a clock of a day's times. Only a change of the clocks may skip or repeat an hour."""

import datetime
from collections import Counter
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.inputs.clock import DAY, HOUR, USUAL_CHANGE, Clock, time_of_day
from dist_lem.inputs.moments import clock_change
from dist_lem.inputs.series.records import Stamps
from dist_lem.inputs.series.values import listed, on_day

# The skipped or repeated hour begins at 02:00 in Central Europe, at 01:00 west of it, and at 03:00 east of it.
TIMES_OF_CHANGE = (USUAL_CHANGE, 1 * HOUR, 3 * HOUR)
HALF_HOUR = 30


class Periods(NamedTuple):
    """A clock, and the row that belongs to each of its periods."""

    clock: Clock
    indices: list[int]


def find_periods(
    times: Array, blank: Array, day: datetime.date | None, stamps: Stamps, *, whole_day: bool, is_utc: bool = False
) -> Periods:
    """Return the periods that the rows' times name, and refuse times that are missing or doubled.

    Args:
        times: Each row's time, in minutes from midnight. The end of the day is 24:00.
        blank: Whether each row lacks a value. Some publishers keep such a row for an hour that the clocks skip.
        day: The date, if it is known. Without it the clocks do not change.
        stamps: Which end of its period a time names.
        whole_day: Whether the times must fill a day. Otherwise any evenly spaced times will do.
        is_utc: Whether the times are on a clock that never changes.
    """
    if len(np.unique(times)) == 1:
        raise InputError(f"it has only {time_of_day(int(times[0]))}{on_day(day)}. Choose a whole day.")
    indices = np.arange(len(times))
    if _is_newest_first(times):
        indices = indices[::-1]
    minutes = commonest_step(times)
    starts = _as_starts(times[indices], minutes, stamps, whole_day=whole_day)
    is_nearly_the_day = day is not None and starts[0] == 0 and DAY - HOUR <= len(starts) * minutes < DAY
    if not whole_day and not is_nearly_the_day and (np.diff(starts) == minutes).all():
        return Periods(Clock(starts, minutes), indices.tolist())

    clocks = possible_clocks(None if is_utc else day, minutes)
    for clock in clocks:
        for expected in _ways_to_write(clock, stamps):
            counted = np.isin(starts, expected) | ~blank[indices]
            if np.array_equal(np.sort(starts[counted]), np.sort(expected)):
                return Periods(clock, _in_order_of(expected, starts[counted], indices[counted]))
    raise _misfit(starts, clocks, day, stamps)


def _is_newest_first(times: Array) -> bool:
    """Say whether the times end earlier than they begin, and mostly fall."""
    return bool(times[0] > times[-1] and (np.diff(times) < 0).mean() > 0.5)


def commonest_step(times: Array) -> int:
    """Return the length of a period, which a few missing or doubled rows must not hide."""
    steps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(steps[counts.argmax()])


def _as_starts(times: Array, minutes: int, stamps: Stamps, *, whole_day: bool) -> Array:
    """Return the periods' starts. A day's times may also lie within their periods, as a satellite's 12:11 does."""
    past_the_start = np.unique(times % minutes)
    if len(past_the_start) == 1 and past_the_start[0] > 0 and (whole_day or len(times) * minutes == DAY):
        return times - past_the_start[0]
    if stamps == "start":
        return times
    starts = times - minutes
    return np.where(starts < 0, starts + DAY, starts)


def possible_clocks(day: datetime.date | None, minutes: int) -> list[Clock]:
    """Return the clocks that the day may have, the likeliest first. Where clocks do not change it has 24 hours."""
    clocks = []
    if day is not None and clock_change(day) != 0 and HOUR % minutes == 0:
        periods = (24 + clock_change(day)) * HOUR // minutes
        for changes_at in dict.fromkeys([_likeliest_change(day, minutes), *TIMES_OF_CHANGE]):
            clock = Clock.of_day(periods, changes_at)
            assert clock is not None  # the periods divide an hour
            clocks.append(clock)
    clocks.append(Clock.plain(DAY // minutes, minutes))
    return clocks


def _likeliest_change(day: datetime.date, minutes: int) -> int:
    """Return when the skipped or repeated hour most likely begins, for a file that only counts its periods."""
    is_north_american_autumn = day.month == 11
    is_european = day.month in (3, 10) and day.day > 14
    is_british_or_irish = is_european and minutes == HALF_HOUR  # no other market there has half hours
    return 1 * HOUR if is_north_american_autumn or is_british_or_irish else USUAL_CHANGE


def _ways_to_write(clock: Clock, stamps: Stamps) -> list[Array]:
    """Return the starts that a file with this clock may seem to have.

    The end of the period before a change may be written on the old clock, or on the new one as the next one's start.
    """
    if stamps == "start":
        return [clock.starts]
    next_starts = np.append(clock.starts[1:], DAY)
    return [clock.starts, next_starts - clock.minutes]


def _in_order_of(expected: Array, starts: Array, indices: Array) -> list[int]:
    """Return the row of each period. Of two rows with the same time, the first belongs to the earlier period."""
    ordered = np.empty(len(expected), int)
    ordered[expected.argsort(kind="stable")] = indices[starts.argsort(kind="stable")]
    return ordered.tolist()


def _misfit(starts: Array, clocks: list[Clock], day: datetime.date | None, stamps: Stamps) -> InputError:
    """Return the error that names the times which the rows lack for the nearest clock, or else have too many."""
    found = Counter(starts.tolist())
    possible = [Counter(clock.starts.tolist()) for clock in clocks]
    wanted = min(possible, key=lambda wanted: (wanted - found).total() + (found - wanted).total())
    as_written = clocks[0].minutes if stamps == "end" else 0
    missing = [time_of_day(start + as_written) for start in wanted - found]
    if missing:
        which = "the period that ends at " if stamps == "end" else ""
        return InputError(f"there is no row for {which}{listed(missing)}{on_day(day)}. Add it; nothing is filled in.")
    extra = [time_of_day(start + as_written) for start in found - wanted]
    return InputError(f"{listed(extra)}{on_day(day)} is given twice, or out of step. Remove it.")
