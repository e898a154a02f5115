"""Bringing a series of prices to the problem's unit, from the one that the job or the file states."""

import logging
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import text_of
from dist_lem.inputs.series.records import SeriesCells, SeriesFile
from dist_lem.inputs.units import (
    IMPLAUSIBLE_PER_MWH,
    UNITS,
    PriceUnit,
    UnknownUnit,
    is_unit,
    price_unit,
    price_units_in,
)

# A day whose prices have no stated unit gets a notice if its highest, for a MWh, is outside these.
LOWEST_USUAL_PEAK = 10  # prices for a kWh stay below it, even in kroner
HIGHEST_USUAL_PEAK = 10_000  # only if they were taken for a kWh, as some currencies have such prices for a MWh
REMEDY = 'Give the right one with unit = "EUR/MWh", "NOK/kWh", "ct/kWh" or the like.'

log = logging.getLogger("dist_lem")


class Prices(NamedTuple):
    """Prices in the problem's unit."""

    values: Array
    unit: str  # with where it is from, for the user


class _Stated(NamedTuple):
    unit: PriceUnit
    text: str  # as the job or the file spells it


def convert_prices(values: Array, found: SeriesCells, remarks: list[str], source: SeriesFile, per: str) -> Prices:
    """Return the prices in whole units of their currency for a `per`, which is "MWh" or "kWh"."""
    stated = _stated_unit(found, remarks, source.unit)
    if stated is None:
        prices = Prices(values, f"for a {per} (no unit is stated)")
    else:
        # Dividing last keeps 50.5 øre/kWh exactly 505, which a factor such as 0.01 would not.
        energy_factor = UNITS[per.casefold()].size / UNITS[stated.unit.energy].size
        converted = values * energy_factor / stated.unit.parts
        prices = Prices(converted, f"for a {per} (from {stated.text})")
    is_jobs_day = source.date in (None, found.day)  # among many other days, some have low prices
    if source.unit is None and is_jobs_day:
        _notice_a_doubtful_size(prices.values, per, source.file, is_stated=stated is not None)
    return prices


def _stated_unit(found: SeriesCells, remarks: list[str], of_job: str | None) -> _Stated | None:
    """Return the job's unit, or else that of the heading, of a column of units, or of the titles, in that order."""
    if of_job is not None:
        stated = _one_unit([of_job])
        if stated is None:
            raise InputError(f"unit = {shown(of_job)} is no unit of price. {REMEDY}")
        return stated
    in_cells = [text for text in map(text_of, dict.fromkeys(found.beside)) if is_unit(text) and price_units_in(text)]
    in_notes = [unit for note in dict.fromkeys([*found.notes, *remarks]) for unit in price_units_in(note)]
    return _one_unit([found.heading]) or _one_unit(in_cells) or _one_unit(in_notes)


def _one_unit(texts: list[str]) -> _Stated | None:
    """Return the unit on which the texts agree, or None if they state none."""
    spellings: dict[PriceUnit, str] = {}
    for text in texts:
        try:
            unit = price_unit(text)
        except UnknownUnit:
            raise InputError(f"the unit of {shown(text)} is no known price for energy. {REMEDY}") from None
        if unit is not None:
            spellings.setdefault(unit, next(iter(price_units_in(text)), unit.name))
    if len(spellings) > 1:
        raise InputError(f"it states the units {' and '.join(spellings.values())}. {REMEDY}")
    return next((_Stated(unit, text) for unit, text in spellings.items()), None)


def _notice_a_doubtful_size(prices: Array, per: str, file: str, *, is_stated: bool) -> None:
    """Warn of prices that look a thousand times too small, or too large."""
    peak = float(np.abs(prices).max())
    peak_per_mwh = peak * UNITS["mwh"].size / UNITS[per.casefold()].size
    if 0 < peak_per_mwh < (IMPLAUSIBLE_PER_MWH if is_stated else LOWEST_USUAL_PEAK):
        size, likely = "small", "kWh"
    elif not is_stated and per == "kWh" and peak_per_mwh > HIGHEST_USUAL_PEAK:
        size, likely = "large", "MWh"
    else:
        return
    log.warning(
        f"{file}: the prices reach {peak:.6g} for a {per}, which looks a thousand times too {size}. "
        f'If the file has them for a {likely}, add unit = "EUR/{likely}". Any `unit` ends this notice.'
    )
