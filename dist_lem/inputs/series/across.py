"""The second stage of reading a series whose periods run along a row, as in OMIE's and EPEX's exports.

Market;29/03/2020;Prices               titles, which may give the day
;1;2;3;...;24                          the row of periods
Spanish price;27,1;25,0;21,3;...       a row for each series, or for each day
"""

import datetime
import re
from typing import NamedTuple

import numpy as np

from dist_lem.errors import InputError
from dist_lem.inputs.cells import HEADER_WITHIN, Cell, Row, text_of
from dist_lem.inputs.moments import date_order, end_of_range, read_moment
from dist_lem.inputs.numbers import is_missing
from dist_lem.inputs.series.choosing import Name, choose_day, choose_name, choose_rows, dates_of
from dist_lem.inputs.series.counting import Counted, count_periods
from dist_lem.inputs.series.periods import find_periods
from dist_lem.inputs.series.records import SeriesCells, SeriesDays, SeriesFile
from dist_lem.inputs.series.stamps import look_like_ends, with_midnight_last
from dist_lem.inputs.series.values import marks_in

FEWEST_PERIODS = 21  # a little under a day's hours, so that a few numbered columns do not pass for a day
MOST_LABELS = 12  # columns to the left of the periods
QUARTERS = 4
_PERIOD = re.compile(  # 1, H01, HE 1, Hour 3B, H1Q1
    r"(?:h|he|hr|hour|hora|stunde)?[ _]?(?P<hour>\d{1,3}) ?(?P<twin>[ab])? ?(?:q(?P<quarter>[1-4]))?", re.IGNORECASE
)


class RowOfPeriods(NamedTuple):
    """The row that names the periods. Labels stand to their left, and sums or means may stand to their right."""

    index_in_file: int
    places: list[int]
    numbers: list[int]  # of the periods, or else their times in minutes
    has_times: bool


class _Chosen(NamedTuple):
    row: Row
    label: str
    day: datetime.date | None  # if the file gives it


def find_row_of_periods(rows: list[Row]) -> RowOfPeriods | None:
    """Return the row that names the periods, or None if the file has no such row near its top."""
    for index, row in enumerate(rows[:HEADER_WITHIN]):
        if len(row.cells) <= FEWEST_PERIODS:
            continue
        for first in range(1, MOST_LABELS + 1):
            found = _numbered_from(row, index, first) or _timed_from(row, index, first)
            if found is not None:
                return None if _has_times_below(rows, found) else found
    return None


def _numbered_from(row: Row, index: int, first: int) -> RowOfPeriods | None:
    """Return the periods from that place on, if they count up from 0 or 1. A repeated hour may be 3A and 3B."""
    places: list[int] = []
    numbers: list[int] = []
    for place in range(first, len(row.cells)):
        found = _PERIOD.fullmatch(text_of(row.cells[place]))
        if found is None:
            break
        number = int(found["hour"])
        if found["quarter"]:
            number = QUARTERS * (number - 1) + int(found["quarter"])
        follows = number == max(numbers) + 1 if numbers else number in (0, 1)
        if not follows and not (numbers and _is_second_twin(row.cells[place])):
            break
        places.append(place)
        numbers.append(number)
    return RowOfPeriods(index, places, numbers, has_times=False) if len(places) >= FEWEST_PERIODS else None


def _timed_from(row: Row, index: int, first: int) -> RowOfPeriods | None:
    """Return the periods from that place on, if they are times of day."""
    places = []
    minutes = []
    for place in range(first, len(row.cells)):
        moment = read_moment(row.cells[place])
        if moment.minute is None or moment.dates is not None:
            break
        places.append(place)
        minutes.append(moment.minute)
    return RowOfPeriods(index, places, minutes, has_times=True) if len(places) >= FEWEST_PERIODS else None


def _is_second_twin(heading: Cell) -> bool:
    found = _PERIOD.fullmatch(text_of(heading))
    return found is not None and found["twin"] in ("b", "B")


def _has_times_below(rows: list[Row], periods: RowOfPeriods) -> bool:
    """Say whether times run down the labels. The numbers along the row then name something else, such as buses."""
    below = rows[periods.index_in_file + 1 :][:3]
    return any(
        len({read_moment(row.cell(place)).minute for row in below} - {None}) > 1 for place in range(periods.places[0])
    )


def days_across(rows: list[Row], periods: RowOfPeriods, source: SeriesFile) -> SeriesDays:
    """Return the days of the row or rows that the job asks for."""

    def dates() -> list[datetime.date]:
        below = rows[periods.index_in_file + 1 :]
        for place in range(periods.places[0]):
            moments = [read_moment(text_of(row.cell(place))) for row in below]
            dated = [moment for moment in moments if moment.dates]
            if dated:
                return sorted(set(dates_of(dated, source.date)))
        day = _day_in_titles(rows[: periods.index_in_file], source.date)
        return [day] if day else []

    def cells_of(wanted: datetime.date | None) -> SeriesCells:
        return _cells_across(rows, periods, source.model_copy(update={"day": str(wanted) if wanted else None}))

    return SeriesDays(dates, cells_of)


