"""Finding the columns that say when a row is, and choosing among them: the local clock, and the period's start."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import Cell, text_of
from dist_lem.inputs.clock import DAY, HOUR
from dist_lem.inputs.moments import NO_MOMENT, end_of_range, read_moment, utc_offset
from dist_lem.inputs.numbers import is_missing
from dist_lem.inputs.selection import folded, letters_of, words_of
from dist_lem.inputs.series.block import Block
from dist_lem.inputs.series.choosing import Name, place_named
from dist_lem.inputs.series.records import SeriesFile, Stamps
from dist_lem.inputs.units import word_set

SAMPLE_CELLS = 60  # distinct ones, by which a column is judged
FEWEST_COUNTED = 12  # fewer distinct numbers may be flags or the numbers of places
LEAST_SHARE_COUNTED = 0.8  # of the numbers up to the highest, so that a day with a gap is still seen as counted
MOST_COLUMNS_SEARCHED = 200  # for times, which stand near the left

# Words of a heading.
UTC_WORDS = word_set("utc gmt")
LOCAL_WORDS = word_set("local lokal lokale locale ortszeit cet cest mez mesz eet eest bst ept cpt mpt ppt est aest")
START_WORDS = word_set("start starting begin beginning beginn from von fra fran debut desde inicio")
END_WORDS = word_set("end ending ended ends to until he ende bis til till slut slutt fin hasta")
OF_ANOTHER_TIME = re.compile(r"publi|creat|updat|issue|modif|chang|revis|download|export")  # than the period's
_GLUED_START = re.compile(r"start(time|date)|(interval|period|hour)(start|begin)")
_GLUED_END = re.compile(r"end(time|date)|(interval|period|hour)end")
_OFFSET_FROM_UTC = re.compile(r"(utc|gmt) ?[+-] ?0?[1-9]")

# Whole headings, by their letters.
HOURS = word_set("hour hours hr he hourending deliveryhour oprhr hora ora stunde heure godzina hodina uur timme")
PERIODS = word_set(
    "period periodo periode slot interval settlementperiod tradingperiod deliveryperiod deliveryinterval oprinterval "
    f"quarter {letters_of('時刻コード')}"
)
PERHAPS_PERIODS = word_set("time t h step timestep ptu isp mtu")
MINUTES = word_set("minute minutes minuto")
PARTS_OF_A_DATE = (
    word_set("year yr jahr ano annee anno"),
    word_set("month mo monat mes mois mese"),
    word_set("day dy tag dia jour giorno"),
)
_EPOCH_HEADING = re.compile(r"time|date|epoch|unix|start|end|^ts$")
EPOCH_SECONDS = range(946_684_800, 4_102_444_800)  # the years 2000 to 2099
_COUNT = re.compile(r"(?:h|he|hour|p|q)? ?(\d{1,6})(?:\.0+)? ?[abx*]?", re.IGNORECASE)  # 2, H02, and 02X if repeated


@dataclass(frozen=True)
class TimeColumn:
    """A column of dates, of times or of both. It may be put together from several of the file's."""

    places: tuple[int, ...]
    heading: str
    cells: list[Cell]
    has_dates: bool
    has_times: bool  # that differ. A workbook's plain date has a time too, but it is always midnight
    is_range: bool  # such as 13:00 - 14:00
    is_utc: bool
    is_local: bool  # by its heading's own words
    stamps: Stamps | None  # if its heading says


class Counter(NamedTuple):
    """A column that numbers the periods of a day, or those of an hour."""

    place: int
    hours: bool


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
    columns = _time_columns(block, named)
    places = {place for column in columns for place in column.places}
    counters = _counters(block, columns, source.column)
    if named is not None and named not in places:
        places |= {counter.place for counter in counters}
        counters = [_named_counter(block, named, counters)]
    places |= {counter.place for counter in counters}
    local = [counter for counter in counters if UTC_WORDS.isdisjoint(words_of(block.heading(counter.place)))]
    counters = local or counters

    columns = _preferred(columns, lambda column: named in column.places or not _is_of_another_time(column))
    with_times = [column for column in columns if column.has_times]
    dates_alone = [column for column in columns if column.has_dates and not column.has_times]
    dates_alone = _preferred(dates_alone, lambda column: named in column.places)
    utc = _earliest([column for column in with_times if column.is_utc and column.has_dates])

    time = _choose_time(with_times, named, wants_utc=source.utc_to is not None)
    counts_local_day = local and any(not column.is_utc for column in dates_alone)
    is_counter_named = any(counter.place == named for counter in counters)
    if is_counter_named or (time is utc and counts_local_day and named is None and source.utc_to is None):
        time = None
    if utc is None and time is not None and time.is_local:  # beside "local_time", a plain "time" is in UTC
        twins = [column for column in with_times if column.has_dates and column.stamps == time.stamps]
        utc = _earliest([column for column in twins if not column.is_local])
    date = _choose_date(time, dates_alone, with_times, counts_utc=bool(counters) and not local)
    return Timing(places, date, time, None if utc is time else utc, counters)


