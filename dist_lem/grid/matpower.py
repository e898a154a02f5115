"""MATPOWER cases as pandapower networks, with the file's own bus numbers."""

import io
from typing import TYPE_CHECKING

import numpy as np
from scipy.io import loadmat

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.matlab import BRANCH_COLUMNS, BUS_COLUMNS, GEN_COLUMNS, Variables, read_case

if TYPE_CHECKING:
    from pandapower import pandapowerNet

BUS_I = BUS_COLUMNS.index("BUS_I")
BS = BUS_COLUMNS.index("BS")
BASE_KV = BUS_COLUMNS.index("BASE_KV")
GEN_BUS = GEN_COLUMNS.index("GEN_BUS")
F_BUS = BRANCH_COLUMNS.index("F_BUS")
T_BUS = BRANCH_COLUMNS.index("T_BUS")
BR_R = BRANCH_COLUMNS.index("BR_R")
BR_X = BRANCH_COLUMNS.index("BR_X")
BR_B = BRANCH_COLUMNS.index("BR_B")
TAP = BRANCH_COLUMNS.index("TAP")
SHIFT = BRANCH_COLUMNS.index("SHIFT")
BR_STATUS = BRANCH_COLUMNS.index("BR_STATUS")


def from_m(text: str) -> "pandapowerNet":
    """Return the network of a case file in MATLAB's language."""
    return _network(read_case(text))


def from_mat(data: bytes) -> "pandapowerNet":
    """Return the network of a .mat file, which holds the case as one struct or as separate variables."""
    variables = loadmat(io.BytesIO(data), simplify_cells=True)
    structs = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError(f"it holds {len(structs)} cases. Save one to a file.")
    return _network(structs[0] if structs else variables)


def _network(case: Variables) -> "pandapowerNet":
    """Check a case, and convert it with pandapower."""
    from pandapower.converter.pypower import from_ppc

    _check_fields(case)
    bus = _matrix(case, "bus", len(BUS_COLUMNS))
    gen = _matrix(case, "gen", len(GEN_COLUMNS))
    branch = _matrix(case, "branch", len(BRANCH_COLUMNS))
    _check_buses_exist(bus, gen, branch)
    base_mva = float(np.squeeze(case["baseMVA"]))

    bus[bus[:, BASE_KV] == 0, BASE_KV] = 1  # per-unit results do not depend on it
    branch[branch[:, TAP] == 0, TAP] = 1  # MATPOWER writes 0 for a line
    _restate_transformers(bus, branch, base_mva)
    return from_ppc({"version": "2", "baseMVA": base_mva, "bus": bus, "gen": gen, "branch": branch})


def _check_fields(case: Variables) -> None:
    """Refuse a case that lacks a field, or has one that would be lost."""
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in case:
            raise InputError(f"it has no mpc.{name}. Give a case in MATPOWER's format 2.")
    if np.size(case.get("dcline", [])):
        raise InputError("it has DC lines, which pandapower's converter leaves out. Model them as loads.")


def _matrix(case: Variables, name: str, columns: int) -> Array:
    """Return a copy of one of the case's matrices, which must have at least that many columns."""
    matrix = np.array(case[name], float, ndmin=2)
    if matrix.shape[1] < columns:
        raise InputError(f"mpc.{name} has {matrix.shape[1]} columns. It needs {columns}.")
    return matrix


def _check_buses_exist(bus: Array, gen: Array, branch: Array) -> None:
    """Refuse a branch or a generator on a bus that the case does not have."""
    used = np.concatenate([gen[:, GEN_BUS], branch[:, F_BUS], branch[:, T_BUS]])
    missing = np.setdiff1d(used, bus[:, BUS_I])
    if len(missing):
        raise InputError(f"a branch or generator is on bus {missing[0]:g}, which mpc.bus lacks. Add it.")


def _restate_transformers(bus: Array, branch: Array, base_mva: float) -> None:
    """Restate the transformers as equivalent ones that pandapower's converter takes without changing them."""
    row_of_bus = {number: row for row, number in enumerate(bus[:, BUS_I])}
    is_transformer = (branch[:, TAP] != 1) | (branch[:, SHIFT] != 0)
    for row in np.flatnonzero(is_transformer):
        transformer = branch[row]
        from_row = row_of_bus[transformer[F_BUS]]
        to_row = row_of_bus[transformer[T_BUS]]

        # The converter would take the charging for magnetising current, whatever its sign. So it becomes two shunts.
        half_charging_mvar = transformer[BR_STATUS] * transformer[BR_B] / 2 * base_mva
        bus[[from_row, to_row], BS] += [half_charging_mvar / transformer[TAP] ** 2, half_charging_mvar]
        transformer[BR_B] = 0

        # MATPOWER's tap is on the from side, and the converter puts every tap on the high-voltage side.
        if bus[from_row, BASE_KV] < bus[to_row, BASE_KV]:
            _turn_round(transformer)


def _turn_round(transformer: Array) -> None:
    """Swap a transformer's two ends, and refer its impedance, tap and shift to the other side."""
    transformer[[F_BUS, T_BUS]] = transformer[[T_BUS, F_BUS]]
    transformer[[BR_R, BR_X]] *= transformer[TAP] ** 2
    transformer[TAP] = 1 / transformer[TAP]
    transformer[SHIFT] = -transformer[SHIFT]