def _cells_across(rows: list[Row], periods: RowOfPeriods, source: SeriesFile) -> SeriesCells:
    """Return the cells of the row that the job asks for, by its day or by its label."""
    if source.time is not None or source.utc_to is not None:
        raise InputError("its periods run along a row. Remove `time` and `utc_to`, which are for a column of times.")
    titles = rows[: periods.index_in_file]
    header = rows[periods.index_in_file]
    names = [Name((text,) if text else ()) for text in map(text_of, header.cells[: periods.places[0]])]
    below = [row for row in rows[periods.index_in_file + 1 :] if row.cells != header.cells]
    data = [row for row in below if any(text_of(row.cell(place)) for place in periods.places)]
    chosen = _choose_row(choose_rows(data, names, source.where), len(names), source)
    day = chosen.day or _day_in_titles(titles, source.date)

    row = chosen.row
    used = [  # the second of two hours such as 3A and 3B is empty on all days but one
        (place, number)
        for place, number in zip(periods.places, periods.numbers, strict=True)
        if not (_is_second_twin(header.cells[place]) and is_missing(row.cell(place)))
    ]
    places = [place for place, _ in used]
    numbers = np.array([number for _, number in used])
    blank = np.array([is_missing(row.cell(place)) for place in places])
    if periods.has_times:
        is_range = end_of_range(header.cells[places[0]]) is not None
        stamps = "start" if is_range else source.stamps or ("end" if look_like_ends(numbers) else "start")
        times = with_midnight_last(numbers) if stamps == "end" else numbers
        counted = Counted(*find_periods(times, blank, day or source.date, stamps, whole_day=True))
        timed_by = f"{stamps}s in row {header.number} (time as written)"
    else:
        counted = count_periods(numbers, blank, day or source.date, dated=day is not None, hours=False)
        timed_by = f"periods numbered in row {header.number}"

    places = [places[index] for index in counted.indices]
    legend = [row for row in below if not any(text_of(row.cell(place)) for place in periods.places)]
    return SeriesCells(
        heading=chosen.label,
        cells=[row.cell(place) for place in places],
        places=[f"row {row.number}, period {text_of(header.cells[place])}" for place in places],
        marks=marks_in([row.cell(place) for place in places]),
        beside=[*row.cells[: len(names)], *(other.cell(place) for other in data[:HEADER_WITHIN] for place in places)],
        notes=[*(text_of(cell) for row in [*titles, *legend] for cell in row.cells), *(name.text for name in names)],
        clock=counted.clock,
        day=day or source.date,
        timed_by=timed_by,
    )


def _choose_row(rows: list[Row], label_count: int, source: SeriesFile) -> _Chosen:
    """Return the one row with the job's day, if the rows have dates, and with its label."""
    day = None
    label_places = list(range(label_count))
    dated = [place for place in label_places if rows and read_moment(text_of(rows[0].cell(place))).dates]
    if dated:
        rows = [row for row in rows if read_moment(text_of(row.cell(dated[0]))).dates]  # and not a row of means
        dates = dates_of([read_moment(text_of(row.cell(dated[0]))) for row in rows], source.date)
        day = choose_day(dates, source.date)
        rows = [row for row, date in zip(rows, dates, strict=True) if date == day]
        label_places = [place for place in label_places if place not in dated] or dated

    labels = [Name(tuple(filter(None, (text_of(row.cell(place)) for place in label_places)))) for row in rows]
    has_only_its_date = label_places == dated
    if has_only_its_date and len(rows) > 1:
        raise InputError(f"rows {rows[0].number} and {rows[1].number} are both for {day}. Remove one.")
    index = 0 if has_only_its_date else choose_name(dict(enumerate(labels)), source.column)
    return _Chosen(rows[index], labels[index].text, day)


def _day_in_titles(titles: list[Row], wanted: datetime.date | None) -> datetime.date | None:
    """Return the day that the titles give, which must be the wanted one, or None if they give none for certain."""
    dated = [cell for row in titles for cell in row.cells if read_moment(cell).dates]
    if not dated:
        return None
    # A title may also say when the file was issued, so the cell with the least text around its date counts.
    moment = read_moment(min(dated, key=lambda cell: len(str(cell))))
    if wanted is None and date_order([moment], None) is None:
        return None
    return choose_day(dates_of([moment], wanted), wanted)
