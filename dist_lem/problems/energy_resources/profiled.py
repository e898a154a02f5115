"""A case that is a network with profiles of its own: a SimBench grid, or a pandapower file in the same layout."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown
from dist_lem.grid import simbench
from dist_lem.grid.description import counted
from dist_lem.grid.networks import is_network_workbook, load_network
from dist_lem.grid.profiles import DayProfiles, Profiles, profiles_of, without_profiles
from dist_lem.inputs.sources import Sources
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.reading import ResourceTables, profile_key

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# Of a generator's saved power. A plant that stands still draws a little, which shows in a measured profile as a value
# below 0. Up to this much counts as 0.
STANDSTILL_SHARE = 0.01


class ProfiledNetwork(NamedTuple):
    """A network, and apart from it the profiles of one day."""

    net: "pandapowerNet"
    profiles: DayProfiles


def is_profiled(options: EnergyResourcesOptions, sources: Sources) -> bool:
    """Say whether the job's case is a network, and not a folder or workbook of tables."""
    case = options.case
    if not isinstance(case, str):
        return False
    if simbench.is_simbench(case):
        return True
    suffix = Path(case).suffix.lower()
    if suffix == ".xlsx" and not options.network:  # a workbook of tables always comes with a network
        return sources.once(("is network", case), lambda: is_network_workbook(case, sources))
    return suffix in (".json", ".m", ".mat") and not sources.files_in(case)


def read_profiled(name: str, day: datetime.date | None, sources: Sources) -> ProfiledNetwork:
    """Return the network of that name with that day's profiles. All days of a job share one reading."""
    net = _whole_network(name, sources)
    if simbench.is_simbench(name):
        return ProfiledNetwork(net, simbench.day_profiles(name, net, day, sources))
    with at(name):
        return ProfiledNetwork(without_profiles(net), _all_days(name, net, sources).of_day(day))


def profiled_dates(name: str, sources: Sources) -> list[datetime.date]:
    """Return the days for which the network of that name has profiles, in order."""
    net = _whole_network(name, sources)
    if simbench.is_simbench(name):
        return simbench.profile_dates(name, net, sources)
    return _all_days(name, net, sources).dates()


def _whole_network(name: str, sources: Sources) -> "pandapowerNet":
    return sources.once(("whole network", name), lambda: load_network(name, sources))


def _all_days(name: str, net: "pandapowerNet", sources: Sources) -> Profiles:
    return sources.once(("network's profiles", name), lambda: profiles_of(net))


def used_profiles(profiles: DayProfiles, tables: ResourceTables) -> DayProfiles:
    """Return the profiles that the resources name, by their keys, and checked."""
    wanted = tables.used_profiles()
    of_generators = {profile_key(name) for name in tables.generators["profile"]}
    headings: dict[str, str] = {}  # by key
    by_key = {}
    for heading, values in profiles.values.items():
        key = profile_key(heading)
        if key not in wanted:
            continue
        if key in headings:
            raise InputError(f"the profiles {shown(headings[key])} and {shown(heading)} are too alike. Rename one.")
        if key == "price":
            raise InputError(f"the profile {shown(heading)} would be taken for the market's. Rename it.")
        headings[key] = heading
        _refuse_where(~np.isfinite(values), heading, profiles, "has no number", "Fill it in; 0 will do.")
        if key in of_generators:
            _refuse_where(values < -STANDSTILL_SHARE, heading, profiles, "is negative", "Give a generator 0 or more.")
            values = np.maximum(values, 0)
        by_key[key] = values
    return profiles._replace(values=by_key)


def _refuse_where(is_faulty: Array, heading: str, profiles: DayProfiles, fault: str, remedy: str) -> None:
    """Raise an error for the first period in which a profile has that fault."""
    if is_faulty.any():
        time = profiles.clock.times()[is_faulty.argmax()]
        raise InputError(f"the profile {shown(heading)} {fault} on {profiles.day} at {time}. {remedy}")


def profiles_line(name: str, profiles: DayProfiles) -> str:
    """Return the line that tells the user which of the network's profiles were read."""
    periods = f"{counted(len(profiles.clock), 'period')} of {profiles.clock.minutes} min"
    line = f"{name}: {counted(len(profiles.values), 'profile')}, {profiles.day}, {periods}"
    return f"{line}, from {simbench.CREDIT}" if simbench.is_simbench(name) else line
