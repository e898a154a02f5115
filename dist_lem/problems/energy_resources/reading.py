"""The tables of a case: their columns, and how they are found in a user's folder or workbook."""

import datetime
import logging
import re
from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.grid.profiles import DayProfiles
from dist_lem.inputs.cells import MAX_TABLE_MB, TableFile, readings
from dist_lem.inputs.days import date_of
from dist_lem.inputs.headings import Column
from dist_lem.inputs.moments import read_moment
from dist_lem.inputs.series import SeriesFile
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table, read_table
from dist_lem.problems.energy_resources.case import TakenOver
from dist_lem.problems.energy_resources.options import DATED_KINDS, TABLE_KINDS, CaseTable, Market, Supplier

if TYPE_CHECKING:
    from pandapower import pandapowerNet

log = logging.getLogger("dist_lem")

USUAL_EFFICIENCY = 0.9  # of a battery, each way
# A further column of the loads of a network with profiles. Other loads have one profile for both MW and Mvar.
MVAR_PROFILE = "mvar_profile"

_NAME = Column("name", "text", default="", aliases=("id",))
_BUS = Column("bus", "text", aliases=("node", "bus_id"))
_PROFILE = Column("profile", "text", default="")


def _battery_columns(default_discharge_kw: float) -> list[Column]:
    """Return the columns that storage and vehicles share. fleet.py fills a default of NaN from the other columns."""
    return [
        _BUS,
        Column("capacity_kwh", unit="kWh"),
        Column("charge_kw", unit="kW"),
        Column("discharge_kw", unit="kW", default=default_discharge_kw),
        Column("initial_kwh", unit="kWh", default=np.nan),
        Column("min_kwh", unit="kWh", default=np.nan),
        Column("final_kwh", unit="kWh", default=np.nan),
        Column("charge_efficiency", default=USUAL_EFFICIENCY),
        Column("discharge_efficiency", default=USUAL_EFFICIENCY),
        Column("discharge_price", unit="/MWh", default=0.0),
    ]


def _date_columns(begins: str, ends: str) -> list[Column]:
    """Return the columns that a log may have beside its two times: their dates, and the place's time zone."""
    return [
        Column(f"{begins}_date", "text", default="", aliases=("start_date", "date")),
        Column(f"{ends}_date", "text", default="", aliases=("end_date",)),
        Column("timezone", "text", default=""),
    ]


COLUMNS = {
    "generators": [
        _NAME,
        _BUS,
        Column("max_mw", unit="MW"),
        Column("price", unit="/MWh"),
        Column("min_mw", unit="MW", default=0.0),
        Column("min_mvar", unit="Mvar", default=0.0),
        Column("max_mvar", unit="Mvar", default=0.0),
        Column("type", "text", default=""),
        _PROFILE,
    ],
    "loads": [
        _NAME,
        _BUS,
        Column("load_mw", unit="MW", aliases=("demand", "p")),
        Column("load_mvar", unit="Mvar", default=0.0, aliases=("demand", "q")),
        Column("reduction_mw", unit="MW", default=0.0),
        Column("reduction_price", unit="/MWh", default=np.nan),
        _PROFILE,
    ],
    "storage": [_NAME, *_battery_columns(default_discharge_kw=np.nan)],
    "vehicles": [
        Column("name", "text", default="", aliases=("id", "vehicle")),
        *_battery_columns(default_discharge_kw=0.0),
    ],
    "trips": [
        Column("vehicle", "text", aliases=("name",)),
        Column("departure", "text"),
        Column("arrival", "text"),
        Column("energy_kwh", unit="kWh"),
        Column("bus", "text", default=""),
        *_date_columns(begins="departure", ends="arrival"),
    ],
    "sessions": [
        Column("name", "text", default="", aliases=("id", "session", "session_id", "vehicle")),
        _BUS,
        Column("arrival", "text", aliases=("arrival_time",)),
        Column("departure", "text", aliases=("departure_time",)),
        Column("energy_kwh", unit="kWh", aliases=("energy_needed",)),
        Column("power_kw", unit="kW", aliases=("max_power", "charge")),
        *_date_columns(begins="arrival", ends="departure"),
    ],
}
_PROFILE_TIMES = [
    Column("time", "text", default="", aliases=("timestamp", "date_time", "start", "start_time")),
    Column("date", "text", default="", aliases=("day",)),
]
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet")
_NETWORK_FILES = ("network.json", "network.xlsx", "network.m", "network.mat")
_OTHER_FILES = re.compile(r"network|price|readme|[.~]")  # how those begin that are no table and need no warning


