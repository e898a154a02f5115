"""One day of one series, from a file as its publisher exports it: times down the rows, or periods across."""

import datetime
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

import numpy as np
from pydantic import field_validator

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.cells import Reading, Row, TableFile, readings
from dist_lem.inputs.clock import DAY, Clock, time_of_day
from dist_lem.inputs.moments import Moment, clock_change, date_order, read_moment
from dist_lem.inputs.numbers import is_missing, marks_shown, read_both_ways, settle
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import HEADER_WITHIN, MAX_FIGURE, text_of

_COUNTERS = {"period", "periodo", "hour", "hora", "stunde", "heure", "ora", "slot", "hour ending"}


class SeriesFile(TableFile):
    column: str | None = None  # any part of a heading or row label that fits only one
    day: Any = None

    @field_validator("day")
    @classmethod
    def _a_date(cls, day: Any) -> str:
        if not (dates := read_moment(day).dates) or dates[0] != dates[1]:
            raise ValueError(f"got {shown(day)}. Give a date such as 2024-05-12.")
        return str(dates[0])

    @property
    def date(self) -> datetime.date | None:
        return datetime.date.fromisoformat(self.day) if self.day else None


@dataclass(frozen=True)
class Series:
    heading: str
    values: Array
    clock: Clock | None  # None if the file gives no times, and its length is no day's
    day: datetime.date | None

    @property
    def per_mwh(self) -> Array:
        """The values as prices, by the unit in the heading."""
        heading = _folded(self.heading)
        cents = re.search(r"\b(ct|c|cents?|p|ore)\b ?[€$]?(/| per )", heading)
        return self.values * (1000 if "kwh" in heading else 1) / (100 if cents else 1)


def read_series(source: SeriesFile, sources: Sources) -> Series:
    ways = readings(source, sources)
    if len(ways) > 1 and ways[0].sheet is not None:
        fitting = [way for way in ways if source.column and _folded(source.column) in _folded(str(_head(way)))]
        if len(ways := fitting or [way for way in ways if _head(way)] or ways[:1]) > 1:
            raise InputError(f'{source.file} has the sheets {shown([way.sheet for way in ways])}. Add sheet = "...".')
    reading = max(ways, key=_fit)
    rows = [row for row in reading.rows() if not str(row[1][0]).startswith("#")]
    with at(reading.place):
        top = next((k for k, (_, cells) in enumerate(rows[:HEADER_WITHIN]) if _counts_periods(cells)), None)
        return _down(source, reading, rows) if top is None else _across(source, reading, rows, top)


def _head(reading: Reading) -> list[Row]:
    return list(islice(reading.rows(), 2 * HEADER_WITHIN))


def _fit(reading: Reading) -> float:
    """The right separator gives headings and data one width, and cells that each mean something."""
    try:
        rows = [cells for _, cells in _head(reading)]
    except InputError:
        return -1
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    headed = any(len(cells) >= width and _is_header(cells) for cells in rows)
    strays = any(mark in str(cell) for cells in rows[-3:] for cell in cells for mark in ";\t|")
    return 4 * (not strays) + 2 * headed + (width > 1) * (0.5 if reading.separator == " " else 1)


def _is_number(cell: Any) -> bool:
    return read_both_ways(cell) != (None, None)


def _is_header(cells: list[Any]) -> bool:
    return not any(_is_number(cell) or any(read_moment(cell)) for cell in cells)


def _folded(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c)).strip()


def _pick(names: dict[int, str], wanted: str | None) -> int:
    fits = [key for key, name in names.items() if _folded(wanted or "") in _folded(name)]
    fits = [key for key in fits if _folded(names[key]) == _folded(wanted or "")] or fits
    if len(fits) == 1:
        return fits[0]
    listed = ", ".join(shown(names[key]) for key in (fits or list(names))[:20]) or "nothing with numbers"
    if wanted is None:
        raise InputError(f'it holds {listed}. Choose one with column = "...".')
    if fits:
        raise InputError(f"column = {shown(wanted)} fits {listed}. Give more of the name.")
    raise InputError(f"no heading or row label has {shown(wanted)} in it. It holds {listed}.")


def _counts_periods(cells: list[Any]) -> bool:
    texts = [text for cell in cells[1:] if (text := text_of(cell))]
    quarters = len(texts) > 1 and all(re.fullmatch(r"H\d+Q[1-4]", text) for text in texts)
    return quarters or (len(texts) > 20 and [t.lstrip("Hh0") for t in texts] == [str(n + 1) for n in range(len(texts))])


