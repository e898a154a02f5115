"""The profiles that a pandapower network may carry, in SimBench's layout.

`net.profiles` is a dict of tables. Each has a column `time`, on the local clock, and a column for each profile. An
element names its profile in its own column `profile`, and its power is its saved power times the profile's value.
"""

import copy
import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.clock import DAY, HOUR, Clock, time_of_day

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

# The table "storage" is not among them, since storage is scheduled.
PROFILE_TABLES = ("load", "renewables", "powerplants")
# A load has two profiles, whose headings are the name of its profile with these endings.
ACTIVE_SUFFIX = "_pload"
REACTIVE_SUFFIX = "_qload"

_TIME_FORMATS = ("%d.%m.%Y %H:%M", "%d.%m.%Y %H:%M:%S", "ISO8601")  # SimBench's own is the first
_OFFSET = r"(?<=:\d\d)(\.\d+)?\s*(Z|[+-]\d\d:?\d\d)$"  # from UTC, at the end of a time
_EARLIEST_MILLISECONDS = 1e11  # since 1970, as JSON holds a time. This is in 1973, and a smaller number only counts


class DayProfiles(NamedTuple):
    """A network's profiles on one day."""

    day: datetime.date
    clock: Clock
    values: dict[str, Array]  # by heading, each (periods,)


@dataclass(frozen=True)
class Profiles:
    """A network's profiles on all their days."""

    times: Array  # (rows,) of datetime64 in minutes: when each period begins on the local clock
    values: dict[str, Array]  # by heading, each (rows,)

    def dates(self) -> list[datetime.date]:
        """Return the days that they have, in order."""
        return list(np.unique(self.times.astype("datetime64[D]")).tolist())

    def of_day(self, day: datetime.date | None) -> DayProfiles:
        """Return one day's profiles. The day may be left open if there is only one."""
        dates = self.times.astype("datetime64[D]")
        first = dates.min().item()
        last = dates.max().item()
        extent = f"its profiles run from {first} to {last}"
        if day is None and first != last:
            raise InputError(f"{extent}. Choose a day, as with day = {first}.")
        day = day or first

        rows = np.flatnonzero(dates == np.datetime64(day))
        if len(rows) == 0:
            raise InputError(f"{extent}, and have nothing for {day}. Choose one of their days.")
        starts = (self.times[rows] - dates[rows]).astype(int)
        return DayProfiles(day, _clock_of(starts, day), {name: values[rows] for name, values in self.values.items()})


def has_profiles(net: "pandapowerNet") -> bool:
    """Say whether the network carries any profiles, in whatever layout."""
    return isinstance(net.get("profiles"), dict) and len(net["profiles"]) > 0


def without_profiles(net: "pandapowerNet") -> "pandapowerNet":
    """Return a network that shares this one's tables, but not the profiles, which would go into each of its copies."""
    bare = copy.copy(net)
    bare.pop("profiles", None)
    return bare


def profiles_of(net: "pandapowerNet") -> Profiles:
    """Return the profiles of the network's loads and generators."""
    import pandas as pd

    times = None
    values: dict[str, Array] = {}
    for name, table in _tables_in_use(net).items():
        with at(f"profiles, table {name}"):
            own_times = local_times(_time_column(table))
            if times is not None and not np.array_equal(own_times, times):
                raise InputError("its times are not those of the other tables. Give them all the same rows.")
            times = own_times
            for heading, column in table.drop(columns="time", errors="ignore").items():
                if str(heading) in values:
                    raise InputError(f"there are two profiles {shown(heading)}. Rename one.")
                values[str(heading)] = pd.to_numeric(column, errors="coerce").to_numpy(float)
    if times is None:
        raise InputError(
            f"it carries no profiles in a table {', '.join(PROFILE_TABLES)} of net.profiles. "
            "Add them in SimBench's layout, or give the file as `network` beside tables of your own."
        )
    return Profiles(times, values)


def local_times(column: "pd.Series") -> Array:
    """Return a column of dates with times as datetime64 in minutes. An offset from UTC is dropped."""
    import pandas as pd

    if pd.api.types.is_datetime64_dtype(column) and column.dt.year.eq(1970).all():
        column = column.astype("int64")  # `from_json` takes the milliseconds that `to_json` wrote for nanoseconds
    if pd.api.types.is_numeric_dtype(column):
        times = pd.to_datetime(column.where(column > _EARLIEST_MILLISECONDS), unit="ms", errors="coerce")
    else:
        texts = column.astype(str).str.strip().str.replace(_OFFSET, "", regex=True)
        times = pd.to_datetime(texts, format=_format_of(texts.iloc[0]), errors="coerce")
    unread = column[times.isna()]
    if len(unread) > 0:
        raise InputError(
            f"row {unread.index[0]} has the time {shown(unread.tolist()[0])}. "
            "Write all times as 20.05.2016 13:15, or all as 2016-05-20 13:15."
        )
    return times.dt.round("min").to_numpy("datetime64[m]")


def _format_of(time: str) -> str:
    """Return the first format that fits a time, or else the last one."""
    import pandas as pd

    for time_format in _TIME_FORMATS:
        if pd.notna(pd.to_datetime(time, format=time_format, errors="coerce")):
            break
    return time_format


def _tables_in_use(net: "pandapowerNet") -> dict[str, "pd.DataFrame"]:
    """Return the tables that hold at least one profile."""
    import pandas as pd

    if not has_profiles(net):
        return {}
    tables = {}
    for name in PROFILE_TABLES:
        table = net["profiles"].get(name)
        if isinstance(table, pd.DataFrame) and not table.drop(columns="time", errors="ignore").empty:
            tables[name] = table
    return tables


def _time_column(table: "pd.DataFrame") -> "pd.Series":
    """Return a table's times, which may also be its index."""
    import pandas as pd

    if "time" in table:
        return table["time"]
    if pd.api.types.is_numeric_dtype(table.index) and table.index.max() <= _EARLIEST_MILLISECONDS:
        raise InputError("it has no column `time`. Add one, with times such as 2016-05-20 13:15.")
    return pd.Series(table.index)


def _clock_of(starts: Array, day: datetime.date) -> Clock:
    """Return the day whose periods begin at those minutes. The clocks may change at any full hour of it."""
    for changes_at in range(0, DAY, HOUR):
        clock = Clock.of_day(len(starts), changes_at)
        if clock is not None and np.array_equal(clock.starts, starts):
            return clock
    raise InputError(
        f"its profiles have {len(starts):,} times on {day}, from {time_of_day(starts[0])} to "
        f"{time_of_day(starts[-1])}, which are no whole day in equal steps. Give each period's start once, in order."
    )
