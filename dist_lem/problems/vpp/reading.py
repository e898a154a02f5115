"""A draft from a request file, or from a table of prosumers and a table of their profiles."""

import json
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError
from pydantic.alias_generators import to_camel, to_snake
from pydantic_core import ErrorDetails

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table, read_table, repeats
from dist_lem.inputs.text import decode
from dist_lem.problems.vpp.case import MAX_PROSUMERS
from dist_lem.problems.vpp.draft import Draft, ProsumerSeries, draft_of
from dist_lem.problems.vpp.request import MOST_FAULTS, Place, Prosumer, Request, dotted, message_of

MAX_REQUEST_MB = 64  # the file is parsed whole, in memory

ID_COLUMN = Column("prosumer_id", "text", aliases=("prosumer", "id", "name"))
# An empty cell reads as NaN, and leaves the field to its default in `request.Specification`.
SPECIFICATION_COLUMNS = [
    Column("cost_per_kwh", default=np.nan),
    Column("distance_km", default=np.nan),
    Column("max_kwh", unit="kWh", default=np.nan),
    Column("capacity_kwh", unit="kWh", default=np.nan),
    Column("initial_kwh", unit="kWh", default=np.nan),
    Column("max_charge_kwh", unit="kWh", default=np.nan),
    Column("max_discharge_kwh", unit="kWh", default=np.nan),
    Column("depth_of_discharge", default=np.nan),
    Column("charge_loss", default=np.nan),
    Column("discharge_loss", default=np.nan),
    Column("charge_cost", unit="/kWh", default=np.nan),
    Column("discharge_cost", unit="/kWh", default=np.nan),
]
PROSUMER_COLUMNS = [
    ID_COLUMN,
    Column("type", "text"),
    Column("technology", "text", default=""),
    *SPECIFICATION_COLUMNS,
    Column("uncertainty_min", default=1.0),
    Column("uncertainty_max", default=1.0),
    Column("leading_pf_min", default=1.0),
    Column("leading_pf_max", default=1.0),
    Column("lagging_pf_min", default=1.0),
    Column("lagging_pf_max", default=1.0),
]
RANGE_FIELDS = ("uncertainty", "leading_pf", "lagging_pf")  # each is one field of a request, and two columns

PROFILE_COLUMNS = [
    ID_COLUMN,
    Column("period", "whole", aliases=("hour",)),
    Column("value", unit="kWh", aliases=("", "energy", "forecast")),
    Column("below", unit="kWh", default=np.nan),
    Column("above", unit="kWh", default=np.nan),
]
COLUMN_OF_SERIES = {"profile": "value", "below": "below", "above": "above"}


# --- A request file ---


def read_request(name: str, sources: Sources) -> Draft:
    """Return the draft of a JSON file that holds an HTTP body."""
    text = decode(sources.read(name, MAX_REQUEST_MB), name)
    try:
        request = Request.model_validate_json(text)
    except ValidationError as error:
        lines = [_described(fault, name, text) for fault in error.errors()[:MOST_FAULTS]]
        raise InputError("\n  ".join(lines)) from None
    return draft_of(request)


def _described(fault: ErrorDetails, file_name: str, text: str) -> str:
    """Return a fault of a request file with its path, and with the id of the prosumer that it lies in."""
    match fault["loc"]:
        case ():
            return f"{file_name}: {message_of(fault)}"
        case ("prosumers", k, _, *_):
            prosumer_id = json.loads(text)["prosumers"][k].get("prosumerId")
            return f"{file_name}, {dotted(fault['loc'])}: prosumer {shown(prosumer_id)}: {message_of(fault)}"
        case _:
            return f"{file_name}, {dotted(fault['loc'])}: {message_of(fault)}"


# --- Two tables ---


class TabledDraft(NamedTuple):
    """A draft with its table of prosumers, by which a later fault can name its row."""

    draft: Draft
    table: Table