def _across(source: SeriesFile, reading: Reading, rows: list[Row], top: int) -> Series:
    places = [place for place, cell in enumerate(rows[top][1]) if place and text_of(cell)]
    labels = {k: text_of(rows[k][1][0]) for k in range(top + 1, len(rows))}
    day = source.date
    moments = [read_moment(label) for label in labels.values()]
    if moments and all(moment.dates for moment in moments):  # a row for each day
        day, found = _on_day(source, moments)
        chosen = top + 1 + found[0]
    else:
        chosen = _pick(labels, source.column)
        # A title may also say when the file was issued, so a cell that is only a date counts most.
        titles = sorted((cell for _, cells in rows[:top] for cell in cells), key=lambda cell: len(str(cell)))
        dated = [moment for cell in titles if (moment := read_moment(cell)).dates][:1]
        if dated and (source.day or date_order(dated, None) is not None):
            day = _on_day(source, dated)[0]
    number, cells = rows[chosen]
    cells = [cells[place] if place < len(cells) else "" for place in places]
    clock = Clock.of_day(len(cells))
    if day and len(cells) % 24 == 0 and clock_change(day) < 0 and all(map(is_missing, cells[-len(cells) // 24 :])):
        clock = Clock.of_day(len(cells := cells[: -len(cells) // 24]))
    wheres = [f"row {number}, period {k + 1}" for k in range(len(cells))]
    return Series(labels[chosen], _values(source, reading, cells, cells, wheres, clock, day), clock, day)


def _on_day(source: SeriesFile, moments: list[Moment]) -> tuple[datetime.date, list[int]]:
    """The day, and the places of its moments."""
    order = date_order(moments, source.date)
    dates = [moment.dates and moment.dates[order or 0] for moment in moments]
    days = sorted({date for date in dates if date})
    if order is None and (not source.day or any(source.date in (moment.dates or ()) for moment in moments)):
        raise InputError("its dates could have the day or the month first. Give `day`, or write them as 2024-05-12.")
    day = source.date or days[0]
    if day not in days or (len(days) > 1 and not source.day):
        held = ", ".join(map(str, days)) if len(days) <= 6 else f"{len(days):,} days from {days[0]} to {days[-1]}"
        raise InputError(f"it holds {held}{f', and not {day}' * bool(source.day)}. Choose one with day = {days[0]}.")
    return day, [place for place, date in enumerate(dates) if date == day]


def _down(source: SeriesFile, reading: Reading, rows: list[Row]) -> Series:
    def is_data(cells: list[Any]) -> bool:
        words = [cell for cell in cells if text_of(cell)]
        return any(map(_is_number, words)) or (any(map(is_missing, cells)) and read_moment(cells[0]).minute is not None)

    starts = [k for k in range(min(len(rows), HEADER_WITHIN)) if all(is_data(cells) for _, cells in rows[k : k + 2])]
    if not starts:
        raise InputError("it has no rows with numbers. Is it the right file?")
    above, header = [[], [], *(cells for _, cells in rows[: starts[0]])][-2:]
    rows = rows[starts[0] :]
    rows = [row for row in rows if row[1] != header]
    width, sample = max(len(cells) for _, cells in rows), rows[0][1]
    headings = [text_of(header[place]) if place < len(header) else "" for place in range(width)]
    if len(above) == len(header) > 1 and all(map(text_of, above)):  # names, with their units below
        headings = [f"{text_of(name)} {unit}".strip() for name, unit in zip_longest(above, headings, fillvalue="")]

    def column(place: int) -> list[Any]:
        return [cells[place] if place < len(cells) else "" for _, cells in rows]

    dated = [place for place, cell in enumerate(sample) if read_moment(cell).dates]
    timed = [place for place, cell in enumerate(sample) if read_moment(cell).minute is not None]
    for places in (dated, timed):  # of a start and an end, the start, whichever column it is
        places.sort(key=lambda place: _sooner(read_moment(sample[place])))
    counter = [place for place, heading in enumerate(headings) if _folded(heading) in _COUNTERS and place not in timed]
    names = {
        place: headings[place] or f"column {place + 1}"
        for place in range(width)
        if place not in dated + timed + counter and (source.column or any(map(_is_number, column(place)[:500])))
    }
    chosen = _pick(names, source.column)
    if header and any(text_of(cell) for place in range(len(header), width) for cell in column(place)):
        raise InputError("its rows have more cells than there are headings. Put quotes around decimal commas.")
    everything, day, kept = column(chosen), source.date, list(range(len(rows)))
    if dated:
        moments = _moments(rows, column(dated[0]), "date", lambda moment: moment.dates)
        day, kept = _on_day(source, moments)
    # A workbook's date has a time too, so the column that counts is the first whose times vary.
    times = [[read_moment(cells[k]) for k in kept] for cells in map(column, timed)]
    varying = [
        place for place, own in zip(timed, times, strict=True) if len({moment.minute or 0 for moment in own}) > 1
    ]
    if not varying and dated and len({moments[k].minute for k in kept}) > 1:  # whose midnight has none
        varying = dated
    if varying:
        own = _moments([rows[k] for k in kept], [column(varying[0])[k] for k in kept], "time", any)
        clock, kept = _clock(np.array([moment.minute or 0 for moment in own]), kept, everything, day, bool(dated))
    else:
        _check_counting([rows[k] for k in kept], counter, source)
        clock = Clock.of_day(len(kept))  # type: ignore[assignment]
    wheres = [f"row {rows[k][0]}" for k in kept]
    values = _values(source, reading, [everything[k] for k in kept], everything, wheres, clock, day)
    return Series(names[chosen], values, clock, day)


def _sooner(moment: Moment) -> tuple[datetime.date, int]:
    dates = [date for date in moment.dates or () if date]
    return min(dates, default=datetime.date.min), moment.minute or 0


def _moments(rows: list[Row], cells: list[Any], what: str, readable: Any) -> list[Moment]:
    moments = [read_moment(cell) for cell in cells]
    for (number, _), cell, moment in zip(rows[:-1], cells, moments, strict=False):  # the last may be a total
        if not (readable(moment) or moment.minute == 0):
            raise InputError(f"row {number}: {shown(cell)} is not a {what}. Write it as 2024-05-12 13:00.")
    return moments


def _check_counting(rows: list[Row], counter: list[int], source: SeriesFile) -> None:
    numbers = [read_both_ways(cells[counter[0]])[0] for _, cells in rows] if counter else []
    for k, number in enumerate(numbers):
        if number != (expected := k + (numbers[0] != 0)):
            raise InputError(
                f"row {rows[k][0]}: period {expected} is missing or out of order. Give each once, in order."
            )


def _clock(
    starts: Array, kept: list[int], cells: list[Any], day: datetime.date | None, whole_day: bool
) -> tuple[Clock, list[int]]:
    """The times as periods, with their rows. Only a change of the clocks may skip or repeat an hour."""
    if starts[0] > starts[-1] and (np.diff(starts) < 0).mean() > 0.5:  # the newest first
        starts, kept = starts[::-1], kept[::-1]
    steps = np.diff(np.unique(starts))
    minutes = int(np.bincount(steps).argmax())
    if starts[0] == minutes and starts[-1] in (0, DAY):  # they are the periods' ends
        starts = (starts - minutes) % DAY
    change, candidates = clock_change(day) if day else 0, [Clock.plain(DAY // minutes, minutes)]
    if not whole_day and (np.diff(starts) == minutes).all():
        return Clock(starts, minutes), kept
    for at_minute in (120, 60, 180) if change and 60 % minutes == 0 else ():
        candidates.insert(-1, Clock.of_day((24 + change) * 60 // minutes, at_minute))  # type: ignore[arg-type]
    blank = np.array([is_missing(cells[k]) for k in kept])
    for clock in candidates:
        real = np.isin(starts, clock.starts) | ~blank
        if np.array_equal(np.sort(starts[real]), np.sort(clock.starts)):
            rows = np.empty(len(clock), int)
            rows[clock.starts.argsort(kind="stable")] = np.array(kept)[real][starts[real].argsort(kind="stable")]
            return clock, rows.tolist()
    found, wanted, when = Counter(starts.tolist()), Counter(candidates[0].starts.tolist()), f" on {day}" * bool(day)
    if missing := wanted - found:
        raise InputError(
            f"there is no row for {_listed([*map(time_of_day, missing)])}{when}. Add it; nothing is filled in."
        )
    raise InputError(f"{_listed([*map(time_of_day, found - wanted)])}{when} is given twice, or out of step. Remove it.")


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:8]) + f" and {len(texts) - 8} more" * (len(texts) > 8)


def _values(
    source: SeriesFile,
    reading: Reading,
    cells: list[Any],
    evidence: list[Any],
    wheres: list[str],
    clock: Clock | None,
    day: datetime.date | None,
) -> Array:
    if clock:
        wheres = [f"{time} ({where})" for time, where in zip(clock.times(), wheres, strict=True)]
    if missing := [where for where, cell in zip(wheres, cells, strict=True) if is_missing(cell)]:
        if len(missing) == len(cells):
            raise InputError(
                f"it has no values for {day or 'that day'}, from {missing[0]} on. Choose another day or column."
            )
        raise InputError(
            f"there is no value{f' on {day}' * bool(day)} at {_listed(missing)}. Add it; nothing is filled in."
        )
    marks: set[Any] = {source.decimal} if source.decimal else marks_shown(map(read_both_ways, set(evidence)))
    values = [settle(read_both_ways(cell), marks, cell, reading.separator) for cell in cells]
    for where, cell, value in zip(wheres, cells, values, strict=True):
        if isinstance(value, str) or abs(value) > MAX_FIGURE:
            raise InputError(f"{where}: {shown(cell)} {value if isinstance(value, str) else 'is too large'}.")
    return np.array(values, float)
