"""Finding the columns that number a day's periods."""

import re
from typing import NamedTuple

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import Cell, text_of
from dist_lem.inputs.selection import folded, letters_of, words_of
from dist_lem.inputs.series.block import Block
from dist_lem.inputs.series.time_columns import HOURS, SAMPLE_CELLS, TimeColumn, is_headed, searched_places
from dist_lem.inputs.units import word_set

FEWEST_COUNTED = 12  # fewer distinct numbers may be flags or the numbers of places
LEAST_SHARE_COUNTED = 0.8  # of the numbers up to the highest, so that a day with a gap is still seen as counted

# Whole headings, by their letters.
PERIODS = word_set(
    "period periodo periode slot interval settlementperiod tradingperiod deliveryperiod deliveryinterval oprinterval "
    f"quarter {letters_of('時刻コード')}"
)
PERHAPS_PERIODS = word_set("time t h step timestep ptu isp mtu")

_COUNT = re.compile(r"(?:h|he|hour|p|q)? ?(\d{1,6})(?:\.0+)? ?[abx*]?", re.IGNORECASE)  # 2, H02, and 02X if repeated


class Counter(NamedTuple):
    """A column that numbers the periods of a day, or those of an hour."""

    place: int
    hours: bool


def count_in(cell: Cell) -> int | None:
    """Return the number of a period, or None if the cell is none."""
    found = _COUNT.fullmatch(text_of(cell))
    return int(found[1]) if found else None


def find_counters(block: Block, columns: list[TimeColumn], wanted: str | None) -> list[Counter]:
    """Return the columns that number periods. Their heading says so, or it hints at it and they do count."""
    taken = {place for column in columns for place in column.places}
    after_the_date = max(taken, default=-1) + 1
    has_several_days = any(len(set(column.cells)) > 1 for column in columns if column.has_dates)
    first_row = block.rows[0]
    counters = []
    for place in searched_places(block):
        name = block.names[place]
        is_wanted = folded(wanted or "") == folded(block.heading(place))  # "HR" is also Croatia
        if place in taken or is_wanted or not _has_mostly_counts(block, place):
            continue
        if is_headed(name, HOURS | PERIODS):
            counters.append(Counter(place, hours=is_headed(name, HOURS)))
            continue
        has_a_hint = (
            is_headed(name, PERHAPS_PERIODS)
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


def named_counter(block: Block, place: int, counters: list[Counter]) -> Counter:
    """Return the column that the job's `time` names, which has no dates or times."""
    first = block.rows[0]
    if count_in(first.cell(place)) is None:
        raise InputError(
            f"time = {shown(block.heading(place))} begins with {shown(first.cell(place))} in row {first.number}, "
            "which is no time and no number of a period. Name another column."
        )
    return next((counter for counter in counters if counter.place == place), Counter(place, hours=False))
