"""A MATPOWER case as checked tables, whose columns have MATPOWER's names."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.matlab.columns import BRANCH_COLUMNS, BUS_COLUMNS, GEN_COLUMNS
from dist_lem.grid.matlab.script import NETWORK_FIELDS

Columns: TypeAlias = dict[str, Array]

# The types of bus.
PQ = 1
PV = 2
REF = 3
ISOLATED = 4

MAX_BUS_NUMBER = 10**8  # pandapower keeps an array as long as the highest number
# The columns that a power flow reads. The others are limits and labels, which may be Inf or NaN.
_FINITE_COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "VA", "BASE_KV"),
    "gen": ("GEN_BUS", "PG", "QG", "VG", "GEN_STATUS"),
    "branch": ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "TAP", "SHIFT", "BR_STATUS"),
}


class Case(NamedTuple):
    """The matrices of a case. Beside MATPOWER's columns, `gen` and `branch` have those that are described here."""

    base_mva: float
    bus: Columns
    gen: Columns  # "bus_row" is its bus's row in `bus`, and "is_on" says whether it takes part in a power flow
    branch: Columns  # "from_row", "to_row" and "is_on" likewise
    other_fields: list[str]  # the names of the fields that hold something, and are no part of the network


def checked_case(fields: Mapping[str, object]) -> Case:
    """Return the case that a file's fields describe, or refuse one that has no meaning in MATPOWER."""
    other_fields = _other_fields(fields)
    _check_fields(fields, other_fields)
    bus = _table(fields, "bus", BUS_COLUMNS)
    gen = _table(fields, "gen", GEN_COLUMNS)
    branch = _table(fields, "branch", BRANCH_COLUMNS)
    _check_buses(bus)

    gen["bus_row"] = _bus_rows(bus, "gen", gen["GEN_BUS"])
    branch["from_row"] = _bus_rows(bus, "branch", branch["F_BUS"])
    branch["to_row"] = _bus_rows(bus, "branch", branch["T_BUS"])
    # MATPOWER drops an isolated bus with all that touches it.
    is_connected = bus["BUS_TYPE"] != ISOLATED
    gen["is_on"] = (gen["GEN_STATUS"] > 0) & is_connected[gen["bus_row"]]
    branch["is_on"] = (branch["BR_STATUS"] != 0) & is_connected[branch["from_row"]] & is_connected[branch["to_row"]]

    has_no_impedance = (branch["BR_R"] == 0) & (branch["BR_X"] == 0)
    refuse_rows("branch", has_no_impedance & branch["is_on"], "r and x are both 0. Give it a small x, such as 1e-6.")
    refuse_rows("branch", branch["TAP"] < 0, "its ratio is negative. Give a positive one, or 0 for a line.")
    return Case(_base_mva(fields), bus, gen, branch, other_fields)


def refuse_rows(matrix: str, is_faulty: Array, message: str) -> None:
    """Raise the error for the first faulty row of a matrix, if there is one."""
    if is_faulty.any():
        raise InputError(f"mpc.{matrix}, row {is_faulty.argmax() + 1}: {message}")


def _other_fields(fields: Mapping[str, object]) -> list[str]:
    """Return the names of the fields that are not empty, but for the network's own and the format's version."""
    filled = [name for name, value in fields.items() if not isinstance(value, np.ndarray) or value.size]
    outermost = dict.fromkeys(name.partition(".")[0] for name in filled)
    return [name for name in outermost if name not in (*NETWORK_FIELDS, "version")]


def _check_fields(fields: Mapping[str, object], other_fields: list[str]) -> None:
    """Refuse a case that lacks a field, or has one that would change MATPOWER's power flow."""
    if "bus3p" in other_fields:
        raise InputError("it has three-phase buses (mpc.bus3p). Give a balanced case.")
    if "dcline" in other_fields and "userfcn" in other_fields:
        raise InputError("its DC lines are switched on by mpc.userfcn. Give each end as a generator, and remove both.")
    for name in NETWORK_FIELDS:
        if name not in fields:
            raise InputError(f"it has no mpc.{name}. Give a case in MATPOWER's format.")


def _numbers(fields: Mapping[str, object], name: str) -> Array:
    """Return a field as a matrix."""
    value = fields[name]
    if sparse.issparse(value):
        value = sparse.coo_array(value).toarray()
    matrix = np.array(value, ndmin=2)
    if matrix.dtype.kind not in "biuf" or matrix.ndim > 2:
        raise InputError(f"mpc.{name} is not a matrix of real numbers. Give a case in MATPOWER's format.")
    return matrix.astype(float)


def _base_mva(fields: Mapping[str, object]) -> float:
    """Return the power that the case's per-unit values refer to."""
    base_mva = _numbers(fields, "baseMVA")
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise InputError("mpc.baseMVA is not one positive number. Give one, such as 100.")
    return base_mva.item()


def _table(fields: Mapping[str, object], name: str, columns: tuple[str, ...]) -> Columns:
    """Return the columns that a matrix must have. Any further ones hold results, or limits that are not used."""
    matrix = _numbers(fields, name)
    if not matrix.size:
        matrix = np.empty((0, len(columns)))
    if matrix.shape[1] < len(columns):
        raise InputError(f"mpc.{name} has {matrix.shape[1]} columns. It needs {len(columns)}.")
    table = dict(zip(columns, matrix.T, strict=False))
    for column in _FINITE_COLUMNS[name]:
        refuse_rows(name, ~np.isfinite(table[column]), f"{column} is Inf or NaN. Give a number.")
    return table


def _check_buses(bus: Columns) -> None:
    """Refuse a bus without a number of its own, a known type and a possible voltage."""
    numbers = bus["BUS_I"]
    is_number = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers <= MAX_BUS_NUMBER)
    refuse_rows("bus", ~is_number, f"its number is not a whole one between 0 and {MAX_BUS_NUMBER:,}. Renumber it.")
    is_repeated = np.ones(len(numbers), bool)
    is_repeated[np.unique(numbers, return_index=True)[1]] = False
    refuse_rows("bus", is_repeated, "an earlier bus has the same number. Renumber one of them.")
    is_known = np.isin(bus["BUS_TYPE"], (PQ, PV, REF, ISOLATED))
    refuse_rows("bus", ~is_known, "its type is unknown. Give 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated).")
    refuse_rows("bus", bus["BASE_KV"] < 0, "its baseKV is negative. Give its nominal voltage.")


def _bus_rows(bus: Columns, matrix: str, numbers: Array) -> Array:
    """Return the row in mpc.bus of each bus that another matrix names."""
    is_missing = ~np.isin(numbers, bus["BUS_I"])
    if is_missing.any():
        refuse_rows(matrix, is_missing, f"it is on bus {numbers[is_missing][0]:.12g}, which mpc.bus lacks. Add it.")
    order = np.argsort(bus["BUS_I"])
    return order[np.searchsorted(bus["BUS_I"], numbers, sorter=order)]


def rows_of(table: Columns, chosen: Array) -> Columns:
    """Return some rows of a table. The column "row" gives their numbers in the file, counted from 1."""
    return {name: column[chosen] for name, column in table.items()} | {"row": np.flatnonzero(chosen) + 1}
