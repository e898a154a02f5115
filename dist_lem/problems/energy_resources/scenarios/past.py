"""Scenarios that are the days before the job's, from its dated series and from a network's own profiles."""

import datetime
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown
from dist_lem.grid.description import counted
from dist_lem.inputs.series import SeriesFile, shared_reader
from dist_lem.inputs.sources import Sources
from dist_lem.problems.energy_resources.horizon import GivenProfile, Horizon, aligned
from dist_lem.problems.energy_resources.profiled import profiled_dates, read_profiled, used_profiles
from dist_lem.problems.energy_resources.reading import CaseInput
from dist_lem.problems.energy_resources.scenario_options import PastDays
from dist_lem.problems.energy_resources.scenarios.forecasts import PRICE, Forecasts, meaning_of
from dist_lem.problems.energy_resources.scenarios.records import Scenarios, check_size


class History(NamedTuple):
    """A file or a network that has some profiles for many days."""

    place: str  # for messages
    keys: list[str]  # of its profiles
    today: datetime.date  # the job's day in it. A series may have another than the job, even of another year
    dates: list[datetime.date]  # all that it has, in order
    read: Callable[[datetime.date], list[GivenProfile]]


class Past:
    """The earlier days of the profiles that vary. A day is named by its age, which is 1 for yesterday."""

    def __init__(
        self, form: PastDays, given: CaseInput, horizon: Horizon, forecasts: Forecasts, sources: Sources
    ) -> None:
        named = None if form.profiles is None else _named_keys(form.profiles, forecasts)
        wanted = list(forecasts.values) if named is None else forecasts.with_reactive(named)
        self.histories = _histories(wanted, given, horizon, sources)
        self.keys = [key for key in wanted if any(key in history.keys for history in self.histories)]
        self.clock = horizon.clock
        if not self.keys:
            raise InputError(
                "past_days needs a series with dates for a profile that varies. "
                "Give one as prices or profiles.NAME, or a table of profiles with a column of times, and a day."
            )
        self.today = horizon.day or self.histories[0].today
        _check_all_are_dated(form.profiles or [], self.keys, forecasts)

    def days(self, ages: range) -> Scenarios:
        """Return a scenario for each of those ages, with the oldest first. A day that is missing is refused."""
        check_size(len(ages), len(self.clock), len(self.keys))
        for history in self.histories:
            _check_reach(history, ages)
        return self._scenarios({age: self._day(age) for age in reversed(ages)})

    def days_at_hand(self, ages: range) -> Scenarios | None:
        """Return those of the days that every profile has whole, or None if there are none."""
        by_age = {}
        for age in reversed(ages):
            if all(age <= (history.today - history.dates[0]).days for history in self.histories):
                with suppress(InputError):  # the job did not ask for this day, so a gap in it is no reason to stop
                    by_age[age] = self._day(age)
        return self._scenarios(by_age) if by_age else None

    def _day(self, age: int) -> dict[str, Array]:
        """Return one day's profiles, aligned by the clock with the job's day."""
        values = {}
        for history in self.histories:
            day = history.today - datetime.timedelta(days=age)
            with at(f"the past day {day}"):
                for profile in history.read(day):
                    if profile.key in history.keys:
                        values[profile.key] = aligned(profile, self.clock)
        return values

    def _scenarios(self, by_age: dict[int, dict[str, Array]]) -> Scenarios:
        names = [str(self.today - datetime.timedelta(days=age)) for age in by_age]
        profiles = {key: np.array([day[key] for day in by_age.values()]) for key in self.keys}
        return Scenarios.equally_likely(names, profiles)


def _named_keys(names: list[str], forecasts: Forecasts) -> list[str]:
    """Return the profiles that those names, groups and patterns stand for."""
    with at("profiles"):
        keys = {key for name in names for key in meaning_of(name, forecasts).keys}
    return [key for key in forecasts.values if key in keys]


def _check_all_are_dated(names: list[str], dated: list[str], forecasts: Forecasts) -> None:
    """Refuse a name that would let nothing vary. A group may have some profiles without dates."""
    for name in names:
        if set(meaning_of(name, forecasts).keys).isdisjoint(dated):
            raise InputError(f"profiles: {shown(name)} has no dates. Give it a series with dates, or remove it here.")


def _histories(keys: list[str], given: CaseInput, horizon: Horizon, sources: Sources) -> list[History]:
    """Return where the earlier days of those profiles are. A profile without dates has none."""
    histories = []
    own = given.network_profiles
    if own is not None:
        replaced = horizon.series.keys() | given.profiles.keys()
        of_network = [key for key in keys if key in own.values and key not in replaced]
        if of_network:
            dates = profiled_dates(given.name, sources)
            histories.append(History(given.name, of_network, own.day, dates, partial(_network_day, given, sources)))
    for key in keys:
        if key in horizon.series:
            histories += _series_history(key, horizon.series[key], sources)
    return histories


def _network_day(given: CaseInput, sources: Sources, day: datetime.date) -> list[GivenProfile]:
    """Return the profiles that the case's network carries for that day."""
    all_profiles = read_profiled(given.name, day, sources).profiles
    with at(given.name):
        own = used_profiles(all_profiles, given.tables)
    return [
        GivenProfile(key, values, own.clock, day, given.name, is_checked=True) for key, values in own.values.items()
    ]


def _series_history(key: str, file: SeriesFile, sources: Sources) -> list[History]:
    """Return the history of a series, or none if its file has no dates. All days of a sweep share one reading."""
    if file.date is None:
        return []
    price_per = "MWh" if key == PRICE else None
    reader = shared_reader(file, sources, price_per)

    def read(day: datetime.date) -> list[GivenProfile]:
        series = reader.read(day).series
        return [GivenProfile(key, series.values, series.clock, day, reader.place)]

    dates = reader.dates()
    return [History(reader.place, [key], file.date, dates, read)] if dates else []


def _check_reach(history: History, ages: range) -> None:
    """Refuse days that lie before a history's first, or in a gap of it."""
    first = history.dates[0]
    available = (history.today - first).days
    if ages[-1] > available:
        fitting = available - (ages[0] - 1)
        lower = f"Lower past_days to {fitting}, take" if fitting > 0 else "Take"
        raise InputError(
            f"{history.place} runs from {first} to {history.dates[-1]}, so it has {counted(available, 'day')} before "
            f"{history.today}, and {ages[-1]:,} are needed. {lower} a later day, or list only other profiles in "
            "profiles = [...]."
        )
    dates = set(history.dates)
    for age in ages:
        day = history.today - datetime.timedelta(days=age)
        if day not in dates:
            raise InputError(
                f"{history.place} has nothing for {day}, which is {counted(age, 'day')} before {history.today}. "
                "Add that day, or lower past_days."
            )
