"""The third stage of reading a series: turning a day's cells into numbers."""

import datetime

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import Cell
from dist_lem.inputs.numbers import MAX_FIGURE, UnreadableNumber, is_missing, marks_shown, read_both_ways, settle
from dist_lem.inputs.series.records import SeriesCells

MOST_TIMES_SHOWN = 8  # it keeps a message to a few lines


def read_values(found: SeriesCells, decimal: str | None, separator: str | None) -> Array:
    """Return the number in each cell. `decimal` is the decimal mark, if the job gives one."""
    places = _places_with_times(found)
    _check_none_is_missing(found, places)
    marks = {decimal} if decimal else found.marks or marks_in(found.beside)

    values = []
    for place, cell in zip(places, found.cells, strict=True):
        try:
            value = settle(cell, read_both_ways(cell), marks, separator)
        except UnreadableNumber as error:
            raise InputError(f"{place}: {shown(cell)} {error}.") from None
        if abs(value) > MAX_FIGURE:
            raise InputError(f"{place}: {shown(cell)} is too large.")
        values.append(value)
    return np.array(values, float)


def marks_in(cells: list[Cell]) -> set[str]:
    """Return the decimal marks that those cells show."""
    return marks_shown(read_both_ways(cell) for cell in set(cells))


def _places_with_times(found: SeriesCells) -> list[str]:
    """Return where each cell is, as "02:00 (row 4)" if its time is known."""
    if found.clock is None:
        return found.places
    return [f"{time} ({place})" for time, place in zip(found.clock.times(), found.places, strict=True)]


def _check_none_is_missing(found: SeriesCells, places: list[str]) -> None:
    """Refuse a day with cells that have no value."""
    missing = [place for place, cell in zip(places, found.cells, strict=True) if is_missing(cell)]
    if not missing:
        return
    if len(missing) == len(found.cells):
        day = found.day or "that day"
        raise InputError(f"it has no values for {day}, from {missing[0]} on. Choose another day or column.")
    raise InputError(f"there is no value{on_day(found.day)} at {listed(missing)}. Add it; nothing is filled in.")


def listed(times: list[str]) -> str:
    """Return the first few times for a message, with a count of the rest."""
    text = ", ".join(times[:MOST_TIMES_SHOWN])
    if len(times) > MOST_TIMES_SHOWN:
        text += f" and {len(times) - MOST_TIMES_SHOWN} more"
    return text


def on_day(day: datetime.date | None) -> str:
    """Return " on 2024-05-12" for a message, or nothing if the day is not known."""
    return f" on {day}" if day else ""
