"""The day's periods, and every profile brought onto them. docs/energy-resources.md gives the rules."""

import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.grid.profiles import DayProfiles
from dist_lem.inputs.clock import DAY, Clock
from dist_lem.inputs.days import date_of
from dist_lem.inputs.series import SeriesFile, read_series
from dist_lem.inputs.sources import Sources
from dist_lem.problems.energy_resources.options import MAX_PERIODS, EnergyResourcesOptions
from dist_lem.problems.energy_resources.reading import CaseInput, profile_key

HOUR = 60  # minutes, which is also the length of a period where nothing says otherwise
SHORTEST_DAY = DAY - HOUR  # when the clocks go forward
USUAL_STEP = 5  # minutes, of which a suggested length of period is a multiple

# What the number of values says, for a profile without times.
SURELY_A_DAY = (24, 96, 288)  # hours, quarter hours, five minutes
MAYBE_A_DAY = (46, 48, 50, 92, 100, 144)  # or as many hours, so the job must say which
A_DAY_ONCE_PERIODS_ARE_SET = (24, 48, 96, 144, 288)


class Horizon(NamedTuple):
    """The periods that are scheduled."""

    clock: Clock
    day: datetime.date | None  # the job's, or else that of its prices
    profiles: dict[str, Array]  # by key, each (periods,). The market's is "price"
    series: dict[str, SeriesFile]  # by key, the files of those that were read as series, each with its day


class GivenProfile(NamedTuple):
    """A profile as the case or the job gives it."""

    key: str
    values: Array
    clock: Clock | None  # its own periods, if it has times
    day: datetime.date | None
    place: str  # for messages
    is_checked: bool = False  # whether its negative values are known to be meant, as those of a load's Mvar are
    file: SeriesFile | None = None  # if it was read as a series


def horizon_of(
    given: CaseInput, dated_profiles: dict[str, SeriesFile], options: EnergyResourcesOptions, sources: Sources
) -> Horizon:
    """Return the horizon. The network's own profiles set the periods, or else the job's prices, or another profile."""
    of_job = _series_of_job(dated_profiles, options, sources)
    of_case = [
        GivenProfile(key, values, clock=None, day=None, place=given.profiles_place)
        for key, values in given.profiles.items()
        if key not in of_job
    ]
    day = date_of(options.day)
    if options.prices:
        profiles = [*of_job.values(), *of_case]
        day = day or of_job["price"].day
    else:
        profiles = [*of_case, *of_job.values()]

    if given.network_profiles is not None:
        own = given.network_profiles
        day = own.day
        # They come first, so that a profile of the job or of its table takes the place of one with the same key.
        profiles = [*_carried_by_network(own, given.name), *profiles]

    if profiles:
        clock = _periods_set_by(profiles[0], options.period_minutes)
    else:
        minutes = options.period_minutes or HOUR
        clock = Clock.plain(DAY // minutes, minutes)
    if len(clock) > MAX_PERIODS:
        raise InputError(f"the horizon has {len(clock):,} periods; the limit is {MAX_PERIODS}. Raise period_minutes.")
    series = {key: profile.file for key, profile in of_job.items() if profile.file}
    return Horizon(clock, day, {profile.key: aligned(profile, clock) for profile in profiles}, series)


def _carried_by_network(own: DayProfiles, name: str) -> list[GivenProfile]:
    """Return the profiles that the network of that name carries."""
    return [GivenProfile(key, values, own.clock, own.day, name, is_checked=True) for key, values in own.values.items()]


def _series_of_job(
    dated_profiles: dict[str, SeriesFile], options: EnergyResourcesOptions, sources: Sources
) -> dict[str, GivenProfile]:
    """Read the series that the job names, and the case's dated profiles, by key, with the job's prices first."""
    files = {"price": options.prices} if options.prices else {}
    files |= {key: file for key, file in dated_profiles.items() if key not in files}
    for name, file in options.profiles.items():
        files[profile_key(name)] = file

    profiles = {}
    for key, as_named in files.items():
        file = as_named.model_copy(update={"day": as_named.day or options.day})
        price_per = "MWh" if key == "price" else None
        series = sources.once(("series", file, price_per), partial(read_series, file, sources, price_per))
        with_day = file.model_copy(update={"day": str(series.day)}) if series.day else file
        profiles[key] = GivenProfile(key, series.values, series.clock, series.day, file.file, file=with_day)
    return profiles


def _periods_set_by(profile: GivenProfile, period_minutes: int | None) -> Clock:
    """Return the profile's day cut into periods, or a period for each of its values if it is no day."""
    own_clock = _own_clock(profile, SURELY_A_DAY)
    if own_clock is not None:
        clock = own_clock.stepped(period_minutes or own_clock.minutes)
        if clock is None:
            raise InputError(
                f"period_minutes = {period_minutes} does not divide the day of {profile.place}. Try 15 or 60."
            )
        return clock

    count = len(profile.values)
    if period_minutes is None and count in MAYBE_A_DAY:
        likely = USUAL_STEP * round(DAY / count / USUAL_STEP)
        raise InputError(f"{profile.place} has {count} periods. Say how long they are: period_minutes = {likely}.")
    return Clock.plain(count, period_minutes or HOUR)


def aligned(profile: GivenProfile, clock: Clock) -> Array:
    """Return a value of the profile for each period."""
    key = profile.key
    values = profile.values
    if profile.clock is None and len(values) == len(clock):
        return values

    own_clock = _own_clock(profile, A_DAY_ONCE_PERIODS_ARE_SET)
    if own_clock is None or not _covers(own_clock, clock):
        raise InputError(
            f"{profile.place}: the profile {shown(key)} has {len(values)} values, and the day has {len(clock)} "
            "periods. Give one for each, or a whole day of 24, 48 or 96."
        )
    if key != "price" and not profile.is_checked and values.min() < 0:
        when = own_clock.times()[values.argmin()]
        raise InputError(f"{profile.place}: the profile {shown(key)} is negative at {when}. Give 0 or more.")
    return own_clock.aligned(np.asarray(values, float), clock)


def alignment(count: int, clock: Clock) -> Array | None:
    """Return the matrix, (count, periods), that aligns so many values without times. It is None if they make no day."""
    own_clock = Clock.of_day(count) if count in A_DAY_ONCE_PERIODS_ARE_SET else None
    if own_clock is None:
        return None
    return np.array([own_clock.aligned(unit, clock) for unit in np.eye(count)])


def _own_clock(profile: GivenProfile, day_lengths: tuple[int, ...]) -> Clock | None:
    """Return the profile's periods, if it has times or as many values as make a day."""
    if profile.clock is None and len(profile.values) in day_lengths:
        return Clock.of_day(len(profile.values))
    return profile.clock


def _covers(own_clock: Clock, clock: Clock) -> bool:
    """Say whether a profile lasts a whole day, or else just as long as the horizon."""
    own_minutes = len(own_clock) * own_clock.minutes
    return own_minutes >= SHORTEST_DAY or own_minutes == len(clock) * clock.minutes