def count_in(cell: Cell) -> int | None:
    """Return the number of a period, or None if the cell is none."""
    found = _COUNT.fullmatch(text_of(cell))
    return int(found[1]) if found else None


# --- Choosing ---


def _preferred(columns: list[TimeColumn], test: Callable[[TimeColumn], bool]) -> list[TimeColumn]:
    """Return the columns that pass a test, or all if none does."""
    return [column for column in columns if test(column)] or columns


def _is_of_another_time(column: TimeColumn) -> bool:
    return OF_ANOTHER_TIME.search(folded(column.heading)) is not None


def _choose_time(columns: list[TimeColumn], named: int | None, *, wants_utc: bool) -> TimeColumn | None:
    """Return the column of times that the job names, or else the local one, and of those the one of starts."""
    columns = _preferred(columns, lambda column: named in column.places)
    columns = _preferred(columns, lambda column: column.is_utc == wants_utc)
    columns = _preferred(columns, lambda column: column.is_local != wants_utc)
    columns = _preferred(columns, lambda column: column.stamps == "start" or column.is_range)
    columns = _preferred(columns, lambda column: column.stamps != "end")
    earliest = _earliest(columns)
    if earliest is None or len(columns) == 1:
        return earliest

    times = [read_moment(cell).minute or 0 for cell in _sample(earliest.cells)[:2]]
    step = min((times[1] - times[0]) % DAY, (times[0] - times[1]) % DAY)
    for other in columns:
        ahead = (_first_time(other)[1] - _first_time(earliest)[1]) % DAY
        if ahead == step:  # they are the periods' starts and ends
            return replace(earliest, stamps="start")
        if ahead != 0:
            both = f"{shown(earliest.heading)} and {shown(other.heading)}"
            raise InputError(f'{both} have different times. Name the local one with time = "...".')
    return earliest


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


# --- Dates and times ---


def _sample(cells: list[Cell]) -> list[Cell]:
    """Return the first distinct cells that have a value."""
    return list(islice((cell for cell in dict.fromkeys(cells) if not is_missing(cell)), SAMPLE_CELLS))


def _searched(block: Block) -> range:
    return range(min(len(block.names), MOST_COLUMNS_SEARCHED))


def _time_columns(block: Block, named: int | None) -> list[TimeColumn]:
    """Return every column of dates or times, with those that are spread over several, as in 2024;06;15."""
    says_utc = any(text_of(cell).casefold() in UTC_WORDS for cell in block.rows[0].cells)  # in a column of zones
    written: dict[tuple[int, ...], list[Cell]] = {}
    for place in sorted({*_searched(block), *([] if named is None else [named])}):
        if _is_epoch(block, place):
            written[place,] = [_from_epoch(cell) for cell in block.column(place)]
        elif any(read_moment(text_of(row.cell(place))) != NO_MOMENT for row in block.rows[:2]):
            written[place,] = [text_of(cell) if isinstance(cell, int | float) else cell for cell in block.column(place)]

    date_places = _places_of_a_date(block)
    if date_places:
        written[date_places] = ["-".join(text_of(row.cell(place)) for place in date_places) for row in block.rows]
    hour, minute = _place_headed(block, HOURS), _place_headed(block, MINUTES)
    if hour is not None and minute is not None and _are_minutes(block.column(minute)):
        written[hour, minute] = [f"{text_of(row.cell(hour))}:{text_of(row.cell(minute)):0>2}" for row in block.rows]

    columns = [_time_column(block, places, cells, says_utc=says_utc) for places, cells in written.items()]
    return [column for column in columns if column is not None]


