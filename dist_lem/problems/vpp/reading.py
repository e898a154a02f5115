"""A portfolio from a request file, or from two tables."""

import json
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic.alias_generators import to_camel, to_snake

from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table, read_table, repeats
from dist_lem.inputs.text import decode
from dist_lem.problems.vpp.assembly import MOST_FAULTS, Draft, draft_of
from dist_lem.problems.vpp.case import MAX_PROSUMERS
from dist_lem.problems.vpp.request import Prosumer, Request

MAX_REQUEST_MB = 64

_ID = Column("prosumer_id", "text", aliases=("prosumer", "id", "name"))
_OWN = [
    Column("cost_per_kwh", default=np.nan),
    Column("distance_km", default=np.nan),
    *(
        Column(f"{name}_kwh", unit="kWh", default=np.nan)
        for name in ("max", "capacity", "initial", "max_charge", "max_discharge")
    ),
    *(Column(name, default=np.nan) for name in ("depth_of_discharge", "charge_loss", "discharge_loss")),
    *(Column(name, unit="/kWh", default=np.nan) for name in ("charge_cost", "discharge_cost")),
]
_RANGES = ("uncertainty", "leading_pf", "lagging_pf")
PROSUMERS = [
    _ID,
    Column("type", "text"),
    Column("technology", "text", default=""),
    *_OWN,
    *(Column(f"{name}_{end}", default=1.0) for name in _RANGES for end in ("min", "max")),
]
PROFILES = [
    _ID,
    Column("period", "whole", aliases=("hour",)),
    Column("value", unit="kWh", aliases=("", "energy", "forecast")),
    *(Column(name, unit="kWh", default=np.nan) for name in ("below", "above")),
]


def message_of(fault: Any) -> str:
    return str(fault["ctx"]["error"]) if fault["type"] == "value_error" else f"{fault['msg']}."


def read_request(name: str, sources: Sources) -> Draft:
    text = decode(sources.read(name, MAX_REQUEST_MB), name)
    try:
        return draft_of(Request.model_validate_json(text))
    except ValidationError as error:
        faults = []
        for fault in error.errors()[:MOST_FAULTS]:
            place, owner = fault["loc"], ""
            if place[:1] == ("prosumers",) and len(place) > 2:
                owner = f"prosumer {shown(json.loads(text)['prosumers'][place[1]].get('prosumerId'))}: "
            faults.append(f"{name}{', ' * bool(place)}{'.'.join(map(str, place))}: {owner}{message_of(fault)}")
        raise InputError("\n  ".join(faults)) from None


def read_tables(source: str | TableFile, profiles: str | TableFile | None, sources: Sources) -> tuple[Draft, Table]:
    table = read_table(source, sources, PROSUMERS)
    if len(table) > MAX_PROSUMERS:
        raise InputError(
            f"{table.place} has {len(table):,} prosumers; the limit is {MAX_PROSUMERS:,}. Pool small ones."
        )
    prosumers = []
    for i in np.flatnonzero(table.sound).tolist():
        own: dict[str, Any] = {
            to_camel(c.name): float(table[c.name][i]) for c in _OWN if not np.isnan(table[c.name][i])
        }
        own |= {to_camel(name): [float(table[f"{name}_{end}"][i]) for end in ("min", "max")] for name in _RANGES}
        body = {
            "prosumerId": table["prosumer_id"][i],
            "uncertainty": dict(zip(("min", "max"), own.pop("uncertainty"), strict=True)),
        }
        details = {"type": table["type"][i], "specification": own | {"technology": table["technology"][i] or None}}
        try:
            prosumers.append(Prosumer.model_validate(body | {"prosumerDetails": details}))
        except ValidationError as error:
            for fault in error.errors():
                column = to_snake(
                    [step for step in fault["loc"] if isinstance(step, str) and step not in ("min", "max")][-1]
                )
                text = f"prosumer {shown(body['prosumerId'])}: {message_of(fault)}"
                table.note(np.array([i]), f"{column}_min" if column in _RANGES else column, text)
    table.raise_faults()
    series: dict[str, dict[str, list[float]]] = {name: {} for name in table["prosumer_id"]}
    if profiles is not None:
        _read_profiles(read_table(profiles, sources, PROFILES), series, table.place)
    return Draft(prosumers, [series[name] for name in table["prosumer_id"]]), table


def _read_profiles(table: Table, series: dict[str, dict[str, list[float]]], owners: str) -> None:
    import pandas as pd

    names, period = table["prosumer_id"], table["period"]
    table.check(
        ~pd.Series(names).isin(series).to_numpy(),
        "prosumer_id",
        lambda i: f"{owners} has no {shown(names[i])}. Add it there.",
    )
    table.check(repeats(names, period), "period", lambda i: f"{shown(names[i])} has an earlier row for it. Remove one.")
    table.raise_faults()
    for name, rows in pd.Series(names).groupby(names, sort=False).indices.items():
        rows = rows[period[rows].argsort()]
        expected = period.min() + np.arange(len(rows))
        table.note(
            rows[period[rows] != expected][:1], "period", f"prosumer {shown(name)} lacks an earlier period. Add it."
        )
        for key, column in {"profile": "value", "below": "below", "above": "above"}.items():
            if not (blank := np.isnan(table[column][rows])).all():
                table.note(rows[blank][:1], column, f"prosumer {shown(name)} has it in other periods. Fill it in.")
                series[name][key] = table[column][rows].tolist()
    table.raise_faults()
