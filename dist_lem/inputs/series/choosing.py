"""Choosing the column and the day that a job asks for, among those that a file holds."""

import datetime
import unicodedata
from typing import NamedTuple

from dist_lem.errors import InputError, shown
from dist_lem.inputs.moments import DAY_FIRST, Moment, date_order

# These keep a message to a few lines.
MOST_NAMES_SHOWN = 20
MOST_DAYS_SHOWN = 6


def folded(text: str) -> str:
    """Return text in lower case and without accents, so that "sudland" finds "Südland"."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter)).strip()


def choose_name(names: dict[int, str], wanted: str | None) -> int:
    """Return the key of the one heading or row label that is `wanted`, or else of the one that has it as a part.

    If nothing is wanted, there must be only one to choose from.
    """
    part = folded(wanted or "")
    fitting = [key for key, name in names.items() if folded(name) == part]
    if not fitting:
        fitting = [key for key, name in names.items() if part in folded(name)]
    if len(fitting) == 1:
        return fitting[0]

    choices = fitting or list(names)
    listed = ", ".join(shown(names[key]) for key in choices[:MOST_NAMES_SHOWN]) or "nothing with numbers"
    if wanted is None:
        raise InputError(f'it holds {listed}. Choose one with column = "...".')
    if fitting:
        raise InputError(f"column = {shown(wanted)} fits {listed}. Give more of the name.")
    raise InputError(f"no heading or row label has {shown(wanted)} in it. It holds {listed}.")


class ChosenDay(NamedTuple):
    """A day, and which of a file's moments are on it."""

    date: datetime.date
    indices: list[int]


def choose_day(moments: list[Moment], wanted: datetime.date | None) -> ChosenDay:
    """Return the day that is `wanted`. If none is, all the moments must be on one day."""
    order = _settled_order(moments, wanted)
    dates = [moment.dates[order] if moment.dates else None for moment in moments]
    days = sorted({date for date in dates if date})

    if wanted is None and len(days) > 1:
        raise InputError(f"it holds {_listed_days(days)}. Choose one with day = {days[0]}.")
    if wanted is not None and wanted not in days:
        raise InputError(f"it holds {_listed_days(days)}, and not {wanted}. Choose one with day = {days[0]}.")
    day = wanted or days[0]
    return ChosenDay(day, [index for index, date in enumerate(dates) if date == day])


def _settled_order(moments: list[Moment], wanted: datetime.date | None) -> int:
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