def read_tables(prosumer_file: str | TableFile, profile_file: str | TableFile | None, sources: Sources) -> TabledDraft:
    """Return the draft of those tables. It has no goal, which the job's options give."""
    table = read_table(prosumer_file, sources, PROSUMER_COLUMNS)
    if len(table) > MAX_PROSUMERS:
        raise InputError(
            f"{table.place} has {len(table):,} prosumers; the limit is {MAX_PROSUMERS:,}. Pool small ones."
        )
    prosumers = _read_prosumers(table)
    series_by_id = {}
    if profile_file is not None:
        series_by_id = _read_profiles(read_table(profile_file, sources, PROFILE_COLUMNS), table)
    series = [series_by_id.get(name, {}) for name in table["prosumer_id"]]
    return TabledDraft(Draft(prosumers, series), table)


def _read_prosumers(table: Table) -> list[Prosumer]:
    """Check each row as a request's prosumer would be checked, and tell all faults at once."""
    prosumers = []
    for row in np.flatnonzero(table.sound).tolist():
        try:
            prosumers.append(Prosumer.model_validate(_as_body(table, row)))
        except ValidationError as error:
            for fault in error.errors():
                text = f"prosumer {shown(table['prosumer_id'][row])}: {message_of(fault)}"
                table.note(np.array([row]), _column_of(fault["loc"]), text)
    table.raise_faults()
    return prosumers


def _as_body(table: Table, row: int) -> dict[str, object]:
    """Return a row of the table of prosumers as an HTTP body would give it."""

    def number(column: str) -> float:
        return float(table[column][row])

    specification: dict[str, object] = {
        "technology": table["technology"][row] or None,
        "leadingPf": [number("leading_pf_min"), number("leading_pf_max")],
        "laggingPf": [number("lagging_pf_min"), number("lagging_pf_max")],
    }
    for column in SPECIFICATION_COLUMNS:
        if not np.isnan(number(column.name)):
            specification[to_camel(column.name)] = number(column.name)
    return {
        "prosumerId": table["prosumer_id"][row],
        "uncertainty": {"min": number("uncertainty_min"), "max": number("uncertainty_max")},
        "prosumerDetails": {"type": table["type"][row], "specification": specification},
    }


def _column_of(place: Place) -> str:
    """Return the column that a path into `_as_body` came from. For a range it is the first of the two."""
    names = [step for step in place if isinstance(step, str) and step not in ("min", "max")]
    field = to_snake(names[-1])
    return f"{field}_min" if field in RANGE_FIELDS else field


def _read_profiles(profiles: Table, prosumers: Table) -> dict[str, ProsumerSeries]:
    """Return the series of each prosumer that has rows in the table of profiles."""
    import pandas as pd

    ids = profiles["prosumer_id"]
    unknown = ~pd.Series(ids).isin(prosumers["prosumer_id"]).to_numpy()
    repeated = repeats(ids, profiles["period"])
    profiles.check(unknown, "prosumer_id", lambda row: f"{prosumers.place} has no {shown(ids[row])}. Add it there.")
    profiles.check(repeated, "period", lambda row: f"{shown(ids[row])} has an earlier row for it. Remove one.")
    profiles.raise_faults()

    first_period = profiles["period"].min()  # users count from 0 or from 1
    rows_by_id = pd.Series(ids).groupby(ids, sort=False).indices
    series_by_id = {name: _series_of(profiles, name, rows, first_period) for name, rows in rows_by_id.items()}
    profiles.raise_faults()
    return series_by_id


def _series_of(profiles: Table, prosumer_id: str, rows: Array, first_period: int) -> ProsumerSeries:
    """Return the series in one prosumer's rows, and note the first gap in each as a fault."""
    owner = f"prosumer {shown(prosumer_id)}"
    rows = rows[profiles["period"][rows].argsort()]
    after_a_gap = rows[profiles["period"][rows] != first_period + np.arange(len(rows))]
    profiles.note(after_a_gap[:1], "period", f"{owner} lacks an earlier period. Add it.")

    series = {}
    for name, column in COLUMN_OF_SERIES.items():
        values = profiles[column][rows]
        blank = np.isnan(values)
        if not blank.all():
            profiles.note(rows[blank][:1], column, f"{owner} has it in other periods. Fill it in.")
            series[name] = values.tolist()
    return series
