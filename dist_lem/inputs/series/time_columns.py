"""Finding the columns of dates and times, and what their headings and cells say of their clock."""

import datetime
import re
from dataclasses import dataclass
from itertools import islice

from dist_lem.inputs.cells import Cell, text_of
from dist_lem.inputs.clock import DAY, HOUR
from dist_lem.inputs.moments import NO_MOMENT, end_of_range, read_moment, utc_offset
from dist_lem.inputs.numbers import is_missing, read_both_ways
from dist_lem.inputs.selection import folded, letters_of, words_of
from dist_lem.inputs.series.block import Block
from dist_lem.inputs.series.choosing import Name
from dist_lem.inputs.series.records import Stamps
from dist_lem.inputs.units import word_set

SAMPLE_CELLS = 60  # distinct ones, by which a column is judged
MOST_COLUMNS_SEARCHED = 200  # for times, which stand near the left

# Words of a heading.
UTC_WORDS = word_set("utc gmt")
LOCAL_WORDS = word_set("local lokal lokale locale ortszeit cet cest mez mesz eet eest bst ept cpt mpt ppt est aest")
START_WORDS = word_set("start starting begin beginning beginn from von fra fran van od alku debut desde inicio")
END_WORDS = word_set("end ending ended ends to until he ende bis til till slut slutt tot do loppu fin hasta")
_GLUED_START = re.compile(r"start(time|date)|(interval|period|hour)(start|begin)")
_GLUED_END = re.compile(r"end(time|date)|(interval|period|hour)end")
_OFFSET_FROM_UTC = re.compile(r"(utc|gmt) ?[+-] ?0?[1-9]")

# Whole headings, by their letters.
HOURS = word_set("hour hours hr he hourending deliveryhour oprhr hora ora stunde heure godzina hodina uur timme")
MINUTES = word_set("minute minutes minuto")
PARTS_OF_A_DATE = (
    word_set("year yr jahr ano annee anno"),
    word_set("month mo monat mes mois mese"),
    word_set("day dy tag dia jour giorno"),
)

# Times that are written as one number.
_EPOCH_HEADING = re.compile(r"time|date|epoch|unix|start|end|^ts$")
EPOCH_SECONDS = range(946_684_800, 4_102_444_800)  # the years 2000 to 2099
SERIAL_WORDS = word_set("date datum time datetime timestamp zeit hour day")
SERIAL_DAYS = range(36_526, 73_051)  # the same years, as a spreadsheet counts their days
SERIAL_DAY_0 = datetime.datetime(1899, 12, 30)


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


def sample_of(cells: list[Cell]) -> list[Cell]:
    """Return the first distinct cells that have a value."""
    return list(islice((cell for cell in dict.fromkeys(cells) if not is_missing(cell)), SAMPLE_CELLS))


def searched_places(block: Block) -> range:
    """Return the places at which a column may say when a row is."""
    return range(min(len(block.names), MOST_COLUMNS_SEARCHED))


def find_time_columns(block: Block, named: int | None) -> list[TimeColumn]:
    """Return every column of dates or times, with those that are spread over several, as in 2024;06;15."""
    says_utc = any(text_of(cell).casefold() in UTC_WORDS for cell in block.rows[0].cells)  # in a column of zones
    written: dict[tuple[int, ...], list[Cell]] = {}
    for place in sorted({*searched_places(block), *([] if named is None else [named])}):
        if _is_epoch(block, place):
            written[place,] = [_from_epoch(cell) for cell in block.column(place)]
        elif _has_serial_dates(block, place):
            written[place,] = [_from_serial(cell) for cell in block.column(place)]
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
    sample = sample_of(cells)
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


def _has_serial_dates(block: Block, place: int) -> bool:
    """Say whether a column is headed like times, and has a spreadsheet's numbers for days that follow each other."""
    is_before_a_value = any(text_of(cell) for cell in block.rows[0].cells[place + 1 :])
    if SERIAL_WORDS.isdisjoint(words_of(block.names[place].text)) or not is_before_a_value:
        return False
    sample = sample_of(block.column(place))
    times = [time for time in map(_from_serial, sample) if isinstance(time, datetime.datetime) and time not in sample]
    return len(times) == len(sample) > 0 and (max(times) - min(times)).days < len(times)


def _from_serial(cell: Cell) -> Cell:
    """Return a spreadsheet's number for a date as that date and time, and any other cell as it is."""
    found = re.fullmatch(r"([0-9]{5})(?:[.,][0-9]+)?", text_of(cell))
    if found and int(found[1]) in SERIAL_DAYS:
        return SERIAL_DAY_0 + datetime.timedelta(minutes=round(DAY * float(found[0].replace(",", "."))))
    return cell


def is_headed(name: Name, headings: frozenset[str]) -> bool:
    """Say whether a row of a heading is one of these, up to any bracket."""
    return any(letters_of(re.split(r"[(\[]", part)[0]) in headings for part in name.parts)


def _place_headed(block: Block, headings: frozenset[str]) -> int | None:
    return next((place for place in searched_places(block) if is_headed(block.names[place], headings)), None)


def _are_minutes(cells: list[Cell]) -> bool:
    """Say whether cells are minutes of an hour."""
    return all(read_both_ways(cell).point in range(HOUR) for cell in sample_of(cells))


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
