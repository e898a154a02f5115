"""The tables of a user's case, from a folder or a workbook."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import TableFile, readings
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table, read_table

_NAME, _BUS = Column("name", "text", default="", aliases=("id",)), Column("bus", "text", aliases=("node", "bus_id"))
_PROFILE = Column("profile", "text", default="")


def _battery(discharges: float) -> list[Column]:
    return [
        _BUS,
        Column("capacity_kwh", unit="kWh"),
        Column("charge_kw", unit="kW"),
        Column("discharge_kw", unit="kW", default=discharges),
        *(Column(name, unit="kWh", default=np.nan) for name in ("initial_kwh", "min_kwh", "final_kwh")),
        *(Column(name, default=0.9) for name in ("charge_efficiency", "discharge_efficiency")),
        Column("discharge_price", unit="/MWh", default=0.0),
    ]


COLUMNS = {
    "generators": [
        _NAME,
        _BUS,
        Column("max_mw", unit="MW"),
        Column("price", unit="/MWh"),
        Column("min_mw", unit="MW", default=0.0),
        *(Column(name, unit="Mvar", default=0.0) for name in ("min_mvar", "max_mvar")),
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
    "storage": [_NAME, *_battery(np.nan)],
    "vehicles": [Column("name", "text", default="", aliases=("id", "vehicle")), *_battery(0.0)],
    "trips": [
        Column("vehicle", "text", aliases=("name",)),
        *(Column(name, "text") for name in ("departure", "arrival")),
        Column("energy_kwh", unit="kWh"),
        Column("bus", "text", default=""),
    ],
    "sessions": [
        Column("name", "text", default="", aliases=("id", "session", "session_id", "vehicle")),
        _BUS,
        *(Column(name, "text", aliases=(f"{name}_time",)) for name in ("arrival", "departure")),
        Column("energy_kwh", unit="kWh", aliases=("energy_needed",)),
        Column("power_kw", unit="kW", aliases=("max_power", "charge")),
    ],
}
_TABLES = (*COLUMNS, "profiles")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet")
_NETWORKS = (".json", ".xlsx", ".m", ".mat")

log = logging.getLogger("dist_lem")


def made_table(kind: str, place: str, **columns: Any) -> Table:
    """A table as if it had been read."""
    count = len(np.atleast_1d(columns.get("bus", [])))
    table = Table(place, np.arange(count) + 1, {name: name for name in columns})
    for column in COLUMNS[kind]:
        values: Any = columns.get(column.name, 0 if column.default is ... else column.default)
        table.columns[column.name] = np.array(
            np.broadcast_to(values, count), object if column.kind == "text" else float
        )
    return table


class CaseFiles:
    def __init__(self, case: str, sources: Sources) -> None:
        self.case, self.sources, self.network = case, sources, None
        self.files: dict[str, TableFile] = {}
        if sources.exists(case):
            found = [
                (way.sheet or "", TableFile(file=case, sheet=way.sheet))
                for way in readings(TableFile(file=case), sources)
            ]
        else:
            names = sources.files_in(case)
            found = [(Path(name).stem, TableFile(file=name)) for name in names if name.lower().endswith(_SUFFIXES)]
            networks = [name for name in names if Path(name).name.lower() in [f"network{end}" for end in _NETWORKS]]
            self.network = networks[0] if len(networks) == 1 else None
        for stem, file in found:
            kind = next((kind for kind in _TABLES if kind.rstrip("s") == stem.strip().lower().rstrip("s")), None)
            if kind in self.files:
                raise InputError(f"{case} has two tables of {kind}. Remove one.")
            if kind:
                self.files[kind] = file
            elif stem and not re.match(r"network|price|readme|[.~]", stem.lower()):
                log.warning(f"{case}: {shown(stem)} is not read. A case's tables are {', '.join(_TABLES)}.")
        if not self.files:
            raise InputError(f"{case} is no folder or workbook with a table of {', '.join(_TABLES)}. Check the path.")

    def resources(self) -> dict[str, Table]:
        return {
            kind: read_table(self.files[kind], self.sources, COLUMNS[kind]) for kind in COLUMNS if kind in self.files
        }

    def profiles(self, names: list[str]) -> Table | None:
        if "profiles" not in self.files:
            return None
        columns = [Column(name, default=np.nan) for name in names if name != "price"]
        columns += [
            Column("period", "whole", default=0, aliases=("hour",)),
            Column("price", unit="/MWh", default=np.nan),
        ]
        table = read_table(self.files["profiles"], self.sources, columns)
        period, turn = table["period"], np.arange(len(table))
        late = np.flatnonzero(period != turn + period[0])[:1] if "period" in table else turn[:0]
        table.note(
            late, "period", lambda i: f"got {period[i]}, and {i + period[0]} is missing. Give each once, in order."
        )
        for name in table.headings:
            length = np.isfinite(table[name]).sum()
            remedy = f"the profile has {length} values for {len(table)} periods. Fill it in; 0 will do."
            table.note(np.flatnonzero(np.isnan(table[name]) & table.sound)[:1], name, remedy)
        table.at_least(0, *(name for name in table.headings if name != "price"))
        table.raise_faults()
        return table


def profile_key(name: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))