def _time_column(block: Block, places: tuple[int, ...], cells: list[Cell], *, says_utc: bool) -> TimeColumn | None:
    """Return what a column's heading and first cells say of it, or None if most of those are no dates or times."""
    sample = _sample(cells)
    moments = [read_moment(cell) for cell in sample]
    if 2 * sum(moment != NO_MOMENT for moment in moments) <= len(moments):
        return None

    heading = ", ".join(block.heading(place) for place in places)
    words = set(words_of(heading))
    is_local = not words.isdisjoint(LOCAL_WORDS) or _OFFSET_FROM_UTC.search(folded(heading)) is not None
    is_marked_utc = says_utc or not words.isdisjoint(UTC_WORDS) or letters_of(heading).endswith(tuple(UTC_WORDS))
    offsets = {utc_offset(cell) for cell in [*sample, *cells[:: max(len(cells) // SAMPLE_CELLS, 1)]]} - {None}
    return TimeColumn(
        places=places,
        heading=heading,
        cells=cells,
        has_dates=any(moment.dates for moment in moments),
        has_times=len({moment.minute or 0 for moment in moments}) > 1,
        is_range=len({end_of_range(cell) for cell in sample}) > 2,  # one or two "ends" are offsets from UTC
        is_utc=not is_local and (offsets == {0} if offsets else is_marked_utc),
        is_local=is_local,
        stamps=_stamps_in(heading),
    )


def _stamps_in(heading: str) -> Stamps | None:
    """Return which end of a period a heading names, if it does."""
    words = set(words_of(heading))
    if not words.isdisjoint(START_WORDS) or _GLUED_START.search(letters_of(heading)):
        return "start"
    if not words.isdisjoint(END_WORDS) or _GLUED_END.search(letters_of(heading)):
        return "end"
    return None


def _is_epoch(block: Block, place: int) -> bool:
    """Say whether a column is headed like times, and begins with seconds or milliseconds since 1970."""
    first = block.rows[0].cell(place)
    is_a_date = read_moment(text_of(first)).dates is not None  # such as 2024051213
    return (
        bool(_EPOCH_HEADING.search(folded(block.names[place].text))) and _from_epoch(first) != first and not is_a_date
    )


def _from_epoch(cell: Cell) -> Cell:
    """Return seconds or milliseconds since 1970 as a time in UTC, and any other cell as it is."""
    found = re.fullmatch(r"([0-9]{10})(?:[0-9]{3})?(?:\.0+)?", text_of(cell))
    if found and int(found[1]) in EPOCH_SECONDS:
        return datetime.datetime.fromtimestamp(int(found[1]), datetime.UTC)
    return cell


def _is_headed(name: Name, headings: frozenset[str]) -> bool:
    """Say whether a row of a heading is one of these, up to any bracket."""
    return any(letters_of(re.split(r"[(\[]", part)[0]) in headings for part in name.parts)


def _place_headed(block: Block, headings: frozenset[str]) -> int | None:
    return next((place for place in _searched(block) if _is_headed(block.names[place], headings)), None)


def _are_minutes(cells: list[Cell]) -> bool:
    """Say whether cells are minutes of an hour."""
    return all(count_in(cell) in range(HOUR) for cell in _sample(cells))


def _places_of_a_date(block: Block) -> tuple[int, ...]:
    """Return the places of a year, a month and a day: by their headings, or as the first columns without any."""
    if block.headed_width is None:
        places = [0, 1, 2]
    else:
        found = [_place_headed(block, headings) for headings in PARTS_OF_A_DATE]
        places = [place for place in found if place is not None]
    first = "-".join(text_of(block.rows[0].cell(place)) for place in places)
    is_a_date = re.fullmatch(r"\d{4}-\d\d?-\d\d?", first) and read_moment(first).dates
    return tuple(places) if is_a_date else ()


# --- Counters ---


def _counters(block: Block, columns: list[TimeColumn], wanted: str | None) -> list[Counter]:
    """Return the columns that number periods. Their heading says so, or it hints at it and they do count."""
    taken = {place for column in columns for place in column.places}
    after_the_date = max(taken, default=-1) + 1
    has_several_days = any(len(set(column.cells)) > 1 for column in columns if column.has_dates)
    first_row = block.rows[0]
    counters = []
    for place in _searched(block):
        name = block.names[place]
        is_wanted = folded(wanted or "") == folded(block.heading(place))  # "HR" is also Croatia
        if place in taken or is_wanted or not _has_mostly_counts(block, place):
            continue
        if _is_headed(name, HOURS | PERIODS):
            counters.append(Counter(place, hours=_is_headed(name, HOURS)))
            continue
        has_a_hint = (
            _is_headed(name, PERHAPS_PERIODS)
            or not (HOURS | PERIODS).isdisjoint(words_of(name.text))  # "Local hour"
            or (not name.parts and place == after_the_date)
            or text_of(first_row.cell(place)).casefold().startswith("h")  # "Hour 1"
        )
        is_before_a_value = any(text_of(cell) for cell in first_row.cells[place + 1 :])
        if has_a_hint and is_before_a_value:
            cells = block.column(place)
            if _counts(cells) and not (has_several_days and len(set(cells)) == len(cells)):  # else it numbers the rows
                counters.append(Counter(place, hours=False))
    return counters


def _has_mostly_counts(block: Block, place: int) -> bool:
    first_rows = block.rows[:SAMPLE_CELLS]
    return 2 * sum(count_in(row.cell(place)) is not None for row in first_rows) > len(first_rows)


def _counts(cells: list[Cell]) -> bool:
    """Say whether a column counts from 0 or 1, in any order and with few numbers missing."""
    numbers = {count_in(cell) for cell in set(cells)}
    counts = sorted(number for number in numbers if number is not None)
    if None in numbers or len(counts) < FEWEST_COUNTED or counts[0] > 1:
        return False
    return len(counts) >= LEAST_SHARE_COUNTED * counts[-1]


def _named_counter(block: Block, place: int, counters: list[Counter]) -> Counter:
    """Return the column that the job's `time` names, which has no dates or times."""
    first = block.rows[0]
    if count_in(first.cell(place)) is None:
        raise InputError(
            f"time = {shown(block.heading(place))} begins with {shown(first.cell(place))} in row {first.number}, "
            "which is no time and no number of a period. Name another column."
        )
    return next((counter for counter in counters if counter.place == place), Counter(place, hours=False))