class ResourceTables(NamedTuple):
    """A table for each kind of resource. One that the case does not have is empty."""

    generators: Table
    loads: Table
    storage: Table
    vehicles: Table
    trips: Table
    sessions: Table

    @classmethod
    def of(cls, given: dict[str, Table], place: str) -> "ResourceTables":
        """Return the given tables, and empty ones for the other kinds."""
        empty = {kind: made_table(kind, place) for kind in COLUMNS}
        return cls(**(empty | given))

    def used_profiles(self) -> set[str]:
        """Return the keys of the profiles that a generator or a load names."""
        names = [*self.generators["profile"], *self.loads["profile"], *self.loads.columns.get(MVAR_PROFILE, [])]
        return {profile_key(name) for name in set(names) if name}


class CaseInput(NamedTuple):
    """A case as it was read or generated, before it is checked."""

    name: str  # of the network, for messages
    net: "pandapowerNet"  # with the loads and generators that are resources at no power
    tables: ResourceTables
    profiles: dict[str, Array]  # by key, each with as many values as it was given
    profiles_place: str  # where they are from, for messages
    supplier: Supplier  # the case's own figures, which the job's replace
    market: Market
    taken: TakenOver = TakenOver()  # the network's own elements among the resources
    network_profiles: DayProfiles | None = None  # those that the network itself carries, by key
    net_key: Hashable = None  # the same for all problems of a job that share `net`; None if no other has it


def profile_key(name: str) -> str:
    """Return a profile's name without its case and punctuation, so that "Wind farm" is "wind_farm"."""
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


def made_table(kind: str, place: str, **columns: ArrayLike) -> Table:
    """Return a table as if it had been read from `place`. It has a row for each `bus`; one value fills a column."""
    rows = np.size(columns.get("bus", []))
    table = Table(place, np.arange(rows) + 1, {name: name for name in columns})
    for column in COLUMNS[kind]:
        default = 0 if column.default is ... else column.default  # only an empty table lacks a required column
        values = np.asarray(columns.get(column.name, default))
        dtype = object if column.kind == "text" else float
        table.columns[column.name] = np.array(np.broadcast_to(values, rows), dtype)
    return table


class Profiles(NamedTuple):
    """A case's table of profiles. One with dates is read later, as a series for each of its columns."""

    values: dict[str, Array]  # by key, each with as many values as it was given
    dated: dict[str, SeriesFile]  # by key
    place: str  # for messages


