"""Parting the data of a series whose times run down the rows from its titles, its headings and its legend."""

import re
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple, Self

from dist_lem.errors import InputError
from dist_lem.inputs.cells import HEADER_WITHIN, Cell, Row, text_of
from dist_lem.inputs.moments import NO_MOMENT, read_moment
from dist_lem.inputs.numbers import is_missing, read_both_ways
from dist_lem.inputs.selection import letters_of
from dist_lem.inputs.series.choosing import Name
from dist_lem.inputs.units import is_unit, word_set

MOST_HEADER_ROWS = 8  # pandas writes a row for each level of a column's name, and one for the name of the times
FEWEST_ROWS_OF_DATA = 20  # fewer rows with numbers may be titles
SUMMARIES = word_set(
    "total totals sum summe gesamt average avg mean min max minimum maximum mittelwert base baseload peak offpeak"
)
_DIGIT = re.compile(r"\d")
_WEEKDAY_OR_MONTH = r"[^\W\d]{2,4}|[a-z]{3,7}(?:day|tag|dag|woch|ary|ber)|march|april|august"
_BEGINS_LIKE_A_TIME = re.compile(rf"(?:(?:{_WEEKDAY_OR_MONTH})[., ]{{1,2}}){{0,2}}\d", re.IGNORECASE)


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

    header = _header_rows(above, data[0])
    if len(header) == 1 and _is_aligned_by_eye(header[0], data):
        header = [Row(header[0].number, list(_filled(header[0])))]
        data = [Row(row.number, list(_filled(row))) for row in data]
    width = max(len(row.cells) for row in data)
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
    return InputError("it has no rows with numbers. Is it the right file? A unit belongs in the heading.")


def _filled(row: Row) -> list[str]:
    return [text for text in map(text_of, row.cells) if text]


def _is_time(cell: Cell) -> bool:
    """Say whether a cell is a date or a time, and not a sentence with one in it."""
    return read_moment(cell) != NO_MOMENT and bool(_BEGINS_LIKE_A_TIME.match(text_of(cell)))


# --- Where the data begins and ends ---


def _start_of_data(rows: list[Row]) -> int:
    """Return the index of the first row of data. Rows with times are sought first, as titles have numbers too."""
    top = rows[: 2 * HEADER_WITHIN]
    start = _first_run(top, [_is_timed_data(row) for row in top])
    if start is not None:
        while start > 0 and _has_faulty_values(rows[start - 1], rows[start]):
            start -= 1
        return start - 1 if _has_a_faulty_time(rows, start) else start
    start = _first_run(top, [has_number(row) or all(map(is_missing, row.cells)) for row in top])
    if start is not None:
        return start
    if rows and has_number(rows[-1]) and len(rows) <= HEADER_WITHIN:  # a single value
        return len(rows) - 1
    raise _no_numbers()


def _first_run(rows: list[Row], is_data: list[bool]) -> int | None:
    """Return where the first rows of data that follow each other begin, or None if there are no two such rows.

    A few rows such as "Latitude;50.1" are titles, if a header and a longer run come after them.
    """
    runs = [list(run) for fits, run in groupby(range(len(rows)), key=lambda index: is_data[index]) if fits]
    runs = [run for run in runs if len(run) > 1]
    if not runs or runs[0][0] >= HEADER_WITHIN:
        return None
    for run, later in pairwise(runs):
        header = rows[later[0] - 1]
        is_new_header = _is_all_words(header) and all(row.cells != header.cells for row in rows[: run[0]])
        if len(run) >= min(len(later), FEWEST_ROWS_OF_DATA) or not is_new_header:
            return run[0]
    return runs[-1][0]


def _is_all_words(row: Row) -> bool:
    words = [text for text in _filled(row) if not is_missing(text)]
    return len(words) > 1 and not has_number(row) and not any(map(_is_time, row.cells))


def _is_timed_data(row: Row) -> bool:
    """Say whether a row has a date or a time, and a number or else a time of day beside a missing value."""
    times = [cell for cell in row.cells if _is_time(cell)]
    if not times:
        return False
    if any(read_both_ways(cell).is_number for cell in row.cells if cell not in times):
        return True
    return any(read_moment(cell).minute is not None for cell in times) and any(map(is_missing, row.cells))


def _has_faulty_values(row: Row, below: Row) -> bool:
    """Say whether a row without numbers is data all the same, as it has times and cells where the one below has."""
    return _Shape.of(row).times == _Shape.of(below).times and len(_filled(row)) == len(_filled(below))


def _has_a_faulty_time(rows: list[Row], start: int) -> bool:
    """Say whether numbers stand between the header and the rows with times. They are data, and no header of years."""
    if start < 2 or not has_number(rows[start - 1]) or has_number(rows[start - 2]):
        return False
    return len(_filled(rows[start - 2])) >= len(_filled(rows[start]))


def _end_of_data(rows: list[Row], start: int) -> int:
    """Return the index of the first row of the legend, the totals or whatever else follows the data."""
    shape = _Shape.of(rows[start])
    header = rows[start - 1].cells if start > 0 else None
    last_header = max((index for index in range(start, len(rows)) if rows[index].cells == header), default=start)
    end = next((index for index in range(last_header + 2, len(rows)) if _begins_a_table(rows, index)), len(rows))
    while end > start + 1 and shape.excludes(rows[end - 1]):
        end -= 1
    return end


def _begins_a_table(rows: list[Row], index: int) -> bool:
    """Say whether a row follows an empty one, and is a header or the title above one."""
    follows_an_empty_row = rows[index].number > rows[index - 1].number + 1
    return follows_an_empty_row and not has_number(rows[index]) and any(map(_is_all_words, rows[index : index + 2]))


class _Shape(NamedTuple):
    """What the first row of data has in which places."""

    times: list[int]
    words: list[int]  # such as the name of a zone, which may be Total
    filled_count: int

    @classmethod
    def of(cls, row: Row) -> "_Shape":
        times = [place for place, cell in enumerate(row.cells) if _is_time(cell)]
        words = [place for place, cell in enumerate(row.cells) if text_of(cell)[:1].isalpha() and place not in times]
        return cls(times, words, len(_filled(row)))

    def excludes(self, row: Row) -> bool:
        """Say whether a row below the data is no data. One with a mere slip in it is, and is refused as such."""
        not_in_words = [cell for place, cell in enumerate(row.cells) if place not in self.words]
        if any(letters_of(text_of(cell)) in SUMMARIES for cell in not_in_words[:2]):
            return True
        if self.times:
            if any(_is_time(row.cell(place)) for place in self.times) and len(row.cells) > 1:
                return not has_number(row) and not _is_timed_data(row) and len(_filled(row)) < self.filled_count
            return not (has_number(row) and any(_DIGIT.match(text_of(row.cell(place))) for place in self.times))
        if has_number(row) or all(map(is_missing, row.cells)):
            return False
        # Among bare values, one word may be a faulty value. A legend has several, or is a mark such as "*".
        text = " ".join(_filled(row))
        return self.filled_count > 1 or " " in text or not any(letter.isalnum() for letter in text)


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


def _is_aligned_by_eye(header: Row, data: list[Row]) -> bool:
    """Say whether tabs pad the columns to look right, so that the values are in other cells than their headings."""
    headed = [place for place, cell in enumerate(header.cells) if text_of(cell)]
    filled = [place for place, cell in enumerate(data[0].cells) if text_of(cell)]
    has_gaps = bool(filled) and filled[-1] - filled[0] >= 2 * (len(filled) - 1) > 0  # an empty cell beside each
    return has_gaps and headed != filled and all(len(_filled(row)) == len(headed) for row in data)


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
