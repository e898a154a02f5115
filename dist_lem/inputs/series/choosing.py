"""Choosing the column, the rows and the day that a job asks for, among those that a file holds."""

import datetime
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.cells import Row, Wanted
from dist_lem.inputs.moments import DAY_FIRST, Moment, date_order
from dist_lem.inputs.selection import folded, place_headed, places_headed, rows_where, words_of

# These keep a message to a few lines.
MOST_NAMES_SHOWN = 20
MOST_DAYS_SHOWN = 6


class Name(NamedTuple):
    """The heading of a column, which may take several rows, or the label of a row, which may take several columns."""

    parts: tuple[str, ...]

    @property
    def text(self) -> str:
        """The parts, with blanks between them."""
        return " ".join(self.parts)


def fitting_names(names: dict[int, Name], wanted: str | None) -> list[int]:
    """Return the keys of the names that fit best. If nothing is wanted, all do.

    A whole name fits best, then a whole part of one, then any piece of one, and last its words in another order.
    """
    if not wanted:
        return list(names)
    keys = list(names)
    whole = [key for key in keys if folded(names[key].text) == folded(wanted)]
    by_part = [key for key in keys if folded(wanted) in map(folded, names[key].parts)]
    by_piece = [key for key in keys if folded(wanted) in folded(names[key].text)]
    if whole or by_part or len(by_piece) == 1:
        return whole or by_part or by_piece
    by_letters = [keys[place] for place in places_headed(wanted, [name.text for name in names.values()])]
    words = set(words_of(wanted))
    by_words = [key for key in keys if words and words <= set(words_of(names[key].text))]
    return by_letters or by_piece or by_words


def choose_name(names: dict[int, Name], wanted: str | None) -> int:
    """Return the key of the one heading or row label that fits what is wanted."""
    fitting = fitting_names(names, wanted)
    if len(fitting) == 1:
        return fitting[0]

    choices = fitting or list(names)
    listed = ", ".join(shown(names[key].text) for key in choices[:MOST_NAMES_SHOWN]) or "nothing with numbers"
    if wanted is None:
        raise InputError(f'it holds {listed}. Choose one with column = "...".')
    if fitting:
        raise InputError(f"column = {shown(wanted)} fits {listed}. Give more of the name.")
    raise InputError(f"no heading or row label has {shown(wanted)} in it. It holds {listed}.")


def place_named(key: str, wanted: str, names: list[Name]) -> int:
    """Return the place of the column that a key of the job names, by its heading, a row of that, or as "column 3"."""
    by_part = [place for place, name in enumerate(names) if folded(wanted) in map(folded, name.parts)]
    if len(by_part) == 1:
        return by_part[0]
    with at(key):
        return place_headed(wanted, [name.text or f"column {place + 1}" for place, name in enumerate(names)])


def choose_rows(rows: list[Row], names: list[Name], where: dict[str, Wanted | list[Wanted]]) -> list[Row]:
    """Return the rows that the job's `where` asks for."""
    for heading, wanted in where.items():
        rows = rows_where(rows, place_named("where", heading, names), heading, wanted)
    return rows


def choose_day(dates: list[datetime.date], wanted: datetime.date | None) -> datetime.date:
    """Return the day that is `wanted`. If none is, the rows' dates must all be the same."""
    counts = Counter(dates)
    if wanted in counts or (wanted is None and len(counts) == 1):
        return wanted or dates[0]
    days = sorted(counts)
    fullest = max(days, key=lambda day: counts[day])
    lacking = f", and not {wanted}" if wanted else ""
    raise InputError(f"it holds {_listed_days(days)}{lacking}. Choose one with day = {fullest}.")


def dates_of(moments: list[Moment], wanted: datetime.date | None) -> list[datetime.date]:
    """Return the date of each moment. All have one, and all are read in one order of day and month."""
    order = _settled_order(set(moments), wanted)
    dates = [moment.dates[order] if moment.dates else None for moment in moments]
    if None in dates:
        raise InputError("some of its dates have the day first, and some the month. Write them as 2024-05-12.")
    return [date for date in dates if date]


def _settled_order(moments: Collection[Moment], wanted: datetime.date | None) -> int:
    """Return whether the day or the month comes first, and refuse dates that leave it open."""
    order = date_order(moments, wanted)
    if order is not None:
        return order
    if wanted is None or any(wanted in moment.dates for moment in moments if moment.dates):
        raise InputError("its dates could have the day or the month first. Give `day`, or write them as 2024-05-12.")
    return DAY_FIRST  # neither order has the wanted day, and this one serves to list the days that there are


def _listed_days(days: list[datetime.date]) -> str:
    if len(days) > MOST_DAYS_SHOWN:
        return f"{len(days):,} days from {days[0]} to {days[-1]}"
    return ", ".join(map(str, days))
