"""Parting the data of a series whose times run down the rows from its titles, its headings and its legend."""

import re
from dataclasses import dataclass, replace
from typing import Self

from dist_lem.errors import InputError
from dist_lem.inputs.cells import HEADER_WITHIN, Cell, Row, text_of
from dist_lem.inputs.moments import NO_MOMENT, read_moment
from dist_lem.inputs.numbers import is_missing, read_both_ways
from dist_lem.inputs.selection import letters_of
from dist_lem.inputs.series.choosing import Name
from dist_lem.inputs.units import is_unit, word_set

MOST_HEADER_ROWS = 8  # pandas writes a row for each level of a column's name, and one for the name of the times
SUMMARIES = word_set("total totals sum summe gesamt average avg mean min max minimum maximum mittelwert")
_DIGIT = re.compile(r"\d")
_BEGINS_LIKE_A_TIME = re.compile(r"(?:[^\W\d]{2,10}[., ]{1,2})?\d")  # a weekday or a month may come first


@dataclass(frozen=True)
class Block:
    """Rows of data, with what stands around them."""

    rows: list[Row]
    names: list[Name]  # one for each column. It has no parts where the file has no heading
    headed_width: int | None  # how many columns the header reaches over; None if there is no header
    notes: list[str]  # the titles above and the legend below

    def column(self, place: int) -> list[Cell]:
        """Return each row's cell at that place."""
        return [row.cell(place) for row in self.rows]

    def heading(self, place: int) -> str:
        """Return a column's heading, or its number if it has none."""
        return self.names[place].text or f"column {place + 1}"

    def with_rows(self, rows: list[Row]) -> Self:
        """Return the block with just those rows."""
        return replace(self, rows=rows)


def find_block(rows: list[Row]) -> Block:
    """Return the data of a file. Titles and headings that are repeated among it, as in joined files, are left out."""
    start = _start_of_data(rows)
    end = _end_of_data(rows, start)
    above = rows[:start]
    repeated = {tuple(row.cells) for row in [*above, *rows[end:]]}
    data = [row for row in rows[start:end] if tuple(row.cells) not in repeated]
    if not data:
        raise _no_numbers()

    width = max(len(row.cells) for row in data)
    header = _header_rows(above, data[0])
    around = [*above[: len(above) - len(header)], *rows[end:]]
    return Block(
        rows=data,
        names=_names(header, width),
        headed_width=max((len(row.cells) for row in header), default=None),
        notes=[text for row in around for text in _filled(row)],
    )


def has_number(row: Row) -> bool:
    """Say whether any cell of a row is a number."""
    return any(read_both_ways(cell).is_number for cell in row.cells)


def _no_numbers() -> InputError:
    return InputError("it has no rows with numbers. Is it the right file?")


def _filled(row: Row) -> list[str]:
    return [text for text in map(text_of, row.cells) if text]


def _is_time(cell: Cell) -> bool:
    """Say whether a cell is a date or a time, and not a sentence with one in it."""
    return read_moment(cell) != NO_MOMENT and bool(_BEGINS_LIKE_A_TIME.match(text_of(cell)))


# --- Where the data begins and ends ---


def _start_of_data(rows: list[Row]) -> int:
    """Return the index of the first of two rows of data that follow each other. One alone may be a title.

    Rows with times are sought first, since titles and headings may have numbers too.
    """
    searched = range(min(len(rows), HEADER_WITHIN))
    for index in searched:
        if all(_is_timed_data(row) for row in rows[index : index + 2]) and (index + 1 < len(rows) or index <= 1):
            return _with_faulty_first_rows(rows, index)
    for index in searched:
        if all(has_number(row) for row in rows[index : index + 2]):
            return index
    raise _no_numbers()


def _is_timed_data(row: Row) -> bool:
    """Say whether a row has a date or a time, and a number or else a time of day beside a missing value."""
    times = [cell for cell in row.cells if _is_time(cell)]
    if not times:
        return False
    if any(read_both_ways(cell).is_number for cell in row.cells if cell not in times):
        return True
    return any(read_moment(cell).minute is not None for cell in times) and any(map(is_missing, row.cells))


