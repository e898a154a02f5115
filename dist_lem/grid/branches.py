"""The branches that results list, with their names and ratings.

pandapower models every line, transformer, impedance and resistive switch as a row of one branch matrix. Results list
the rows that users know as branches, whether they are in service or not.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

# The two columns of an array that has a value for each end of each branch.
FROM_END = 0
TO_END = 1

# A column of net.shunt. It holds the index of the transformer whose charging a shunt stands for, or NaN.
CHARGING_OF_TRAFO = "charging_of_trafo"

# pandapower's tables of branches with two ends, and the columns that name those ends.
_END_COLUMNS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}
# A three-winding transformer is three branches that meet at a star point. This is each one's outer end.
_WINDING_ENDS = {"hv": FROM_END, "mv": TO_END, "lv": TO_END}


@dataclass(frozen=True)
class ListedBranch:
    """A branch as users know it."""

    element: str  # "line", "trafo", "impedance", "trafo3w_hv", "trafo3w_mv" or "trafo3w_lv"
    index: int  # in that element's table
    from_bus: int
    to_bus: int
    matrix_row: int  # in pandapower's branch matrix


class _Group(NamedTuple):
    """The branches of one kind, which are consecutive rows of the branch matrix."""

    element: str
    table: "pd.DataFrame"
    first_row: int
    from_column: str
    to_column: str


def listed_branches(net: "pandapowerNet") -> list[ListedBranch]:
    """Return the branches that results list, in their order. pandapower has built the network's matrices."""
    branches = []
    for group in _groups(net):
        names = zip(group.table.index, group.table[group.from_column], group.table[group.to_column], strict=True)
        for matrix_row, (index, from_bus, to_bus) in enumerate(names, group.first_row):
            branches.append(ListedBranch(group.element, index, from_bus, to_bus, matrix_row))
    return branches


def branch_table(branches: list[ListedBranch]) -> "pd.DataFrame":
    """Return the names of the branches as a table."""
    import pandas as pd

    return pd.DataFrame(
        {
            "element": [branch.element for branch in branches],
            "index": [branch.index for branch in branches],
            "from_bus": [branch.from_bus for branch in branches],
            "to_bus": [branch.to_bus for branch in branches],
        }
    )


def ratings_mva(net: "pandapowerNet", base_kv: Array) -> Array:
    """Return the power that loads each end of each row of the branch matrix fully at 1 pu, or infinity if none does.

    `base_kv` is the nominal voltage at each end, (rows, 2). A transformer's rated current belongs to its own rated
    voltage, which may differ from that.
    """
    rating_mva = np.full(base_kv.shape, np.inf)
    for group in _groups(net):
        table = group.table
        rows = slice(group.first_row, group.first_row + len(table))
        if group.element == "line":
            rated_ka = table.eval("max_i_ka * df * parallel").to_numpy(float)
            rating_mva[rows] = 3**0.5 * base_kv[rows] * rated_ka[:, None]
        elif group.element == "trafo":
            rated_mva = (table["sn_mva"] * table["parallel"] * table["df"]).to_numpy(float)
            rated_kv = table[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)
            rating_mva[rows] = rated_mva[:, None] * base_kv[rows] / rated_kv
        elif group.element.startswith("trafo3w_"):
            side = group.element.removeprefix("trafo3w_")
            end = _WINDING_ENDS[side]
            rating_mva[rows, end] = table[f"sn_{side}_mva"] / table[f"vn_{side}_kv"] * base_kv[rows, end]
    return np.where(rating_mva > 0, rating_mva, np.inf)  # a rating of 0 or NaN is no limit


def trafo_charging_mvar(net: "pandapowerNet") -> Array:
    """Return what each transformer's charging feeds in at 1 pu, at its high-voltage end and its low, (transformers, 2).

    A MATPOWER file's transformers may have charging, which pandapower can hold only as shunts beside them. It counts
    in the transformer's flows and loading, as it does in MATPOWER.
    """
    charging_mvar = np.zeros((len(net.trafo), 2))
    if CHARGING_OF_TRAFO not in net.shunt:
        return charging_mvar
    shunts = net.shunt[net.shunt["in_service"] & net.shunt[CHARGING_OF_TRAFO].isin(net.trafo.index)]
    rows = net.trafo.index.get_indexer(shunts[CHARGING_OF_TRAFO].astype(np.int64))
    ends = np.where(shunts["bus"].to_numpy() == net.trafo["hv_bus"].to_numpy()[rows], FROM_END, TO_END)
    np.add.at(charging_mvar, (rows, ends), -(shunts["q_mvar"] * shunts["step"]).to_numpy(float))
    return charging_mvar


def shunt_charging_mvar(net: "pandapowerNet", row_count: int) -> Array:
    """Return `trafo_charging_mvar` for each end of each row of the branch matrix. Other branches have none."""
    charging_mvar = np.zeros((row_count, 2))
    for group in _groups(net):
        if group.element == "trafo":
            charging_mvar[group.first_row : group.first_row + len(group.table)] = trafo_charging_mvar(net)
    return charging_mvar


def _groups(net: "pandapowerNet") -> Iterator[_Group]:
    """Yield each kind of listed branch that the network has."""
    first_rows = {element: start for element, (start, _) in net._pd2ppc_lookups["branch"].items()}
    for element, (from_column, to_column) in _END_COLUMNS.items():
        if element in first_rows:
            yield _Group(element, net[element], first_rows[element], from_column, to_column)
    if "trafo3w" in first_rows:
        for winding, side in enumerate(_WINDING_ENDS):
            first_row = first_rows["trafo3w"] + winding * len(net.trafo3w)
            yield _Group(f"trafo3w_{side}", net.trafo3w, first_row, "hv_bus", f"{side}_bus")
