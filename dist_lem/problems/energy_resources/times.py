"""The arrivals and departures of trips and charging sessions, however a user wrote them."""

import datetime
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.inputs.clock import DAY
from dist_lem.inputs.moments import Moment, date_order, read_moment
from dist_lem.inputs.numbers import read_both_ways
from dist_lem.inputs.table import Table

MOST_HOURS = 1000  # a plain number this large is no hour of a horizon, but perhaps a spreadsheet's number for a date
DATE_ORDERS = (0, 1)  # the places in `Moment.dates`: read with the day first, and with the month first


class Times(NamedTuple):
    """Each row's two times, in minutes from the day's first midnight."""

    arrival: Array
    departure: Array


def read_times(table: Table, day: datetime.date | None) -> Times:
    """Return the table's times, and note the cells that are none. Without a `day`, the earliest date is the day."""
    moments = {cell: _read_cell(cell) for cell in {*table["arrival"], *table["departure"]}}
    dates = _dates_of(moments, day, table.place)
    first_day = day or min(dates.values(), default=None)

    minute_of: dict[str, float] = {}
    for cell, moment in moments.items():
        if first_day is not None and cell in dates:
            minute_of[cell] = (moment.minute or 0) + DAY * (dates[cell] - first_day).days
        else:
            minute_of[cell] = np.nan if moment.minute is None else moment.minute

    def column(name: str) -> Array:
        minutes = np.array([minute_of[cell] for cell in table[name]], float)
        table.check(np.isnan(minutes), name, "this is no time. Write 07:30, 7.5 or 2024-05-12 07:30.")
        return minutes

    arrival = column("arrival")
    departure = column("departure")
    table.sound &= ~(np.isnan(arrival) | np.isnan(departure))
    return Times(np.nan_to_num(arrival), np.nan_to_num(departure))


def _read_cell(cell: str) -> Moment:
    """Read a time, with or without a date. A plain number is in hours."""
    for hours in read_both_ways(cell):  # with a decimal point, and with a decimal comma
        if hours is not None:
            minute = round(60 * hours) if abs(hours) < MOST_HOURS else None
            return Moment(dates=None, minute=minute)
    return read_moment(cell)


def _dates_of(moments: dict[str, Moment], day: datetime.date | None, place: str) -> dict[str, datetime.date]:
    """Return the date of each cell that has one. All are read with the day first, or all with the month first."""
    order = date_order(moments.values(), day)
    if order is None:  # sessions lie close together, which they would not with the month in the day's place
        spans_days = [_span_days(moments.values(), order) for order in DATE_ORDERS]
        if np.isinf(min(spans_days)):
            raise InputError(f"{place}: its dates are not written one way. Write them as 2024-05-12 13:00.")
        order = int(np.argmin(spans_days))

    dates = {}
    for cell, moment in moments.items():
        if moment.dates:
            date = moment.dates[order]
            assert date is not None  # the order is one that reads every date
            dates[cell] = date
    return dates


def _span_days(moments: Collection[Moment], order: int) -> float:
    """Return the days from the first date to the last in that order, or infinity if some are then no date."""
    readings = [moment.dates[order] for moment in moments if moment.dates]
    dates = [date for date in readings if date is not None]
    if len(dates) < len(readings):
        return np.inf
    return (max(dates) - min(dates)).days
