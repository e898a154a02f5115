"""Making a clock of a day's times. Only a change of the clocks may skip or repeat an hour."""

import datetime
from collections import Counter
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.inputs.clock import DAY, HOUR, USUAL_CHANGE, Clock, time_of_day
from dist_lem.inputs.moments import clock_change
from dist_lem.inputs.series.values import listed, on_day

# The skipped or repeated hour begins at 02:00 in Central Europe, at 01:00 west of it, and at 03:00 east of it.
TIMES_OF_CHANGE = (USUAL_CHANGE, 1 * HOUR, 3 * HOUR)


class Periods(NamedTuple):
    """A clock, and the row that belongs to each of its periods."""

    clock: Clock
    indices: list[int]


def find_periods(times: Array, blank: Array, day: datetime.date | None, *, whole_day: bool) -> Periods:
    """Return the periods that the rows' times name, and refuse times that are missing or doubled.

    Args:
        times: Each row's time, in minutes from midnight.
        blank: Whether each row lacks a value. Some publishers keep such a row for an hour that the clocks skip.
        day: The date, if it is known. Without it the clocks do not change.
        whole_day: Whether the times must fill a day. Otherwise any evenly spaced times will do.
    """
    indices = np.arange(len(times))
    if _is_newest_first(times):
        indices = indices[::-1]
    minutes = _commonest_step(times)
    starts = _as_starts(times[indices], minutes)
    if not whole_day and (np.diff(starts) == minutes).all():
        return Periods(Clock(starts, minutes), indices.tolist())

    clocks = _possible_clocks(day, minutes)
    for clock in clocks:
        counted = np.isin(starts, clock.starts) | ~blank[indices]
        if np.array_equal(np.sort(starts[counted]), np.sort(clock.starts)):
            return Periods(clock, _in_order_of(clock, starts[counted], indices[counted]))
    raise _misfit(starts, clocks[0], day)


def _is_newest_first(times: Array) -> bool:
    """Say whether the times end earlier than they begin, and mostly fall."""
    return bool(times[0] > times[-1] and (np.diff(times) < 0).mean() > 0.5)


def _commonest_step(times: Array) -> int:
    """Return the length of a period, which a few missing or doubled rows must not hide."""
    steps = np.diff(np.unique(times))
    return int(np.bincount(steps).argmax())


def _as_starts(times: Array, minutes: int) -> Array:
    """Return the periods' starts. Times that run from one period past midnight to midnight are their ends."""
    if times[0] == minutes and times[-1] in (0, DAY):
        return (times - minutes) % DAY
    return times


def _possible_clocks(day: datetime.date | None, minutes: int) -> list[Clock]:
    """Return the clocks that the day may have, the likeliest first. Where clocks do not change it has 24 hours."""
    clocks = []
    extra_hours = clock_change(day) if day else 0
    if extra_hours != 0 and HOUR % minutes == 0:
        periods = (24 + extra_hours) * HOUR // minutes
        for changes_at in TIMES_OF_CHANGE:
            clock = Clock.of_day(periods, changes_at)
            assert clock is not None  # the periods divide an hour
            clocks.append(clock)
    clocks.append(Clock.plain(DAY // minutes, minutes))
    return clocks


def _in_order_of(clock: Clock, starts: Array, indices: Array) -> list[int]:
    """Return the row of each period. Of two rows with the same time, the first belongs to the earlier period."""
    ordered = np.empty(len(clock), int)
    ordered[clock.starts.argsort(kind="stable")] = indices[starts.argsort(kind="stable")]
    return ordered.tolist()


def _misfit(starts: Array, clock: Clock, day: datetime.date | None) -> InputError:
    """Return the error that names the times which the rows lack, or else those which they have too many."""
    found = Counter(starts.tolist())
    wanted = Counter(clock.starts.tolist())
    missing = [time_of_day(start) for start in wanted - found]
    if missing:
        return InputError(f"there is no row for {listed(missing)}{on_day(day)}. Add it; nothing is filled in.")
    extra = [time_of_day(start) for start in found - wanted]
    return InputError(f"{listed(extra)}{on_day(day)} is given twice, or out of step. Remove it.")