class CaseFiles:
    """The files of a folder, or the sheets of a workbook, that hold a user's case, and the job's own tables.

    Args:
        case: The folder or workbook, or None if the job's tables are all that there is.
        of_job: The job's `tables`, which take the place of the case's.
        sources: The job's files.
    """

    def __init__(self, case: str | None, of_job: dict[str, CaseTable], sources: Sources) -> None:
        self.case = case
        self.of_job = of_job
        self.sources = sources
        self.files: dict[str, CaseTable] = {}  # by the kind of table
        self.network: str | None = None  # the folder's network file, if it has exactly one
        if case is not None and sources.exists(case):
            self._find_sheets(case)
        elif case is not None:
            self._find_files(case)
        self.files |= of_job
        if case is not None and not self.files:
            raise _no_case(case)

    def _find_sheets(self, workbook: str) -> None:
        """Find the tables of a workbook."""
        for reading in readings(TableFile(file=workbook), self.sources):
            self._add(reading.sheet or "", CaseTable(file=workbook, sheet=reading.sheet))

    def _find_files(self, folder: str) -> None:
        """Find the tables and the network of a folder."""
        names = self.sources.files_in(folder)
        if not names:
            raise _no_case(folder)
        for name in names:
            if name.lower().endswith(_TABLE_SUFFIXES):
                self._add(Path(name).stem, CaseTable(file=name))
        networks = [name for name in names if Path(name).name.lower() in _NETWORK_FILES]
        if len(networks) == 1:
            self.network = networks[0]
        if not self.files:
            # A run finds the folder again only by the files that it has kept of it, so it must keep one.
            self.sources.read(self.network or names[0], MAX_TABLE_MB)

    def _add(self, title: str, file: CaseTable) -> None:
        """Take a file or a sheet as the table that its title names, or warn that it is not read."""
        kind = _kind_named(title)
        named_by_job = {(Path(own.file), own.sheet) for own in self.of_job.values()}
        if kind in self.of_job or (Path(file.file), file.sheet) in named_by_job:
            return
        if kind in self.files:
            raise InputError(f"{self.case} has two tables of {kind}. Remove one.")
        if kind is not None:
            self.files[kind] = file
        elif title and not _OTHER_FILES.match(title.lower()):
            log.warning(f"{self.case}: {shown(title)} is not read. A case's tables are {', '.join(TABLE_KINDS)}.")

    def day_of(self, kind: str) -> datetime.date | None:
        """Return the day that the job names for that table alone, if it does."""
        return date_of(self.files[kind].day) if kind in self.files else None

    def read_resources(self) -> dict[str, Table]:
        """Return the tables of resources that the case has. Their faults are noted in them, and not yet raised."""
        tables = {}
        for kind, columns in COLUMNS.items():
            if kind not in self.files:
                continue
            read = partial(read_table, self.files[kind], self.sources, columns)
            # A sweep over days reads a log once. Each problem notes its faults in its own copy of the day's rows.
            tables[kind] = self.sources.once((kind, self.files[kind]), read) if kind in DATED_KINDS else read()
        return tables

    def read_profiles(self, keys: list[str], day: str | None) -> Profiles | None:
        """Return the table of profiles, if there is one. Only those keys and the market's price are read."""
        if "profiles" not in self.files:
            return None
        file = self.files["profiles"]
        day = file.day or day
        columns = [Column(key, default=np.nan) for key in keys if key != "price"]
        columns.append(Column("period", "whole", default=0, aliases=("hour",)))
        columns.append(Column("price", unit="/MWh", default=np.nan))
        times = [column for column in _PROFILE_TIMES if day is not None and column.name not in keys]
        read = partial(read_table, file, self.sources, columns + times)
        whole = self.sources.once(("profiles", file, *columns, *times), read)
        given = [name for name in whole.headings if name in keys or name == "price"]

        if any(read_moment(whole[column.name][0]).dates for column in times):
            return Profiles({}, {key: _as_series(file, whole.headings[key], day) for key in given}, whole.place)
        table = whole.part(np.arange(len(whole)))
        _check_profiles(table, given)
        return Profiles({key: table[key] for key in given}, {}, f"{table.place}, up to row {table.rows[-1]}")


def _no_case(case: str) -> InputError:
    return InputError(f"{case} is no folder or workbook with a table of {', '.join(TABLE_KINDS)}. Check the path.")


def _as_series(profiles: CaseTable, heading: str, day: str | None) -> SeriesFile:
    """Return one column of a table of profiles as the series of that day."""
    shared_keys = profiles.model_dump(exclude={"columns", "defaults", "day"}, exclude_none=True)
    return SeriesFile(**shared_keys, column=heading, day=day, time=profiles.columns.get("time"))


def _check_profiles(table: Table, keys: list[str]) -> None:
    """Raise the faults of a table of profiles that has a row for each period."""
    if "period" in table:
        _check_period_order(table)
    for key in keys:
        _check_complete(table, key)
    table.at_least(0, *(key for key in keys if key != "price"))
    table.raise_faults()


def _kind_named(title: str) -> str | None:
    """Return the kind of table that a title names, in the singular or the plural."""
    singular = title.strip().lower().rstrip("s")
    for kind in TABLE_KINDS:
        if kind.rstrip("s") == singular:
            return kind
    return None


def _check_period_order(profiles: Table) -> None:
    """Note the first row whose period does not follow the one above."""
    period = profiles["period"]
    expected = period[0] + np.arange(len(profiles))
    first_wrong = np.flatnonzero(period != expected)[:1]
    profiles.note(
        first_wrong, "period", lambda i: f"got {period[i]}, and {expected[i]} is missing. Give each once, in order."
    )


def _check_complete(profiles: Table, name: str) -> None:
    """Note the first empty cell of a profile."""
    given = np.isfinite(profiles[name]).sum()
    first_empty = np.flatnonzero(np.isnan(profiles[name]) & profiles.sound)[:1]
    profiles.note(
        first_empty, name, f"the profile has {given} values for {len(profiles)} periods. Fill it in; 0 will do."
    )