def _with_faulty_first_rows(rows: list[Row], start: int) -> int:
    """Move the start up over rows of numbers that have a header above them. They are data with a faulty time."""
    first = start
    while first > 0 and has_number(rows[first - 1]):
        first -= 1
    width = len(_filled(rows[start]))
    if first > 0 and len(_filled(rows[first - 1])) >= width:
        return first
    return start if start - first <= 1 else first  # a lone row is a header of numbers, such as years


def _end_of_data(rows: list[Row], start: int) -> int:
    """Return the index of the first row of the legend, the totals or whatever else follows the data."""
    first_row = rows[start]
    times = [place for place, cell in enumerate(first_row.cells) if _is_time(cell)]
    end = len(rows)
    while end > start + 1 and _is_below_the_data(rows[end - 1], first_row, times):
        end -= 1
    return end


def _is_below_the_data(row: Row, first_row: Row, times: list[int]) -> bool:
    """Say whether a row at the end is no data. `times` are the places at which the data has dates or times."""
    if any(letters_of(text) in SUMMARIES for text in _filled(row)[:1]):
        return True
    if times:  # a faulty time beside a number is still data, and is refused as such
        if any(_is_time(row.cell(place)) for place in times) and len(row.cells) > 1:
            return not has_number(row) and not _is_timed_data(row) and len(_filled(row)) < len(_filled(first_row))
        return not (has_number(row) and any(_DIGIT.match(text_of(row.cell(place))) for place in times))
    if has_number(row) or all(map(is_missing, row.cells)):
        return False
    # Among bare values, one word may be a faulty value. A legend has several, or is a mark such as "*".
    text = " ".join(_filled(row))
    return len(_filled(first_row)) > 1 or " " in text or not any(letter.isalnum() for letter in text)


# --- Headings ---


def _header_rows(above: list[Row], first_row: Row) -> list[Row]:
    """Return the rows of headings, from the top. There are none if only titles stand above the data."""
    header: list[Row] = []
    for row in reversed(above[-MOST_HEADER_ROWS:]):
        if header and not _continues_upwards(header, row, first_row):
            break
        header.insert(0, row)
    is_one_value = len(_filled(first_row)) <= 2 and not any(map(_is_time, first_row.cells))  # perhaps split at a comma
    if len(header) == 1 and _has_only_a_first_cell(header[0]) and not is_one_value:
        return []
    return header


def _has_only_a_first_cell(row: Row) -> bool:
    return not any(text_of(cell) for cell in row.cells[1:])


def _continues_upwards(header: list[Row], row: Row, first_row: Row) -> bool:
    """Say whether the row above some rows of headings has headings too, and is no title."""
    below = header[0]
    if len(below.cells) == 1:
        return len(row.cells) == 1 and is_unit(text_of(below.cells[0]))
    if _has_only_a_first_cell(row):
        return False
    if len(row.cells) == len(below.cells) == len(_filled(row)) and not has_number(row):
        return True
    # Otherwise the headings below must be in need of it: they are units, absent, or do not tell the columns apart.
    names = _names(header, len(below.cells))
    above_values = [name.text for place, name in enumerate(names) if not _is_time(first_row.cell(place))]
    filled = [text for text in above_values if text]
    are_units = any(is_unit(text_of(cell)) and len(text_of(cell)) > 1 for cell in below.cells[1:])
    return are_units or not filled or len(set(filled)) < len(filled)


def _names(header: list[Row], width: int) -> list[Name]:
    """Return each column's headings. One that is merged over several columns is written only above the first."""
    parts: list[list[str]] = [[] for _ in range(width)]
    for row in header:
        merged = ""
        for place in range(width):
            text = text_of(row.cell(place))
            has_one_below = row is not header[-1] and any(
                text_of(lower.cell(place)) for lower in header if lower.number > row.number
            )
            if text:
                merged = text if place > 0 else ""
                parts[place].append(text)
            elif merged and has_one_below:
                parts[place].append(merged)
    return [Name(tuple(column)) for column in parts]
