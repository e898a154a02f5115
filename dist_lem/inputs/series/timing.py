"""Choosing among the columns that say when a row is: the local clock, and the period's start."""

import datetime
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from dist_lem.errors import InputError, shown
from dist_lem.inputs.clock import DAY, HOUR
from dist_lem.inputs.moments import read_moment
from dist_lem.inputs.selection import folded, words_of
from dist_lem.inputs.series.block import Block
from dist_lem.inputs.series.choosing import place_named
from dist_lem.inputs.series.counters import Counter, find_counters, named_counter
from dist_lem.inputs.series.records import SeriesFile
from dist_lem.inputs.series.time_columns import UTC_WORDS, TimeColumn, find_time_columns, sample_of

OF_ANOTHER_TIME = re.compile(r"publi|creat|updat|issue|modif|chang|revis|download|export")  # than the period's

log = logging.getLogger("dist_lem")


@dataclass(frozen=True)
class Timing:
    """The columns from which the clock is read. If there is no `time`, the periods are counted."""

    places: set[int]  # of all the columns that say when a row is, chosen or not
    date: TimeColumn | None
    time: TimeColumn | None
    utc: TimeColumn | None  # dates and times in UTC beside the local ones, which tell the order of a repeated hour
    counters: list[Counter]


def find_timing(block: Block, source: SeriesFile) -> Timing:
    """Return the columns that the job names, or else those that give the local clock."""
    named = None if source.time is None else place_named("time", source.time, block.names)
    columns = find_time_columns(block, named)
    counters = find_counters(block, columns, source.column)
    places = {place for column in columns for place in column.places}
    names_a_counter = named is not None and named not in places
    places |= {counter.place for counter in counters}
    if named is not None and names_a_counter:
        places.add(named)
        counters = [named_counter(block, named, counters)]
    local_counters = [counter for counter in counters if UTC_WORDS.isdisjoint(words_of(block.heading(counter.place)))]

    columns = _preferred(columns, lambda column: named in column.places or not _is_of_another_time(column))
    with_times = [column for column in columns if column.has_times]
    dates_alone = [column for column in columns if column.has_dates and not column.has_times]
    dates_alone = _preferred(dates_alone, lambda column: named in column.places)

    # Some publishers give their times in UTC, and the local clock as a date and the number of a period.
    counts_the_local_day = bool(local_counters) and any(not column.is_utc for column in dates_alone)
    has_only_utc = all(column.is_utc and column.has_dates for column in with_times)
    job_chooses = named is not None or source.utc_to is not None
    if names_a_counter or (counts_the_local_day and has_only_utc and not job_chooses):
        time = None
    else:
        time = _choose_time(with_times, named, source)
    date = _choose_date(time, dates_alone, with_times, counts_utc=bool(counters) and not local_counters)
    return Timing(places, date, time, _utc_beside(time, with_times), local_counters or counters)


def _utc_beside(time: TimeColumn | None, with_times: list[TimeColumn]) -> TimeColumn | None:
    """Return the column of dates and times in UTC that stands beside the chosen one, or None."""
    others = [column for column in with_times if column.has_dates and (time is None or column.places != time.places)]
    in_utc = [column for column in others if column.is_utc]
    if not in_utc and time is not None and time.is_local:  # beside "local_time", a plain "time" is in UTC
        in_utc = [column for column in others if not column.is_local and column.stamps == time.stamps]
    return _earliest(in_utc)


def _preferred(columns: list[TimeColumn], test: Callable[[TimeColumn], bool]) -> list[TimeColumn]:
    """Return the columns that pass a test, or all if none does."""
    return [column for column in columns if test(column)] or columns


def _is_of_another_time(column: TimeColumn) -> bool:
    return OF_ANOTHER_TIME.search(folded(column.heading)) is not None


def _choose_time(columns: list[TimeColumn], named: int | None, source: SeriesFile) -> TimeColumn | None:
    """Return the column of times that the job names, or else the local one, and of those the one of starts."""
    wants_utc = source.utc_to is not None
    columns = _preferred(columns, lambda column: named in column.places)
    columns = _preferred(columns, lambda column: column.is_utc == wants_utc)
    columns = _preferred(columns, lambda column: column.is_local != wants_utc)
    columns = _preferred(columns, lambda column: column.stamps == "start" or column.is_range)
    columns = _preferred(columns, lambda column: column.stamps != "end")
    earliest = _earliest(columns)
    if earliest is None:
        return None
    for other in columns:
        minutes_ahead = (_first_time(other)[1] - _first_time(earliest)[1]) % DAY
        if minutes_ahead != 0:
            return _as_starts_beside_ends(earliest, other, minutes_ahead, source.file)
    return earliest


def _as_starts_beside_ends(first: TimeColumn, other: TimeColumn, minutes_ahead: int, file: str) -> TimeColumn:
    """Return the earlier of two columns whose headings do not tell them apart, if they are one period apart."""
    one, two = (read_moment(cell).minute or 0 for cell in sample_of(first.cells)[:2])
    period_minutes = min((one - two) % DAY, (two - one) % DAY)
    both = f"{shown(first.heading)} and {shown(other.heading)}"
    if minutes_ahead != period_minutes:
        raise InputError(f'{both} have different times. Name the local one with time = "...".')
    if minutes_ahead == HOUR:
        log.warning(f'{file}: {both} are read as starts and ends. If they are two clocks, add time = "...".')
    return replace(first, stamps="start")


def _choose_date(
    time: TimeColumn | None, alone: list[TimeColumn], with_times: list[TimeColumn], *, counts_utc: bool
) -> TimeColumn | None:
    """Return the column of the dates that go with the times, or with the counted periods."""
    if time is not None and time.has_dates:
        return time
    is_utc = time.is_utc if time is not None else counts_utc
    is_end = time is not None and time.stamps == "end"
    columns = alone or [column for column in with_times if column.has_dates]
    columns = _preferred(columns, lambda column: column.is_utc == is_utc)
    columns = _preferred(columns, lambda column: (column.stamps == "end") == is_end)
    return _earliest(columns)


def _earliest(columns: list[TimeColumn]) -> TimeColumn | None:
    """Return the column whose first row is earliest, which of a period's start and end is the start."""
    dated = _preferred(columns, lambda column: column.has_dates)
    return min(dated, key=_first_time, default=None)


def _first_time(column: TimeColumn) -> tuple[datetime.date, int]:
    """Return a key that sorts columns by time, before it is known whether the day or the month comes first."""
    moment = read_moment(column.cells[0])
    earliest = min((date for date in moment.dates or () if date), default=datetime.date.min)
    return earliest, moment.minute or 0
